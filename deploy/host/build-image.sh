#!/bin/bash
# build-image.sh PLATFORM TAG TAR: builds deploy/Dockerfile into an archive that `docker load` reads.
# BUILDER=docker or BUILDER=buildah overrides the choice. BASE and BUILD_BASE go to the Dockerfile.
set -euo pipefail
export TARGETPLATFORM=$1
tag=$2 tar=$3
source deploy/image/target.sh

flags=(--file deploy/Dockerfile --platform "$TARGETPLATFORM" --tag "$tag")
flags+=(--build-arg "REVISION=$(git describe --always --dirty 2>/dev/null || echo unknown)")
[[ -z ${BASE:-} ]] || flags+=(--build-arg "BASE=$BASE")
[[ -z ${BUILD_BASE:-} ]] || flags+=(--build-arg "BUILD_BASE=$BUILD_BASE")

with_docker() {
    docker buildx build "${flags[@]}" --load .
    docker save --output "$tar" "$tag"
}

with_buildah() {
    deploy/host/need.sh buildah:buildah
    ((EUID == 0)) || deploy/host/need.sh newuidmap:uidmap
    # A store of its own leaves the machine's alone. vfs and chroot work inside a container too.
    store=$(mktemp -d)
    buildah=(buildah --root "$store/root" --runroot "$store/run" --storage-driver vfs)
    trap '"${buildah[@]}" rm --all >/dev/null; "${buildah[@]}" rmi --all --force >/dev/null; rm -rf "$store"' EXIT
    [[ -n ${BUILD_BASE:-} ]] || use_local_base
    # The OCI format has no health check.
    "${buildah[@]}" bud --isolation chroot --format docker "${flags[@]}" \
        --build-arg "BUILDPLATFORM=$("${buildah[@]}" version | awk '/^OS\/Arch/ {print $2}')" .
    "${buildah[@]}" push --quiet "$tag" "docker-archive:$tar:$tag"
}

use_local_base() {
    local base=build/deploy/base.tar wheels=$PWD/build/deploy/wheels container
    # The lock lets `make -j` build the targets side by side.
    (
        flock 9
        if [[ ! $base -nt deploy/host/make-base.sh ]]; then
            deploy/host/make-base.sh "$base.partial"
            mv "$base.partial" "$base"
        fi
        # Fetched out here, where pip's settings and certificates are this machine's own.
        download=("${PYTHON:-python3}" -m pip download --quiet --disable-pip-version-check --dest "$wheels")
        "${download[@]}" --no-deps --only-binary=:all: --python-version=3.11 -r requirements/build.txt
        "${download[@]}" "${wheel_flags[@]}" "${wheel_pins[@]}"
        ((${#source_pins[@]} == 0)) || "${download[@]}" --no-deps --no-binary=librt,msgspec "${source_pins[@]}"
    ) 9>"$base.lock"
    container=$("${buildah[@]}" from scratch)
    "${buildah[@]}" add --quiet "$container" "$base" / >/dev/null
    "${buildah[@]}" commit --quiet --rm "$container" localhost/debian:12 >/dev/null
    flags+=(--build-arg BUILD_BASE=localhost/debian:12 --volume "$wheels:/wheels:ro")
}

if [[ -z ${BUILDER:-} ]]; then
    BUILDER=buildah
    if docker buildx version &>/dev/null && docker info &>/dev/null; then BUILDER=docker; fi
fi
mkdir -p build/deploy
rm -f "$tar"
case $BUILDER in
docker) with_docker ;;
buildah) with_buildah ;;
*) echo "BUILDER is '$BUILDER'; it must be docker or buildah" >&2 && exit 2 ;;
esac
