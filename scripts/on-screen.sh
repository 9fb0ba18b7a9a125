#!/bin/sh
# Run a command on a virtual screen where Xvfb exists, so that its windows disturb nobody.
if command -v xvfb-run >/dev/null; then
    unset WAYLAND_DISPLAY
    QT_QPA_PLATFORM=xcb exec xvfb-run -a -s '-screen 0 1400x900x24' "$@"
fi
exec "$@"
