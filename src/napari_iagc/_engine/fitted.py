"""Curves that have all been computed, and the check that they suit another image."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._methods.curve import LEVELS, Array
from .applying import Applier
from .axes import Layout
from .blocks import Blocks
from .fading import is_faded
from .fitting import Fitter
from .graph import Graph, Index
from .mappers import outputs
from .options import Options
from .running import compute


@dataclass(eq=False)
class Fitted:
    """All that applying needs. Arrays are in canonical order."""

    options: Options
    layout: Layout
    dtype: np.dtype[Any]
    frames: Index
    """The lengths of the leading axes."""
    ranges: Array
    curves: Array
    """Of length 1 along the axes that share a curve."""
    fades: Array | None

    @classmethod
    def by(cls, fitter: Fitter, frames: Sequence[Array] | None = None) -> Fitted:
        """Fit all combinations of `frames`, by default every one, streaming through the image."""
        blocks, graph = fitter.blocks, Graph()
        frames = frames or blocks.frames.all_positions()
        curves, fades = compute(graph, fitter.at(graph, frames))
        return cls(
            replace(fitter.options, mask=None),
            blocks.layout,
            blocks.dtype.newbyteorder("="),
            tuple(map(len, frames)),
            fitter.ranges[frames[0]],
            curves,
            fades,
        )

    @property
    def classes(self) -> Array:
        return np.broadcast_to(self.curves["class"], self.frames)

    @property
    def corrects_fading(self) -> bool:
        """Whether frames change even where their method leaves them alone."""
        return self.fades is not None and bool(is_faded(self.fades).any())

    @property
    def left_alone(self) -> bool:
        """Whether every frame was found normal, and nothing else changes it."""
        return bool((self.classes == "normal").all()) and not self.corrects_fading

    @property
    def tables(self) -> Array:
        """Each frame's output at the 256 levels."""
        curves, fades = self.curves, self.fades
        if fades is not None:
            curves, fades = np.broadcast_to(curves, fades.shape), fades.ravel()
        tables = outputs(curves.ravel(), fades, LEVELS).reshape(*curves.shape, -1)
        return np.broadcast_to(tables, (*self.frames, len(LEVELS)))

    def enhanced(self, image: Blocks, frames: Sequence[Array] | None = None) -> Any:
        """Return `image`, whose frames are these or those that `frames` name, enhanced."""
        return Applier(image, self, frames).result()

    def warm_up(self, samples: int) -> None:
        """Compile the kernels that applying these curves needs, on made-up pixels."""
        leading = (1,) * len(self.frames)
        for side in (2, 1024):  # small and large frames take different kernels
            pixels = np.zeros((*leading, side, side, samples), self.dtype)
            self.enhanced(Blocks(self.layout.original(pixels), self.layout))

    def at(self, graph: Graph, frames: Sequence[Array]) -> tuple[Array, Array | None]:
        def pick(array: Array) -> Array:
            pairs = zip(frames, array.shape, strict=True)
            return array[np.ix_(*(along if length > 1 else [0] for along, length in pairs))]

        return pick(self.curves), None if self.fades is None else pick(self.fades)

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

    def matched_to(self, image: Blocks) -> Fitted:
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
        curves, fades = self.curves, self.fades
        if fades is None and curves.size == len(curves):
            curves = curves.reshape(-1, *[1] * (len(frames) - 1))
        elif len(frames) != curves.ndim or any(
            length != fitted
            for axis, (length, fitted) in enumerate(zip(frames, self.frames, strict=True))
            if fades is not None or axis not in self.layout.shared(self.options.scope)
        ):
            raise ValueError(
                f"The curves are for frames of shape {self.frames[1:]}, one by one, but the "
                f"image has {frames[1:] or 'one frame'}. For a curve that suits any number of "
                "frames, fit with scope 'stack' and without correcting fading."
            )
        return replace(self, layout=image.layout, frames=frames, curves=curves)


class Replay(NamedTuple):
    """Curves to apply in place of fitting, and where they came from."""

    fitted: Fitted
    origin: str
