#!/bin/bash
# make-base.sh TAR: stands in for debian:12-slim, so that buildah needs no image registry.
# Like that image it is a bare Debian 12, but with this machine's apt sources, and pip looks in /wheels.
set -euo pipefail
tar=$1

deploy/host/need.sh mmdebstrap:mmdebstrap
# With none, as on another distribution, mmdebstrap takes its defaults.
# shellcheck disable=SC2016
mapfile -t sources < <(
    apt-get indextargets --no-release-info --format 'deb $(REPO_URI) $(RELEASE) main' 'Component: main' |
        grep -E ' bookworm(-updates|-security)? main$' | grep -Ff <(
        apt-get indextargets --format ' $(REPO_URI) ' 'Origin: Debian'
    ) | sort -u
)
mapfile -t proxies < <(apt-config dump --format='--aptopt=%f "%v"%n' | grep -iE '=Acquire::https?::Proxy')

# shellcheck disable=SC2016
mmdebstrap --quiet --variant=apt --format=tar --aptopt='Acquire::Retries "3"' "${proxies[@]}" \
    --customize-hook='printf "[global]\nno-index = true\nfind-links = /wheels\n" >"$1/etc/pip.conf"' \
    bookworm "$tar" "${sources[@]}" </dev/null
