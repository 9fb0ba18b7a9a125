"""`napari-iagc demo`: the only command that needs Qt."""

from __future__ import annotations

import os
import shutil
import subprocess
import sys
from pathlib import Path

import click

from .flags import TypedPath
from .terminal import say


@click.command(short_help="Open napari with a sample and the widget.")
@click.option(
    "--screenshot",
    type=TypedPath(dir_okay=False),
    help="Save a picture of the window and exit. Without a display, this is the default.",
)
def demo(screenshot: Path | None) -> None:
    """Open napari with a sample, its enhanced layer and the widget."""
    if sys.platform == "linux" and not (
        os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")
    ):
        sys.exit(_on_virtual_screen(screenshot or Path("napari-iagc-demo.png")))
    try:
        from .._widgets.demo import run
    except ImportError as error:
        raise click.ClickException(
            f'The demo needs Qt, as with: pip install "napari[pyqt6]". ({error})'
        ) from None
    run(screenshot)
    if screenshot:
        say(f"Saved a screenshot to {screenshot.resolve()}")


def _on_virtual_screen(screenshot: Path) -> int:
    if not shutil.which("xvfb-run"):
        raise click.ClickException("There is no display. Install Xvfb to get a screenshot instead.")
    command = [sys.executable, "-m", "napari_iagc", "demo", "--screenshot", str(screenshot)]
    environment = os.environ | {"QT_QPA_PLATFORM": "xcb"}
    return subprocess.call(
        ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24", *command], env=environment
    )
