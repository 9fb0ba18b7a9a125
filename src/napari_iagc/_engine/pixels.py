"""A block's pixels in the flat, native form that the kernels take, and which of them count."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property, reduce
from typing import Any

import numpy as np

from .._arrays.block import Block
from .._arrays.units import compilable, equal_to
from .._methods.curve import Array
from .native import kernels
from .native.compiler import read_only

_COLOUR_STRIP = 3 << 20  # pixels: enough to hide Python's share, and little scratch for a thread
_FEWEST_PAIRED = 1 << 17  # pixels in a frame that repay a table of all pairs of bytes


def is_small(dtype: np.dtype[Any]) -> bool:
    """Tell whether a table can hold an entry for every value of the type."""
    return dtype.itemsize <= 2


def codes_of(values: Array) -> Array:
    """View values as their bit patterns, so that one kernel serves all types of a size."""
    return values.view(f"u{values.itemsize}")


def all_values(dtype: np.dtype[Any]) -> Array:
    """Return every value of a small type, in the order of their codes."""
    return np.arange(1 << 8 * dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype)


def as_floats(values: Array) -> Array:
    """Return `values` in the smallest floats that hold them, and so can hold NaN too."""
    return values.astype(np.result_type(values.dtype, np.float32), copy=False)


def can_pair(values: Array) -> bool:
    """Tell whether to take 8-bit frames two pixels at a time, which halves the work."""
    return values.itemsize == 1 and values.shape[1] % 2 == 0 and values.shape[1] > _FEWEST_PAIRED


def colour_strips(colours: Array) -> Iterator[tuple[slice, tuple[Array, tuple[int, ...]], Array]]:
    """Yield pieces of (frames, pixels, S) `colours`, of bounded size.

    Each is a slice of the flattened components, the first two arguments of the colour kernels,
    and V = max(R, G, B).
    """
    flat, step = colours.ravel(), colours.shape[-1]
    for start in range(0, flat.size, _COLOUR_STRIP * step):
        part = slice(start, start + _COLOUR_STRIP * step)
        strip = read_only(flat[part].astype(compilable(flat.dtype), copy=False)), (0,) * step
        values = np.empty(strip[0].size // step, strip[0].dtype)
        kernels.brightest(*strip, values)
        yield part, strip, read_only(values)


class Pixels:
    """The frames of a block. Arrays have a row of pixels for each frame."""

    def __init__(self, block: Block) -> None:
        pixels, self._mask, self._valid = block.pixels, block.mask, block.valid
        self.shape = pixels.shape[:-1]
        height, width, components = pixels.shape[-3:]
        native = np.require(pixels, pixels.dtype.newbyteorder("="), ["C", "A"])
        self.components = read_only(native.reshape(-1, height * width, components))
        self.is_colour = components > 1
        # Whether a pixel's value, as a float64, is enough to know that it is nodata.
        self._value_tells_nodata = not self.is_colour and (
            native.itemsize < 8 or native.dtype == np.float64
        )

    @cached_property
    def values(self) -> Array:
        """The grey values, or V = max(R, G, B)."""
        if not self.is_colour:
            return self.components[..., 0]
        values = np.concatenate([values for *_, values in colour_strips(self.components)])
        return read_only(values.reshape(self.components.shape[:2]))

    @property
    def is_nodata(self) -> Array | None:
        """Where the value, or each of R, G and B, is nodata. None if there is no such value."""
        if (nodata := self._valid.nodata) is None:
            return None
        planes = np.moveaxis(self.components, -1, 0)[:3]
        return np.asarray(reduce(np.logical_and, (equal_to(plane, nodata) for plane in planes)))

    def scale(self, low: float, high: float) -> kernels.Scale:
        """Return how kernels turn values from `low` to `high` into levels, and which they skip.

        Together with `visible`, that says all that `valid` does, and is quicker.
        """
        nodata, dtype = self._valid.nodata, self.components.dtype
        with np.errstate(over="ignore"):
            skipped = np.inf if nodata is None or not self._value_tells_nodata else nodata
            skipped = dtype.type(skipped) if dtype.kind == "f" else skipped
        return low, high - low, self._valid.low, self._valid.high, float(skipped)

    @cached_property
    def visible(self) -> Array | None:
        """Where pixels count, as far as anything but their value decides. None is everywhere."""
        conditions = []
        if self._mask is not None:
            conditions.append(self._mask.reshape(self.components.shape[:2]))
        if not self._value_tells_nodata and (is_nodata := self.is_nodata) is not None:
            conditions.append(~is_nodata)
        if self.components.shape[-1] == 4 and not (alpha := self.components[..., 3]).all():
            conditions.append(alpha != 0)
        return reduce(np.logical_and, conditions) if conditions else None

    @cached_property
    def valid(self) -> Array | None:
        """Where pixels count: visible, finite, and of a valid value. None is everywhere."""
        conditions = [] if self.visible is None else [self.visible]
        if self.components.dtype.kind == "f":
            conditions.append(np.isfinite(self.values))
        if self._value_tells_nodata and (is_nodata := self.is_nodata) is not None:
            conditions.append(~is_nodata)
        low, high = map(np.float64, self._valid[:2])
        if np.isfinite(low) or np.isfinite(high):
            conditions += [self.values >= low, self.values <= high]
        valid = reduce(np.logical_and, conditions) if conditions else None
        return None if valid is None or valid.all() else valid

    def only_valid(self, per_pixel: Array) -> Array:
        """Return the items of `per_pixel` where pixels count, without a copy if all do."""
        return per_pixel if self.valid is None else per_pixel[self.valid]
