"""One range and one curve per channel, over several images."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.grid import Index, spread
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..._tasks.gathering import gather
from ..._tasks.graph import Graph, TaskRef
from ..._tasks.running import compute
from ..correction import Correction
from ..light.even_blocks import EvenBlocks, lights_of
from ..light.illumination import Shading, find_shading
from ..measure.histograms import Histograms
from ..measure.intensity_range import find_ranges
from ..measure.surveys import Surveys
from ..measure.tile_counts import TileCounts
from ..options import Decision, Options
from ..tiling import Tiling
from .by_channel import decide_channel, decisions_of, one_channel, output_type
from .deriving import corrections_of, derive
from .fitter import cut_into_blocks
from .model import Model
from .tile_tables import tables_of

_MOST_CANDIDATES = 8


def fit_together(images: Sequence[tuple[Any, str]], options: Options) -> Model:
    """Fit the pooled pixels of `images`, each with its axes. Type and channels must agree."""
    options = replace(options, scope="stack", given=options.given | {"scope"})
    raw = [cut_into_blocks(image, replace(options, axes=axes), lazy=True) for image, axes in images]
    first = raw[0]
    if (options.correct_fading or options.correct_flicker) and any(
        image.layout.sequence for image in raw
    ):
        raise ValueError(
            "One curve for several images cannot follow each one's own stack: leave out "
            "correct_fading and correct_flicker."
        )
    if options.auto:
        options = replace(options, auto=_decided(raw, options))
        channels = [
            correction
            for c, decision in enumerate(decisions_of(options, first.shape[0]))
            for correction in _fit_channel(raw, options.decided(decision), c)
        ]
    else:
        channels = _fit(raw, options)
    return Model(
        replace(
            options, axes=first.layout.axes, mask=None, dtype=output_type(options, first.array)
        ),
        first.layout,
        first.dtype.newbyteorder("="),
        first.frames.shape,
        first.place.frame_shape,
        tuple(channels),
    )


def _decided(raw: Sequence[Blocks], options: Options) -> tuple[Decision, ...]:
    """Decide on the image with the widest range, since others may be empty wells or controls."""
    if not isinstance(options.auto, bool):
        return options.auto
    candidates = [raw[i] for i in spread(len(raw), _MOST_CANDIDATES)]
    plain = Options(nodata=options.nodata, intensity_range=(("50%", "99.9%"),))
    spans = [np.diff(find_ranges([image], plain, thorough=False).ranges) for image in candidates]
    # One curve cannot follow each file's own changes along its stack.
    steady = {"correct_fading": False, "correct_flicker": False}
    options = replace(options, given=options.given | steady.keys(), **steady)  # type: ignore[arg-type]
    best = np.argmax(spans, axis=0).ravel()
    return tuple(decide_channel(candidates[i], options, c) for c, i in enumerate(best))


def _fit_channel(raw: Sequence[Blocks], options: Options, channel: int) -> list[Correction]:
    parts = [one_channel(image, options, channel) for image in raw]
    blocks = [
        cut_into_blocks(array, replace(own, axes=image.layout.axes), lazy=True)
        for (array, own), image in zip(parts, raw, strict=True)
    ]
    return _fit(blocks, parts[0][1])


def _fit(blocks: Sequence[Blocks], options: Options) -> list[Correction]:
    first = blocks[0]
    shadings: Sequence[Shading | None] = [None] * first.shape[0]
    if options.correct_shading:
        shadings = find_shading(blocks, options, first.place.frame_shape)
        blocks = [EvenBlocks(raw, lights_of(raw, shadings, options.nodata)) for raw in blocks]
    intensities = find_ranges(blocks, options, thorough=True)
    measured = [Histograms(image, intensities, options) for image in blocks]
    groups, tiles = measured[0].groups.shape, None
    if tiling := Tiling.of(options.method, first):
        if len({image.place.frame_shape for image in blocks}) > 1 or tiling.depth:
            raise ValueError(
                "Images can share CLAHE's tiles only if their frames have one size, and the "
                "tiles no depth."
            )
        counts: Any = sum(
            _per_channel(image, TileCounts(image, tiling).total) for image in measured
        )
        tiles = tables_of(
            options.method, options.strength, counts.reshape(*groups, *counts.shape[1:])
        )
        histograms: Any = counts.sum(axis=(1, 2))
    else:
        histograms = sum(_per_channel(image, image.total) for image in measured)
    surveys: Any = sum(_surveys(image, options, histograms) for image in measured)
    curves = derive(options.method, options.strength, histograms, surveys).reshape(groups)
    return corrections_of(
        intensities,
        shadings,
        options,
        tiling.caution if tiling else "",
        range(groups[0]),
        None,
        curves,
        tiles,
    )


def _surveys(image: Histograms, options: Options, histograms: Array) -> Array:
    """Survey one image in the light of all. A method without a survey gets empty rows."""
    totals = histograms.reshape(*image.groups.shape, -1)
    surveys = Surveys.of(image, options.method, lambda _, group: totals[image.groups.slices(group)])
    return _per_channel(image, surveys.total) if surveys else histograms[:, :0]


def _per_channel(image: Histograms, result: Callable[[Graph, Index], TaskRef]) -> Any:
    graph, groups = Graph(), image.groups
    (whole,) = compute(graph, [gather(graph, groups, result, groups.all_positions())])
    return whole.reshape(len(whole), *whole.shape[len(groups.shape) :])
