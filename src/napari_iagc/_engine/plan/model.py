"""`Model`: the finished plans of an image's channels, and the check that they suit another."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.accepting import is_lazy
from ..._arrays.axes import Layout
from ..._arrays.grid import Index
from ..._arrays.units import can_occur
from ..._messages import Message, setting
from ..._methods.curve import LEVELS, Array, unchanged
from ..._tasks.blocks import Blocks
from ..._tasks.graph import Graph
from ..._tasks.running import compute
from ..options import Options
from ..tones.tones import Tones
from .curves_file import read_curves, write_curves
from .plan import Plan
from .summary import summarise, warnings_of


@dataclass(frozen=True, eq=False)
class Model:
    """A plan for each channel, with the tones of all frames, and what they were fitted to."""

    options: Options
    """With the image's axes."""
    dtype: np.dtype[Any]
    frames: Index
    """The lengths of the leading axes."""
    frame_shape: Index | None
    """Of the finest resolution. Files of version 1 do not say."""
    channels: tuple[Plan[Tones], ...]
    origin: str | None = None
    """Where it came from, if it is applied in place of fitting."""

    @classmethod
    def of(
        cls,
        options: Options,
        dtype: np.dtype[Any],
        frames: Index,
        frame_shape: Index,
        plans: Sequence[Plan[Tones]],
    ) -> Model:
        """Return a model. It keeps the mask only if applying needs that, and it is in memory."""
        model = cls(options, dtype.newbyteorder("="), frames, frame_shape, tuple(plans))
        keeps_mask = model.finds_light and not is_lazy(options.mask)
        return model if keeps_mask else replace(model, options=replace(options, mask=None))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        return cls(*read_curves(path), origin=Path(path).name)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_curves(path, self.options, self.dtype, self.frames, self.frame_shape, self._whole)

    @property
    def layout(self) -> Layout:
        return Layout(str(self.options.axes))

    def channel(self, index: int) -> Model:
        """Return the model of one channel, for an image that has no others."""
        options = replace(self.options.only_channel(index), axes=self.layout.axes.replace("C", ""))
        channels = self._whole[index : index + 1]
        return replace(self, options=options, frames=(1, *self.frames[1:]), channels=channels)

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
        decisions = sum((model.options.decisions for model in models), ())
        options = replace(
            first.options,
            axes="C" + first.layout.axes.replace("C", ""),
            decisions=decisions if len(decisions) == len(channels) else first.options.decisions,
        )
        frames = (len(channels), *first.frames[1:])
        return cls(options, first.dtype, frames, first.frame_shape, channels)

    @property
    def is_streamed(self) -> bool:
        """Whether it holds only each curve's verdict, and fits the curve again when applied."""
        return self.channels[0].tones.source is not None

    @property
    def _whole(self) -> tuple[Plan[Tones], ...]:
        if not self.is_streamed:
            return self.channels
        graph, frames = Graph(), list(map(np.arange, (1, *self.frames[1:])))
        tones = compute(graph, [plan.tones.at(graph, frames) for plan in self.channels])
        return tuple(replace(p, tones=own) for p, own in zip(self.channels, tones, strict=True))

    def _stacked(self, arrays: Iterable[Array], *item: int) -> Array:
        """Return (C, frames..., item) from an array for each channel, shared ones not copied."""
        return np.broadcast_to(np.concatenate(np.broadcast_arrays(*arrays)), (*self.frames, *item))

    @property
    def ranges(self) -> Array:
        """(C, 2): black and white."""
        return np.array([channel.range for channel in self.channels], np.float64)

    @property
    def classes(self) -> Array:
        return self._stacked(plan.tones.curves["class"] for plan in self.channels)

    @property
    def tables(self) -> Array:
        """(C, frames..., 256): each frame's output at the 256 levels."""
        return self._stacked((plan.tones.tables for plan in self._whole), len(LEVELS))

    @property
    def counts(self) -> Counter[str]:
        """How many frames there are of each class."""
        counts: Counter[str] = Counter()
        for curves in (plan.tones.curves for plan in self.channels):
            sharing = math.prod(self.frames[1:]) // curves.size
            for name, count in Counter(curves["class"].ravel().tolist()).items():
                counts[name] += count * sharing
        return counts

    @property
    def summary(self) -> str:
        warnings, nodata = self.warnings, self.options.nodata
        if nodata is not None and not can_occur(nodata, self.dtype):
            warnings.append(f"Ignoring {nodata} has no effect, since {self.dtype} cannot hold it.")
        return summarise(self.options, self.channels, self.counts, warnings)

    @property
    def warnings(self) -> list[str]:
        """What the user must be told: options that had no effect, and corrections not made."""
        return warnings_of(self.options, self.channels)

    @property
    def changes_frames(self) -> bool:
        """Whether frames change even where their method leaves them alone."""
        return any(channel.changes_frames() for channel in self.channels)

    @property
    def finds_light(self) -> bool:
        """Whether each frame's shading is estimated on applying. Only then is the mask kept."""
        return any(channel.shading and channel.shading.field is None for channel in self.channels)

    @property
    def left_alone(self) -> bool:
        """Whether every frame was found normal, and nothing else changes it."""
        return self.counts.keys() == {"normal"} and not self.changes_frames

    def is_like(self, other: Model) -> bool:
        """Tell whether two shared fits agree, but for another machine's rounding."""
        if not np.array_equal(self.ranges, other.ranges):
            return False
        pairs = [
            (a.tones.tables, b.tones.tables) for a, b in zip(self._whole, other._whole, strict=True)
        ]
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

    def matched_to(self, image: Blocks, frame_shape: Index) -> list[Plan[Tones]]:
        """Return the plans laid out for `image`, or say why they do not suit it."""
        dtype, frames = image.dtype.newbyteorder("="), image.frames.shape
        if dtype != self.dtype and not dtype.kind == self.dtype.kind == "f":
            raise _unsuited(
                f"were fitted to {self.dtype} values, but the image is {dtype}",
                "Convert it to the same type and units",
            )
        if frames[0] != self.frames[0]:
            raise ValueError(
                f"The curves are for {self.frames[0]} channel(s), but the image has "
                f"{frames[0]} (taking its axes as {image.layout.axes})."
            )
        if frame_shape != self.frame_shape and any(map(_is_tied_to_places, self.channels)):
            raise _unsuited(
                f"vary over a frame of {self.frame_shape} pixels, but the image's "
                f"frames have {frame_shape}",
                "Use an image of that size",
            )
        return [replace(plan, tones=self._laid_out(plan, frames[1:])) for plan in self.channels]

    def _laid_out(self, plan: Plan[Tones], frames: Index) -> Tones:
        tones, fitted = plan.tones, self.frames[1:]
        if tones.gains is None and plan.is_linear and frames != fitted:
            tones = Tones(None, unchanged(1))  # with no curve, nothing belongs to a frame
        if tones.gains is None and tones.curves.size == 1 and not tones.source:
            one, tiles = [1] * (1 + len(frames)), tones.tiles
            tiles = None if tiles is None else tiles.reshape(*one, *tiles.shape[-3:])
            return Tones(None, tones.curves.reshape(one), tiles)
        by_scope = self.layout.shared(self.options.scope)
        shared = [
            tones.gains is None and length == 1 and (fitted[axis] > 1 or axis + 1 in by_scope)
            for axis, length in enumerate(tones.curves.shape[1:])
        ]
        if len(frames) != len(fitted) or not all(
            alike or here == there
            for alike, here, there in zip(shared, frames, fitted, strict=True)
        ):
            raise _unsuited(
                f"are for frames of shape {fitted}, one by one, but the image has "
                f"{frames or 'one frame'}",
                f"To suit any number of frames, fit with {setting('scope', 'stack')} and without "
                f"{setting('correct_fading')} or {setting('correct_flicker')}",
            )
        return tones


def _unsuited(how: str, remedy: str) -> ValueError:
    curves = setting("curves", python="these curves")
    return ValueError(Message(f"The curves {how}. {remedy}, or do without {curves}."))


def _is_tied_to_places(plan: Plan[Tones]) -> bool:
    has_flat_field = plan.shading is not None and plan.shading.field is not None
    return has_flat_field or plan.tones.tiles is not None
