#!/bin/bash
# add-flightgeo.sh ROOT HEADERS: cross-compiles flightgeo into ROOT, and finishes ROOT as a system.
set -euo pipefail
source deploy/image/target.sh
root=$1 headers=$2
umask 022

# The target's sysconfig names the compiler and the modules' suffix. It also gives mypyc the word
# size, on which the generated C depends.
sysconfig=_sysconfigdata__$triplet
cp "$root/usr/lib/python3.11/$sysconfig.py" "$headers"
PYTHONPATH=$headers _PYTHON_SYSCONFIGDATA_NAME=$sysconfig _PYTHON_HOST_PLATFORM=linux-$machine \
    CPPFLAGS="-I$headers/usr/include/python3.11 -I$headers/usr/include" LDFLAGS=-s FLIGHTGEO_COMPILE=always \
    /tools/bin/pip wheel --quiet --no-cache-dir --no-deps --no-build-isolation --no-binary=:all: \
    --wheel-dir /wheel . "${source_pins[@]}"
for wheel in /wheel/*.whl; do
    python3 -m zipfile --extract "$wheel" "$root/$site_packages"
done

install -D --mode=755 deploy/image/flightgeo "$root/usr/local/bin/flightgeo"
install -D --mode=644 deploy/image/settings.toml "$root/etc/flightgeo/settings.toml"
printf '%s\n' 'root:x:0:0::/:' 'flightgeo:x:10001:10001::/var/lib/flightgeo:' >"$root/etc/passwd"
printf '%s\n' 'root:x:0:' 'flightgeo:x:10001:' >"$root/etc/group"
cp /usr/lib/os-release "$root/etc/"
# A new volume takes the owner of the folder that it covers.
install --directory --owner=10001 --group=10001 "$root"/{var/lib/flightgeo,etc/flightgeo/keys}

# A read-only root cannot cache byte code, which is the same for every processor. It is checked by
# hash, since unpacking may change dates.
python3 -m compileall -q -f --invalidation-mode checked-hash -s "$root" -p / "$root/usr"
