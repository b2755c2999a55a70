# From the project's folder:
#   docker buildx build --platform linux/arm/v7 --file deploy/Dockerfile --tag flightgeo --load .
# The platforms are linux/arm64, linux/arm/v7 and linux/amd64. Nothing runs on the target's
# processor, so the build needs no emulator.

# Any Debian 12. Its apt sources and pip settings supply every package.
ARG BUILD_BASE=debian:12-slim
# The flight root is complete. Put it on debian:12-slim to have a shell.
ARG BASE=scratch

FROM --platform=$BUILDPLATFORM ${BUILD_BASE} AS build
ARG TARGETPLATFORM
COPY deploy/image/target.sh deploy/image/install-tools.sh /src/deploy/image/
COPY requirements/build.txt requirements/flight.txt /src/requirements/
WORKDIR /src
RUN deploy/image/install-tools.sh

COPY deploy/image/add-libraries.sh deploy/image/
RUN deploy/image/add-libraries.sh /flight /headers

COPY . .
RUN deploy/image/add-flightgeo.sh /flight /headers

# The tag comes with the argument.
# hadolint ignore=DL3006
FROM ${BASE}
ARG REVISION=unknown
LABEL org.opencontainers.image.title="flightgeo" \
      org.opencontainers.image.description="Locates radio emitters from a small satellite formation" \
      org.opencontainers.image.revision="${REVISION}"
COPY --from=build /flight/ /
ENV PATH=/usr/local/bin:/usr/bin LANG=C.UTF-8
USER 10001:10001
# The default state folder is relative, so every command finds it on the volume with no flag.
WORKDIR /var/lib/flightgeo
VOLUME /var/lib/flightgeo
EXPOSE 5561
# Python needs several seconds to start on a flight computer.
HEALTHCHECK --interval=60s --timeout=30s --start-period=60s --retries=3 \
    CMD ["flightgeo", "ctl", "status", "--config", "/etc/flightgeo/settings.toml", "--timeout", "15"]
ENTRYPOINT ["flightgeo"]
CMD ["run", "--config", "/etc/flightgeo/settings.toml"]
