#!/bin/sh
# Opens the explorer on a sample. With no screen, saves a picture of it instead.
if [ "$(uname)" = Linux ] && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    exec sh scripts/with_display.sh "$1/python" scripts/main_job.py demo.png
fi
exec "$1/napari-maxtree" view
