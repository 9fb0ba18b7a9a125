"""From values to levels, and from levels to the output's type."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from .._methods.curve import WHITE, Array

Range: TypeAlias = tuple[float, float]


def compilable(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """Return the nearest type that numba has: it lacks float16 and long double."""
    return np.dtype(f"f{min(max(dtype.itemsize, 4), 8)}") if dtype.kind == "f" else dtype


def full_scale(dtype: Any) -> float:
    """Return white in a display-ready type."""
    return 1.0 if np.dtype(dtype).kind == "f" else float(np.iinfo(dtype).max)


def bounds(dtype: np.dtype[Any]) -> Range:
    """Return the least and greatest finite float64 that the type can take."""
    if dtype.kind == "f":
        most = float(np.finfo(compilable(dtype) if dtype.itemsize > 8 else dtype).max)
        return -most, most
    limits = np.iinfo(dtype)
    most = float(limits.max)
    return float(limits.min), most if dtype.itemsize < 8 else float(np.nextafter(most, 0))


def can_occur(value: float, dtype: np.dtype[Any]) -> bool:
    """Tell whether a pixel of this type can be `value`, once that is rounded to a float type."""
    if dtype.kind == "f":
        return True
    return isinstance(value, int) and np.iinfo(dtype).min <= value <= np.iinfo(dtype).max


def equal_to(pixels: Array, value: float) -> Array:
    """Return where pixels have a value. Early NumPy 2 can crash on one beyond their type."""
    if not can_occur(value, pixels.dtype):
        return np.zeros(pixels.shape, bool)
    with np.errstate(over="ignore"):
        return np.asarray(pixels == value)


def cast(values: Array, dtype: np.dtype[Any]) -> Array:
    """Round half up for integer types, and keep finite values within any type."""
    least, most = map(np.float64, bounds(dtype))
    if dtype.kind == "f":
        return np.where(np.isinf(values), values, np.clip(values, least, most)).astype(dtype)
    whole = values + 0.5
    np.floor(whole, out=whole)
    return np.fmin(np.fmax(whole, least, out=whole), most, out=whole).astype(dtype)


@dataclass(frozen=True)
class Units:
    """How one channel's values become levels, and levels become output."""

    low: float
    high: float
    dtype: np.dtype[Any]
    display: bool
    """Whether the range fills the output's type, or keeps the input's units."""

    @property
    def black_and_white(self) -> Range:
        return (0.0, full_scale(self.dtype)) if self.display else (self.low, self.high)

    def inside(self, values: Array) -> Array:
        return (values >= np.float64(self.low)) & (values <= np.float64(self.high))

    def levels(self, values: Array) -> Array:
        with np.errstate(over="ignore", invalid="ignore"):
            return (values.astype(np.float64) - self.low) * WHITE / (self.high - self.low)

    def output(self, levels: Array) -> Array:
        black, white = self.black_and_white
        return cast(black + levels * ((white - black) / WHITE), self.dtype)

    def kept(self, nodata: Array) -> Array:
        """Return the output for `nodata`, which stays the same number as far as the type allows."""
        return cast(nodata.astype(float), self.dtype) if self.display else nodata

    def untouched(self, values: Array) -> Array:
        """Return the output for values that no curve changes."""
        return self.output(self.levels(values)) if self.display else values
