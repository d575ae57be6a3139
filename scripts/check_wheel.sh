#!/bin/sh
# Builds the wheel, installs it outside the checkout, and does the main job with it.
# To save a second download, the new environment borrows the dependencies of the one given.
set -eu
bin=$1
scripts=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
packages='import sysconfig; print(sysconfig.get_path("purelib"))'

"$bin/python" -m build --outdir "$scratch" "$scripts/.." >"$scratch/log" 2>&1 ||
    { cat "$scratch/log"; exit 1; }
cd "$scratch"
"$bin/python" -m venv env
env/bin/python -m pip install --quiet --no-deps ./*.whl
"$bin/python" -c "$packages" >"$(env/bin/python -c "$packages")/borrowed.pth"

env/bin/napari-maxtree --help >/dev/null
version=$(env/bin/napari-maxtree --version)
test -f "napari_maxtree-${version#* }-py3-none-any.whl"
sh "$scripts/with_display.sh" env/bin/python "$scripts/main_job.py" wheel.png >log
grep "with .*/env/lib/" log
