# shellcheck shell=bash disable=SC2034
# What differs between the targets. Source this with TARGETPLATFORM set, in the project's folder.

case "${TARGETPLATFORM:-}" in
linux/amd64) debian_arch=amd64 machine=x86_64 triplet=x86_64-linux-gnu ;;
linux/arm64 | linux/arm64/v8) debian_arch=arm64 machine=aarch64 triplet=aarch64-linux-gnu ;;
linux/arm/v7) debian_arch=armhf machine=armv7l triplet=arm-linux-gnueabihf ;;
*)
    echo "the platform is '${TARGETPLATFORM:-}'; it must be linux/arm64, linux/arm/v7 or linux/amd64" >&2
    exit 2
    ;;
esac

# Upstream versions are pinned. Debian's revision is free, since a security fix withdraws the one before.
debian_packages=('python3=3.11.2-*' libstdc++6)
declare -A without_wheels=()
cross_built=' '
if [[ $machine == armv7l ]]; then
    without_wheels=(
        [lz4]='python3-lz4=4.0.2+*'
        [msgpack]='python3-msgpack=1.0.3-*'
        [numpy]='python3-numpy=1:1.24.2-*'
        [pyzmq]='python3-zmq=24.0.1-*'
        [zstandard]='python3-zstandard=0.20.0-*'
    )
    cross_built=' librt msgspec '
fi
debian_packages+=("${without_wheels[@]}")

# The lines of the flight set's lock file that come as wheels, and those that neither PyPI nor Debian has built.
wheel_pins=() source_pins=()
while read -r pin; do
    name=${pin%%==*}
    if [[ $cross_built == *" $name "* ]]; then
        source_pins+=("$pin")
    elif [[ ! -v without_wheels[$name] ]]; then
        wheel_pins+=("$pin")
    fi
done < <(grep '^[a-z]' requirements/flight.txt)

# pip takes no older tag than those that it is given. Debian 12 has glibc 2.36.
wheel_flags=(--no-deps --only-binary=:all: --python-version=3.11 "--platform=manylinux2014_$machine")
for minor in {17..36}; do
    wheel_flags+=("--platform=manylinux_2_${minor}_$machine")
done

site_packages=usr/local/lib/python3.11/dist-packages

# start_target_apt FOLDER: from then on, target_apt sees an empty machine of the target's kind.
start_target_apt() {
    apt_folder=$1
    mkdir -p "$apt_folder"/{lists,archives}/partial
    # It is told that dpkg is there, to leave it out.
    printf '%s\n' 'Package: dpkg' 'Status: install ok installed' 'Version: 1.21.22' \
        "Architecture: $debian_arch" 'Multi-Arch: foreign' >"$apt_folder/status"
    target_apt update --error-on=any
}

target_apt() {
    apt-get -qq -o "APT::Architecture=$debian_arch" -o "APT::Architectures=$debian_arch" \
        -o "Dir::State::status=$apt_folder/status" -o "Dir::State::lists=$apt_folder/lists" \
        -o "Dir::Cache=$apt_folder" -o APT::Sandbox::User=root -o Acquire::Retries=3 "$@"
}

# unpack_deb DEB ROOT
unpack_deb() {
    dpkg-deb --fsys-tarfile "$1" | tar --extract --keep-directory-symlink --directory "$2"
}
