"""`napari-iagc reproduce`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click

from .._batch.inputs import is_stray
from .._io.formats import split_name
from .compare_command import read_frame
from .flags import TypedPath
from .terminal import on_command_line, say


@click.command(short_help="Repeat the paper's experiments.")
@click.argument("folder", type=TypedPath(exists=True, file_okay=False))
@click.option("--averages", is_flag=True, help="Print Tables 5-7 even for the Kodak images.")
@on_command_line()
def reproduce(folder: Path, averages: bool) -> None:
    """Print the tables of Cao et al. for the 8-bit images in FOLDER.

    For the Kodak images (kodim03, 05, 16 and 19), Tables 1-4 beside the printed values.
    For any others, averages in the form of Tables 5-7.
    """
    from tqdm import tqdm

    from ..metrics._printed import IMAGES
    from ..metrics._reproduction import tables_1_to_4, tables_5_to_7

    paths = [
        path for path in sorted(folder.iterdir()) if split_name(path)[1] and not is_stray(path)
    ]
    if not paths:
        raise click.UsageError(f"No images found in {folder}.")
    by_name = {split_name(path)[0].lower(): path for path in paths}
    if not averages and by_name.keys() >= set(IMAGES.values()):
        lines = tables_1_to_4({title: _original(by_name[name]) for title, name in IMAGES.items()})
    else:
        lines = tables_5_to_7(map(_original, tqdm(paths, unit="image", leave=False, disable=None)))
    say("\n".join(lines))


def _original(path: Path) -> Any:
    frame = read_frame(path, None)
    if frame.dtype != "uint8" or min(frame.shape[:2]) < 11:
        raise click.ClickException(
            f"{path}: the paper's experiments need 8-bit images of at least 11 x 11 pixels; "
            f"got {frame.dtype} of shape {frame.shape}."
        )
    return frame
