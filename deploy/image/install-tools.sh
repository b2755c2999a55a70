#!/bin/bash
# Gives the build stage a compiler for the target, and mypyc.
set -euo pipefail
source deploy/image/target.sh

if [[ $debian_arch == "$(dpkg --print-architecture)" ]]; then
    compiler=(gcc libc6-dev)
else
    compiler=("gcc-${triplet//_/-}" "libc6-dev-$debian_arch-cross")
fi
apt-get update -qq --error-on=any
DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
    ca-certificates python3-venv "${compiler[@]}" >/dev/null

python3 -m venv /tools
/tools/bin/pip install --quiet --no-cache-dir --no-deps --requirement requirements/build.txt
