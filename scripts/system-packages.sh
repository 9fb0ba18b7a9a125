#!/bin/sh
# On Debian and Ubuntu, install whatever Qt, OpenGL, Xvfb and venv still lack.
# Usage: system-packages.sh PYTHON
set -eu
command -v apt-get >/dev/null && command -v dpkg-query >/dev/null || exit 0

wanted="xvfb xauth libgl1 libgl1-mesa-dri libglx-mesa0 libegl1 libopengl0 libxkbcommon-x11-0
libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 libxcb-xinerama0 libxcb-image0
libxcb-randr0 libxcb-render-util0 libdbus-1-3 libfontconfig1 libglib2.0-0 fonts-dejavu-core"
"$1" -c 'import ensurepip' 2>/dev/null || wanted="$wanted python3-venv"

installed=$(dpkg-query -W -f '${db:Status-Status} ${Package}\n' | sed -n 's/^installed //p')
missing=""
for package in $wanted; do
    # Newer releases give some libraries the suffix t64.
    echo "$installed" | grep -qxF -e "$package" -e "${package}t64" || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "Installing system packages:$missing"
[ "$(id -u)" = 0 ] && as_root="" || as_root="sudo"
$as_root apt-get update -qq
$as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
