"""One channel of a block, in the flat and native form that the kernels take."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property, reduce
from typing import Any, NamedTuple

import numpy as np

from .._arrays.units import Range, compilable, equal_to
from .._methods.curve import Array
from .._tasks.blocks import MOST_INTERLEAVED, Block
from .native import channel_kernels, kernels
from .native.compiler import read_only

NO_LIMITS: Range = (-np.inf, np.inf)
_COLOUR_STRIP = 3 << 20  # pixels: enough to hide Python's share, and little scratch for a thread


def is_small(dtype: np.dtype[Any]) -> bool:
    """Tell whether a table can hold an entry for every value of the type."""
    return dtype.itemsize <= 2


def codes_of(values: Array) -> Array:
    """View values as their bit patterns, so that one kernel serves all types of a size."""
    return values.view(f"u{values.itemsize}")


def all_values(dtype: np.dtype[Any]) -> Array:
    """Return every value of a small type, in the order of their codes."""
    return np.arange(1 << 8 * dtype.itemsize, dtype=f"u{dtype.itemsize}").view(dtype)


def can_pair(values: Array) -> bool:
    """Tell whether to take 8-bit frames two pixels at a time, which halves the work."""
    return values.itemsize == 1 and values.shape[1] % 2 == 0 and values.shape[1] > 1 << 17


def interleaved(pixels: Array) -> Array | None:
    """Return the flat codes of a block if it is worth a kernel and its channels are last."""
    if not 1 < len(pixels) <= MOST_INTERLEAVED or pixels.size < 1 << 16 or pixels.itemsize > 8:
        return None
    mixed = np.moveaxis(pixels, 0, -1)
    return codes_of(mixed).ravel() if mixed.flags.c_contiguous and mixed.flags.aligned else None


def channels_first(block: Block) -> Block:
    """Return a block whose channels lie apart in memory. Parting all at once is quickest."""
    if (mixed := interleaved(block.pixels)) is None:
        return block
    pixels = np.empty(block.pixels.shape, block.pixels.dtype)
    channel_kernels.separate(read_only(mixed), tuple(codes_of(pixels).reshape(len(pixels), -1)))
    return replace(block, pixels=pixels)


def colour_strips(samples: Array) -> Iterator[tuple[slice, tuple[Array, tuple[int, ...]], Array]]:
    """Yield pieces of colour frames of bounded size.

    Each is a slice of the flattened samples, the first two arguments of the colour kernels,
    and V = max(R, G, B).
    """
    flat, step = samples.ravel(), samples.shape[-1]
    for start in range(0, flat.size, _COLOUR_STRIP * step):
        part = slice(start, start + _COLOUR_STRIP * step)
        colours = read_only(flat[part].astype(compilable(flat.dtype), copy=False)), (0,) * step
        values = np.empty(colours[0].size // step, colours[0].dtype)
        kernels.brightest(*colours, values)
        yield part, colours, read_only(values)


class Counted(NamedTuple):
    """The values that enter the statistics: the finite ones within limits, but for `nodata`."""

    lowest: float = -np.inf
    highest: float = np.inf
    nodata: float = np.inf


def _any_of(reasons: list[Array | None]) -> Array | None:
    given = [reason for reason in reasons if reason is not None]
    return reduce(np.logical_or, given) if given else None


class Channel:
    """The frames of one channel, a row of pixels each."""

    def __init__(
        self, block: Block, channel: int, nodata: float | None, limits: Any = None
    ) -> None:
        """Values beyond `limits`, a (low, high), do not count."""
        pixels = block.pixels[channel]
        self.shape = pixels.shape[:-1]
        height, width, samples = pixels.shape[-3:]
        native = np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))
        native = native if native.flags.aligned else native.copy()
        self.samples = read_only(native.reshape(-1, height * width, samples))
        self.is_colour = samples > 1
        self._mask = None if block.mask is None else block.mask[channel]
        self._nodata = nodata
        self._limits = NO_LIMITS if limits is None else (float(limits[0]), float(limits[1]))

    @cached_property
    def values(self) -> Array:
        """The grey values, or V = max(R, G, B)."""
        if not self.is_colour:
            return self.samples[..., 0]
        values = np.concatenate([values for *_, values in colour_strips(self.samples)])
        return read_only(values.reshape(self.samples.shape[:2]))

    @property
    def is_nodata(self) -> Array | None:
        """Where the value, or each of R, G and B, is `nodata`."""
        if self._nodata is None:
            return None
        equal = [equal_to(each, self._nodata) for each in np.moveaxis(self.samples, -1, 0)[:3]]
        return np.asarray(equal[0] & equal[1] & equal[2] if self.is_colour else equal[0])

    @property
    def counted(self) -> Counted:
        """The values that count. With `visible`, that is all that `ignored` says, and quicker."""
        if self._nodata is None or not self._value_tells_nodata:
            return Counted(*self._limits)
        dtype = self.samples.dtype
        with np.errstate(over="ignore"):
            nodata = dtype.type(self._nodata) if dtype.kind == "f" else self._nodata
        return Counted(*self._limits, float(nodata))

    @property
    def _value_tells_nodata(self) -> bool:
        """Whether a pixel's value, as a float64, is enough to know that it is `nodata`."""
        dtype = self.samples.dtype
        return not self.is_colour and (dtype.itemsize < 8 or dtype == np.float64)

    @cached_property
    def visible(self) -> Array | None:
        """Where pixels count, as far as anything but their value decides. None is everywhere."""
        conditions = []
        if self._mask is not None:
            conditions.append(self._mask.reshape(self.samples.shape[:2]))
        if not self._value_tells_nodata and (is_nodata := self.is_nodata) is not None:
            conditions.append(~is_nodata)
        if self.samples.shape[-1] == 4 and not (alpha := self.samples[..., 3]).all():
            conditions.append(alpha != 0)
        return reduce(np.logical_and, conditions) if conditions else None

    @cached_property
    def hidden(self) -> Array | None:
        return None if self.visible is None else ~self.visible

    @cached_property
    def ignored(self) -> Array | None:
        """Where pixels stay out of the statistics, besides those that are not finite."""
        reasons = [self.hidden, self.is_nodata if self._value_tells_nodata else None]
        if self._limits != NO_LIMITS:
            low, high = map(np.float64, self._limits)
            reasons += [self.values < low, self.values > high]
        return _any_of(reasons)

    @property
    def valid(self) -> Array:
        """Where pixels count."""
        finite: Array = np.isfinite(self.values)
        return finite if self.ignored is None else finite & ~self.ignored

    def only_valid(self, per_pixel: Array) -> Array:
        """Return the items of `per_pixel` where pixels count, without a copy if all do."""
        if self.ignored is None and self.samples.dtype.kind != "f":
            return per_pixel
        valid = self.valid
        return per_pixel if valid.all() else per_pixel[valid]
