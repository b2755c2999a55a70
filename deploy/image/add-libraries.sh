#!/bin/bash
# add-libraries.sh ROOT HEADERS: unpacks the target's Python and the flight set into ROOT, and its
# Python headers into HEADERS. Nothing is installed, since that would run the target's programs.
set -euo pipefail
source deploy/image/target.sh
root=$1 headers=$2
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
umask 022

start_target_apt "$work"
target_apt install --download-only --no-install-recommends "${debian_packages[@]}"
(cd "$work" && target_apt download libpython3.11-dev)
dpkg-deb --extract "$work"/libpython3.11-dev_*.deb "$headers"

mkdir -p "$root"/{dev,proc,run,sys,tmp,var/lib/dpkg/status.d}
chmod 1777 "$root/tmp"
for folder in bin lib lib64 sbin; do
    mkdir -p "$root/usr/$folder"
    ln -s "usr/$folder" "$root/$folder"
done
for deb in "$work"/archives/*.deb; do
    unpack_deb "$deb" "$root"
    # Vulnerability scanners look here in an image that has no dpkg.
    dpkg-deb --field "$deb" >"$root/var/lib/dpkg/status.d/$(dpkg-deb --field "$deb" Package)"
done

# The links that the packages' own scripts would have made.
for library in blas lapack; do
    if [[ -d $root/usr/lib/$triplet/$library ]]; then
        ln -s "$library/lib$library.so.3" "$root/usr/lib/$triplet/"
    fi
done

/tools/bin/pip install --quiet --no-cache-dir --no-compile --target "$root/$site_packages" \
    "${wheel_flags[@]}" "${wheel_pins[@]}"

# Of the documents, only the licences stay.
find "$root/usr/share/doc" -type f ! -name copyright -delete
find "$root/usr/share/doc" -xtype l -delete
find "$root/usr/share" -mindepth 1 -maxdepth 1 ! -name doc -exec rm -r {} +
cp -r /usr/share/common-licenses "$root/usr/share/"
find "$root/usr/bin" "$root/usr/sbin" -mindepth 1 ! -name python3 ! -name python3.11 -delete
find "$root/$site_packages" "$root/usr/lib/python3" -type d -name tests -prune -exec rm -r {} +
rm -rf "${root:?}/$site_packages/bin" "$root/usr/lib/$triplet/gconv" "$root/usr/include" \
    "$root/usr/lib/python3.11/sitecustomize.py"
