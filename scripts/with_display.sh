#!/bin/sh
# Runs a command on the screen, or under Xvfb if there is none.
if [ "$(uname)" = Linux ] && [ -z "${DISPLAY:-}${WAYLAND_DISPLAY:-}" ]; then
    exec xvfb-run --auto-servernum --server-args="-screen 0 1440x900x24" "$@"
fi
exec "$@"
