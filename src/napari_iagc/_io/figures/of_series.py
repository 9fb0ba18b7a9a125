"""The format "figure": a file's images as they would look, in one 8-bit PNG."""

from __future__ import annotations

import json
import math
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._engine import PROVENANCE_KEY
from ..._methods.curve import LEVELS, WHITE
from ..formats import FIGURE
from ..physical_units import converted
from ..series import MOST_CHANNELS_SHOWN, ORIENTATION, Series, Warn
from .colouring import Appearance, colour_table, headroom
from .composite import Composite
from .figure import LONGEST_SIDE, Choices, Figure
from .sheet import Sheet

_THUMBNAIL_SIDE = 256  # enough to tell how much of a merge is burnt
_FLIPS = ((1, 1), (1, -1), (-1, -1), (-1, 1))  # by EXIF's orientation, 1-4 and transposed 5-8


def write(all_series: Sequence[Series], path: Path, warn: Warn) -> None:
    """Write channels merged and volumes projected, with several series side by side."""
    samples = [_composite(each.by_channel(), i, warn) for i, each in enumerate(all_series, 1)]
    zoom = None if samples[1:] else 1 / math.ceil(max(samples[0].grid().shape) / LONGEST_SIDE)
    figure = Figure(samples, Choices(zoom=zoom))
    if figure.zoom < 1:
        warn(f"The picture is reduced to 1/{1 / figure.zoom:.0f} of the image's width.")
    # The record lets a batch be resumed. Its mark says that these are not the result's values.
    record = {**(all_series[0].provenance or {}), FIGURE: True}
    figure.write(path, **{PROVENANCE_KEY: json.dumps(record)})  # type: ignore[arg-type]


def _composite(series: Series, number: int, warn: Warn) -> Composite:
    axes, count = series.axes[1:].removesuffix("S"), series.length("C")
    steps = np.ones(len(axes))
    if is_calibrated := series.units.keys() >= {"X", "Y"}:
        steps[-2:] = [converted(series.scale[a], series.units[a], "micrometer") for a in "YX"]
    orientation = series.exif_tags.get(ORIENTATION, 1)
    is_transposed, flips = divmod(orientation - 1 if orientation in range(1, 9) else 0, 4)
    sheets = [
        Sheet(
            (series.name or "image") + f", channel {c + 1}" * (count > 1),
            Appearance(
                series.display_ranges[min(c, len(series.display_ranges) - 1)],
                None if "S" in series.axes else colour_table(np.divide(series.colour_of(c), WHITE)),
            ),
            [level[c] for level in series.levels],
            axes,
            np.diag(steps),
            np.zeros(len(axes)),
            plane=[-1, -2] if is_transposed else [-2, -1],
            micrometres=1 if is_calibrated else None,
            record=series.provenance if c == 0 else None,
        ).projected()
        for c in range(min(count, MOST_CHANNELS_SHOWN))
    ]
    if count > len(sheets):
        warn(f"The picture shows the first {len(sheets)} of its {count} channels.")
    if sliders := sheets[0].sliders:
        frames = math.prod(series.shape[1:][: len(axes)][axis] for axis in sliders)
        warn(f"The picture shows the first of its {frames} time points or positions.")
    name = series.name or f"Series {number}"
    return _balanced(Composite(sheets, np.zeros(len(axes)), name, direction=_FLIPS[flips]))


def _balanced(merge: Composite) -> Composite:
    """Return it dimmed as the viewer dims channels whose sum would be burnt."""
    if len(merge.sheets) == 1 or merge.sheets[0].look.colours is None:
        return merge
    grid = merge.grid(min(_THUMBNAIL_SIDE / max(merge.grid().shape), 1))
    greys = [each.with_look(colours=colour_table((1, 1, 1))) for each in merge.sheets]
    drawers = [Composite([each], merge.point).frame(grid, merge.point) for each in greys]
    channels = [draw(range(grid.shape[0]))[..., 0].reshape(1, -1) / WHITE for draw in drawers]
    tables = [each.look.coloured(LEVELS[None] / WHITE)[0, :, :3] for each in merge.sheets]
    factor = headroom(tables, channels)

    def dimmed(sheet: Sheet) -> Sheet:
        low, high = sheet.look.limits
        return sheet.with_look(limits=(low, low + (high - low) * factor))

    return merge.changed(dimmed)
