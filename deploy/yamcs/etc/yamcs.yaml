# The Yamcs server. It has no accounts, so it listens on loopback alone.
services:
  - class: org.yamcs.http.HttpServer
    args:
      address: 127.0.0.1
      port: ${env.YAMCS_PORT:8090}

instances:
  - flightgeo

secretKey: ${env.YAMCS_SECRET}
