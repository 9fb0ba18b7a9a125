"""Corrections that have all been computed, and the check that they suit another image."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays.axes import Layout
from ..._arrays.grid import Index
from ..._methods.curve import LEVELS, Array, evaluate
from ..._tasks.blocks import Blocks
from ..._tasks.graph import Graph
from ..correction import Correction, outputs
from ..light.fading import is_faded
from ..options import Options
from .curves_file import read_curves, write_curves
from .summary import verdict


@dataclass(frozen=True, eq=False)
class Model:
    """The corrections of all frames of an image, and what they were fitted to."""

    options: Options
    layout: Layout
    dtype: np.dtype[Any]
    frames: Index
    """The lengths of the leading axes."""
    correction: Correction
    origin: str | None = None
    """Where it came from, if it is applied in place of fitting."""

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Model:
        return cls(*read_curves(path), origin=Path(path).name)

    def save(self, path: str | os.PathLike[str]) -> None:
        write_curves(path, self.options, self.layout, self.dtype, self.frames, self.correction)

    @property
    def ranges(self) -> Array:
        return self.correction.ranges

    @property
    def summary(self) -> str:
        return verdict(self.correction, self.counts, self.corrects_fading)

    @property
    def counts(self) -> Counter[str]:
        """How many frames there are of each class."""
        return Counter(self.classes.ravel().tolist())

    @property
    def classes(self) -> Array:
        return np.broadcast_to(self.correction.curves["class"], self.frames)

    @property
    def corrects_fading(self) -> bool:
        """Whether frames change even where their method leaves them alone."""
        fades = self.correction.fades
        return fades is not None and bool(is_faded(fades).any())

    @property
    def left_alone(self) -> bool:
        """Whether every frame was found normal, and nothing else changes it."""
        return bool((self.classes == "normal").all()) and not self.corrects_fading

    @property
    def tables(self) -> Array:
        """(C, frames..., 256): each frame's output at the 256 levels."""
        curves, fades = self.correction.curves, self.correction.fades
        if fades is not None:
            curves, fades = np.broadcast_to(curves, fades.shape), fades.ravel()
        tables = outputs(curves.ravel(), fades, LEVELS).reshape(*curves.shape, -1)
        return np.broadcast_to(tables, (*self.frames, len(LEVELS)))

    def at(self, graph: Graph, frames: Sequence[Array]) -> Correction:
        return self.correction.of_frames(frames)

    def is_like(self, other: Model) -> bool:
        """Tell whether two shared fits agree, but for another machine's rounding."""
        ours, theirs = (model.correction.curves.ravel() for model in (self, other))
        if not np.array_equal(self.ranges, other.ranges) or ours.size != theirs.size:
            return False
        return np.allclose(evaluate(ours, LEVELS), evaluate(theirs, LEVELS), rtol=0, atol=1e-6)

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

    def matched_to(self, image: Blocks) -> Model:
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
        curves, fades = self.correction.curves, self.correction.fades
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
        correction = replace(self.correction, curves=curves)
        return replace(self, layout=image.layout, frames=frames, correction=correction)
