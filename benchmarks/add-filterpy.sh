#!/bin/bash
# add-filterpy.sh PLATFORM ROOT: unpacks FilterPy, and the SciPy that it needs, into an unpacked image.
set -euo pipefail
export TARGETPLATFORM=$1
root=$2
source deploy/image/target.sh

peers=filterpy
if [[ -v without_wheels[numpy] ]]; then
    work=$(mktemp -d)
    trap 'rm -rf "$work"' EXIT
    start_target_apt "$work"
    # By name, since Debian's SciPy also depends on a compiler.
    (cd "$work" && target_apt download python3-scipy python3-decorator liblbfgsb0)
    for deb in "$work"/*.deb; do
        unpack_deb "$deb" "$root"
    done
else
    peers+='|scipy'
fi
mapfile -t pins < <(grep -E "^($peers)==" requirements/bench.txt)
"${PYTHON:-python3}" -m pip install --quiet --disable-pip-version-check --root-user-action=ignore \
    --target "$root/$site_packages" "${wheel_flags[@]}" "${pins[@]}"
