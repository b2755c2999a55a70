#!/bin/bash
# need.sh COMMAND:PACKAGE...: installs the Debian packages whose commands are missing, or names them.
# The full path of a file, such as a header, may stand for a command.
set -euo pipefail

missing=()
for pair in "$@"; do
    [[ $pair == /* && -e ${pair%%:*} ]] || command -v "${pair%%:*}" >/dev/null || missing+=("${pair#*:}")
done
((${#missing[@]})) || exit 0

apt=(env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 -o Acquire::Retries=3)
((EUID == 0)) || apt=(sudo --non-interactive "${apt[@]}")
echo "installing ${missing[*]}"
# A source that has nothing to do with these may be out of reach.
"${apt[@]}" update || true
if ! "${apt[@]}" install --no-install-recommends "${missing[@]}" >/dev/null; then
    echo "These Debian packages are needed: sudo apt-get install ${missing[*]}" >&2
    exit 1
fi
