"""`napari-iagc compare`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import click
import numpy as np

from .._arrays.accepting import indexable
from .._batch.events import BatchError
from .._batch.plan import check_outputs
from .._io import formats
from .._io.series import DECODE_LIMIT_MB, check_decodable
from .._messages import cause
from .._methods import METHODS
from .flags import TypedPath, given_flags, option_flag, to_options
from .terminal import on_command_line, say

_IMAGE = TypedPath(exists=True)


@click.command(
    short_help="Measure every method on one image.", params=[option_flag("intensity_range")]
)
@click.argument("image", type=_IMAGE)
@click.option("--reference", type=_IMAGE, help="The same scene, well exposed. By default, IMAGE.")
@click.option(
    "--method",
    "methods",
    multiple=True,
    type=click.Choice(list(METHODS), case_sensitive=False),
    help="Only these.",
)
@click.option(
    "--frame", metavar="I,J,...", help="In a stack, the index along each axis but Y, X and S."
)
@click.option("--sheet", type=TypedPath(dir_okay=False), help="Save a contact sheet, as PNG.")
@click.option("--overwrite", is_flag=True, help="Replace the sheet if it exists.")
@on_command_line()
def compare(
    image: Path,
    reference: Path | None,
    methods: tuple[str, ...],
    frame: str | None,
    sheet: Path | None,
    overwrite: bool,
    **values: Any,
) -> None:
    """Print EMEG, GMSD, PCQI and the time of every method on one frame of IMAGE."""
    options = to_options(given_flags(values))
    if sheet:
        if sheet.suffix.lower() != ".png":
            raise click.UsageError(f"--sheet must name a .png file; got {sheet}.")
        check_outputs([image, reference or image], [], [sheet], overwrite)

    from ..metrics._compare import DEFAULT_METHODS, Comparison, trials
    from ..metrics._sheet import save_sheet

    pixels = read_frame(image, frame)
    truth = read_frame(reference, frame) if reference else None
    try:
        results = list(trials(pixels, truth, methods or DEFAULT_METHODS, options))
        say(str(Comparison([result.row for result in results], reference is not None)))
        if sheet:
            sheet.parent.mkdir(parents=True, exist_ok=True)
            save_sheet(results, sheet)
    except (OSError, TypeError, ValueError) as error:
        raise BatchError(cause(error)) from None


def read_frame(path: Path, chosen: str | None) -> Any:
    """Return one frame of a file's first series: the chosen one, or else the middle one."""
    from .._io.enhancing import measurable
    from .._io.streaming import load

    try:
        first, *others = formats.read(path, lambda note: None)
        if others:
            say(f"{path}: the first of {1 + len(others)} series.")
        array, axes = measurable(first, None)
        stacked = [i for i, letter in enumerate(axes) if letter not in "YXS"]
        lengths = [array.shape[i] for i in stacked]
        index = [0 if axes[i] == "C" else array.shape[i] // 2 for i in stacked]
        if chosen and stacked:
            index = [int(part) if part.strip().isdigit() else -1 for part in chosen.split(",")]
        elif chosen:
            say(f"{path}: its only frame, whatever --frame says.")
        if len(index) != len(lengths) or not all(
            0 <= i < n for i, n in zip(index, lengths, strict=True)
        ):
            raise ValueError(
                f"--frame {chosen} is outside its axes {axes}, of shape {array.shape}."
            )
        if stacked:
            where = ", ".join(f"{axes[axis]}={i}" for axis, i in zip(stacked, index, strict=True))
            say(f"{path}: frame {where}. Choose another with --frame.")
        at = dict(zip(stacked, index, strict=True))
        plane = indexable(array)[tuple(at.get(i, slice(None)) for i in range(len(axes)))]
        check_decodable("a frame", plane.shape, plane.itemsize, DECODE_LIMIT_MB)
        rest = [letter for letter in axes if letter in "YXS"]
        return np.transpose(load(plane), [rest.index(letter) for letter in "YXS" if letter in rest])
    except Exception as error:  # decoders raise all sorts on damaged pixels
        raise BatchError(f"{path}: {cause(error)}") from None
