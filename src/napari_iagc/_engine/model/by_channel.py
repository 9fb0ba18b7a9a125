"""Fitting each channel with options of its own, as `auto` needs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..._arrays.accepting import dtype_of, indexable
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..._tasks.graph import Graph, List, Task
from ..auto.deciding import decide
from ..correction import Correction
from ..options import Decision, Options
from ..shading_option import FlatAndDark
from .fitter import Fitter, cut_into_blocks


def output_type(options: Options, image: Any) -> str | None:
    """Return `dtype`. With `auto`, 8 bits fill their type, or counts of 0-15 would stay black."""
    return options.dtype or ("uint8" if options.auto and dtype_of(image) == np.uint8 else None)


def one_channel(blocks: Blocks, options: Options, channel: int) -> tuple[Any, Options]:
    """Return the image and the options with all that belongs to other channels cut away."""
    channels, axis = blocks.shape[0], blocks.layout.axes.find("C")
    if channels == 1:
        return blocks.array, options

    def cut(array: Any) -> Any:
        spans = array is not None and array.shape[axis] > 1
        return (
            indexable(array)[(*[slice(None)] * axis, slice(channel, channel + 1))]
            if spans
            else array
        )

    ranges = options.intensity_range
    if not isinstance(ranges, str) and len(ranges) == channels:
        ranges = ranges[channel : channel + 1]
    shading = options.correct_shading
    if isinstance(shading, FlatAndDark):
        shading = replace(shading, channel=(channel, channels))
    own = replace(options, mask=cut(blocks.mask), intensity_range=ranges, correct_shading=shading)
    return cut(blocks.array), own


def decide_channel(blocks: Blocks, options: Options, channel: int) -> Decision:
    array, own = one_channel(blocks, options, channel)
    own = replace(own, auto=False)
    return decide(
        cut_into_blocks(array, replace(own, axes=blocks.layout.axes), place=blocks.place), own
    )


def decisions_of(options: Options, channels: int) -> tuple[Decision, ...]:
    """Return the recorded decisions, if they suit so many channels."""
    assert not isinstance(options.auto, bool)
    if len(options.auto) != channels:
        raise ValueError(
            f"auto holds decisions for {len(options.auto)} channel(s), but the image has "
            f"{channels}. Use auto=True to decide afresh."
        )
    return options.auto


class ByChannel:
    """A fitter for each channel."""

    def __init__(self, fitters: Sequence[Fitter]) -> None:
        self._fitters = fitters

    def at(self, graph: Graph, frames: Sequence[Array], *, verdicts_only: bool = False) -> Task:
        alone = [np.zeros(1, np.intp), *frames[1:]]
        return Task(
            None,
            _joined,
            List(
                *(self._fitters[c].at(graph, alone, verdicts_only=verdicts_only) for c in frames[0])
            ),
        )


def _joined(channels: list[list[Correction]]) -> list[Correction]:
    return [correction for (correction,) in channels]
