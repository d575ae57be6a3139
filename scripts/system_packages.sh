#!/bin/sh
# Makes sure that Xvfb and the libraries of Qt and OpenGL are there, or the packages named.
# As root on Debian or Ubuntu it installs what is missing; otherwise it prints the command.
set -eu
[ "$(uname)" = Linux ] || exit 0

packages=${*:-"xvfb xauth fonts-dejavu-core libdbus-1-3 libegl1 libfontconfig1 libgl1
    libgl1-mesa-dri libglib2.0-0 libglx-mesa0 libx11-xcb1 libxcb-cursor0 libxcb-icccm4
    libxcb-image0 libxcb-keysyms1 libxcb-randr0 libxcb-render-util0 libxcb-shape0
    libxcb-xinerama0 libxcb-xkb1 libxkbcommon-x11-0"}

if ! command -v dpkg-query >/dev/null; then
    command -v Xvfb >/dev/null ||
        echo "If napari does not start, install your system's equivalents of:" $packages >&2
    exit 0
fi

missing=
for package in $packages; do
    # Newer releases renamed some libraries with the suffix t64.
    dpkg-query -W -f '${Status}\n' "$package" "${package}t64" 2>/dev/null |
        grep -q 'ok installed' || missing="$missing $package"
done
[ -n "$missing" ] || exit 0

if [ "$(id -u)" != 0 ]; then
    echo "System packages are missing. Install them with this command, then try again:" >&2
    echo "    sudo apt-get update && sudo apt-get install -y$missing" >&2
    exit 1
fi
apt-get update -qq
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing
