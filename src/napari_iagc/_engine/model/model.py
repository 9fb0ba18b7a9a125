"""Corrections that have all been computed, and the check that they suit another image."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from ..._arrays.axes import Layout
from ..._arrays.grid import Index
from ..._arrays.units import can_occur
from ..._methods.curve import LEVELS, Array, unchanged
from ..._tasks.blocks import Blocks
from ..._tasks.graph import Graph
from ..._tasks.running import compute
from ..correction import Correction, Corrections
from ..options import Decision, Options
from .curves_file import read_curves, write_curves
from .summary import cautions_of, summarise


@dataclass(frozen=True, eq=False)
class Model:
    """The corrections of all frames of an image, and what they were fitted to."""

    options: Options
    layout: Layout
    dtype: np.dtype[Any]
    frames: Index
    """The lengths of the leading axes."""
    frame_shape: Index | None
    """Of the finest resolution. Files of version 1 do not say."""
    channels: tuple[Correction, ...]
    origin: str | None = None
    """Where it came from, if it is applied in place of fitting."""
    streamed: Corrections | None = None
    """If the curves are too many to hold: what fits them again. `channels` has their verdicts."""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        return cls(*read_curves(path), origin=Path(path).name)

    def save(self, path: str | os.PathLike[str]) -> None:
        fitted_to = self.layout, self.dtype, self.frames, self.frame_shape
        write_curves(path, self.options, *fitted_to, self._whole)

    def channel(self, index: int) -> Model:
        """Return the model of one channel, for an image that has no others."""
        axes, options = self.layout.axes.replace("C", ""), self.options
        if not isinstance(options.auto, bool):
            options = replace(options, auto=options.auto[index : index + 1])
        if not isinstance(ranges := options.intensity_range, str) and len(ranges) > 1:
            options = replace(options, intensity_range=ranges[index : index + 1])
        return replace(
            self,
            options=replace(options, axes=axes),
            layout=Layout(axes),
            frames=(1, *self.frames[1:]),
            channels=self._whole[index : index + 1],
            streamed=None,
        )

    @classmethod
    def joined(cls, models: Sequence[Model]) -> Model:
        """Return one model with the channels of all, which must be of one type and shape."""
        first = models[0]
        if len(models) == 1:
            return first
        if len({(model.dtype, model.frames[1:], model.frame_shape) for model in models}) > 1:
            raise ValueError(
                "The layers differ in type or shape, so they are not one image's channels."
            )
        channels = tuple(channel for model in models for channel in model._whole)
        axes, options = "C" + first.layout.axes.replace("C", ""), first.options
        decisions = [model.options.auto for model in models]
        if all(isinstance(decided, tuple) for decided in decisions):
            options = replace(options, auto=sum(cast("list[tuple[Decision, ...]]", decisions), ()))
        frames = (len(channels), *first.frames[1:])
        return cls(
            replace(options, axes=axes),
            Layout(axes),
            first.dtype,
            frames,
            first.frame_shape,
            channels,
        )

    @property
    def _whole(self) -> tuple[Correction, ...]:
        if self.streamed is None:
            return self.channels
        graph = Graph()
        (channels,) = compute(graph, [self.streamed.at(graph, list(map(np.arange, self.frames)))])
        return tuple(channels)

    def _stacked(self, arrays: Iterable[Array], *item: int) -> Array:
        """Return (C, frames..., item) from an array for each channel, shared ones not copied."""
        return np.broadcast_to(np.stack(np.broadcast_arrays(*arrays)), (*self.frames, *item))

    @property
    def ranges(self) -> Array:
        """(C, 2): black and white."""
        return np.array([channel.range for channel in self.channels], np.float64)

    @property
    def classes(self) -> Array:
        return self._stacked(channel.curves["class"] for channel in self.channels)

    @property
    def tables(self) -> Array:
        """(C, frames..., 256): each frame's output at the 256 levels."""
        return self._stacked((channel.tables for channel in self._whole), len(LEVELS))

    @property
    def counts(self) -> Counter[str]:
        """How many frames there are of each class."""
        return Counter(self.classes.ravel().tolist())

    @property
    def summary(self) -> str:
        cautions, nodata = self.cautions, self.options.nodata
        if nodata is not None and not can_occur(nodata, self.dtype):
            cautions.append(f"Ignoring {nodata} has no effect, since {self.dtype} cannot hold it.")
        return summarise(self.options, self.channels, self.counts, cautions)

    @property
    def cautions(self) -> list[str]:
        """What the user must be told: new options that could have no effect, and doubts."""
        shadings = [channel.shading for channel in self.channels if channel.shading]
        follows_stack = any(channel.fades is not None for channel in self.channels)
        return cautions_of(self.options, shadings, follows_stack)

    @property
    def corrects_fading(self) -> bool:
        """Whether frames change even where their method leaves them alone."""
        return any(channel.evens_light for channel in self.channels)

    @property
    def finds_light(self) -> bool:
        """Whether each frame's shading is estimated on applying. Only then is the mask kept."""
        return any(channel.shading and channel.shading.field is None for channel in self.channels)

    @property
    def left_alone(self) -> bool:
        """Whether every frame was found normal, and nothing else changes it."""
        return bool((self.classes == "normal").all()) and not self.corrects_fading

    def at(self, graph: Graph, frames: Sequence[Array], *, verdicts_only: bool = False) -> Any:
        if self.streamed and not verdicts_only:
            return self.streamed.at(graph, frames)
        # Without the shading, which the blocks have undone: a flat field may be large.
        channels = (replace(self.channels[c], shading=None) for c in frames[0])
        return [channel.of_frames(frames[1:]) for channel in channels]

    def is_like(self, other: Model) -> bool:
        """Tell whether two shared fits agree, but for another machine's rounding."""
        if not np.array_equal(self.ranges, other.ranges):
            return False
        pairs = [(a.tables, b.tables) for a, b in zip(self._whole, other._whole, strict=True)]
        return all(
            a.size == b.size and np.allclose(a.ravel(), b.ravel(), 0, 1e-6) for a, b in pairs
        )

    def axes_for(self, shape: Index, guess: str) -> str:
        """Return the fitted axes, with frame axes dropped or added to suit `shape`."""
        axes = self.layout.axes
        if len(axes) == len(shape) and ("S" not in axes or shape[axes.index("S")] in (3, 4)):
            return axes
        if "C" not in axes and ("S" in axes) != ("S" in guess):  # they serve grey and colour alike
            return guess
        for letter in self.layout.axes:
            if len(axes) > len(shape) and letter in "TZQ":
                axes = axes.replace(letter, "", 1)
        if len(axes) > len(shape) and "C" in axes:
            axes = axes.replace("C", "")
        return axes.rjust(len(shape), "Q")

    def matched_to(self, image: Blocks, frame_shape: Index) -> Model:
        """Return these curves laid out for `image`, or say why they do not suit it."""
        dtype, frames = image.dtype.newbyteorder("="), image.frames.shape
        if dtype != self.dtype and not dtype.kind == self.dtype.kind == "f":
            raise ValueError(
                f"The curves were fitted to {self.dtype} values, but the image is {dtype}. "
                "Convert it to the same type and units, or fit again."
            )
        if frames[0] != self.frames[0]:
            raise ValueError(
                f"The curves are for {self.frames[0]} channel(s), but the image has "
                f"{frames[0]} (taking its axes as {image.layout.axes})."
            )
        if frame_shape != self.frame_shape and any(map(_is_tied_to_places, self.channels)):
            raise ValueError(
                f"The curves vary over a frame of {self.frame_shape} pixels, but the image's "
                f"frames have {frame_shape}. Fit again."
            )
        channels = tuple(self._laid_out(channel, frames[1:]) for channel in self.channels)
        return replace(self, layout=image.layout, frames=frames, channels=channels)

    def _laid_out(self, channel: Correction, frames: Index) -> Correction:
        curves, fitted = channel.curves, self.frames[1:]
        if channel.fades is None and channel.is_linear and frames != fitted:
            curves = unchanged(1)  # with no curve, nothing belongs to a frame
        if channel.fades is None and curves.size == 1:
            one, tiles = [1] * len(frames), channel.tiles
            tiles = None if tiles is None else tiles.reshape(*one, *tiles.shape[-3:])
            return replace(channel, curves=curves.reshape(one), tiles=tiles)
        by_scope = self.layout.shared(self.options.scope)
        shared = [
            channel.fades is None and length == 1 and (fitted[axis] > 1 or axis + 1 in by_scope)
            for axis, length in enumerate(curves.shape)
        ]
        if len(frames) != len(fitted) or not all(
            alike or here == there
            for alike, here, there in zip(shared, frames, fitted, strict=True)
        ):
            raise ValueError(
                f"The curves are for frames of shape {fitted}, one by one, but the "
                f"image has {frames or 'one frame'}. For a curve that suits any number of "
                "frames, fit with scope 'stack' and without correcting fading or flicker."
            )
        return channel


def _is_tied_to_places(channel: Correction) -> bool:
    has_flat_field = channel.shading is not None and channel.shading.field is not None
    return has_flat_field or channel.tiles is not None
