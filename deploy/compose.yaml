# A test bench: the simulator feeds the service over encrypted links, and judges its fixes.
#   docker compose --file deploy/compose.yaml run --rm keys    # once
#   docker compose --file deploy/compose.yaml up --exit-code-from sim
name: flightgeo-bench

x-flightgeo: &flightgeo
  image: flightgeo:bench
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  mem_limit: 384m
  # The same figure again allows no swap, in which the service would stall rather than restart.
  memswap_limit: 384m
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

services:
  keys:
    <<: *flightgeo
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    pull_policy: build
    profiles: [setup]
    command: [keys, /etc/flightgeo/keys/service, /etc/flightgeo/keys/sim]
    volumes:
      - keys:/etc/flightgeo/keys
    healthcheck:
      disable: true

  service:
    <<: *flightgeo
    command:
      - run
      - --config=/etc/flightgeo/settings.toml
      - --input=tcp://sim:5560
      - --output=tcp://*:5561
      - --record=recordings
    volumes:
      - state:/var/lib/flightgeo
      - keys:/etc/flightgeo/keys:ro
      - ./bench/settings.toml:/etc/flightgeo/settings.toml:ro
    healthcheck:
      interval: 5s

  # A ground system on this network connects to gateway:5562.
  gateway:
    <<: *flightgeo
    command:
      - gateway
      - --config=/etc/flightgeo/gateway.toml
      - --link=tcp://*:5562
      - --output=tcp://service:5561
      - --key=/etc/flightgeo/keys/service.key_secret
      - --service-key=/etc/flightgeo/keys/service.key
    volumes:
      - state:/var/lib/flightgeo:ro  # for the control socket
      - keys:/etc/flightgeo/keys:ro
      - ./bench/gateway.toml:/etc/flightgeo/gateway.toml:ro
    healthcheck:
      disable: true

  sim:
    <<: *flightgeo
    command:
      - sim
      - hardware-in-the-loop
      - --check
      - --input=tcp://*:5560
      - --output=tcp://service:5561
      - --key=/etc/flightgeo/keys/sim.key_secret
      - --service-key=/etc/flightgeo/keys/service.key
    volumes:
      - keys:/etc/flightgeo/keys:ro
    depends_on:
      service:
        condition: service_healthy
    healthcheck:
      disable: true

networks:
  default:
    internal: true

volumes:
  keys:
  state:
