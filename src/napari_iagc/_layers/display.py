"""The contrast limits that results open with: alone, and as the channels of a composite."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from napari.layers import Image

from .._arrays.accepting import dtype_of, is_lazy
from .._arrays.units import Range
from .._engine import Enhancement, region_of
from .._io.figures.colouring import headroom
from .._methods.curve import WHITE, Array
from .channels import samples
from .source import Source

_PROBE_SIDE = 128  # a crop this small nearly always shows that a result has changed
_SAMPLE_SIDE = 2048  # a camera's whole frame, but a bounded read of a slide
_COMPOSITE_SIDE = 256  # 65,000 pixels a frame show well what share is burnt
_FRAMES_IN_MEMORY, _FRAMES_SLOW = 5, 3  # at least the first, middle and last: movies fade
_OF_THE_TYPE = {(0, WHITE), (0, 1)}  # ranges that say nothing of where the values lie


@dataclass(frozen=True)
class Display:
    """How a result is shown."""

    limits: tuple[Range, ...]
    """Black and white of each channel."""
    gamma: float = 1.0
    fixed: bool = False
    """Whether it has to look like another layer, and so must not be adjusted."""

    @property
    def span(self) -> Range:
        return min(low for low, _ in self.limits), max(high for _, high in self.limits)

    def dimmed(self, factor: float) -> Display:
        if self.fixed or factor == 1:
            return self
        limits = tuple((low, low + (high - low) * factor) for low, high in self.limits)
        return replace(self, limits=limits)


class FrameSample:
    """A few frames of a result, the same wherever the sliders are, read only when needed.

    The preview and Apply both take their contrast limits from it, so they look the same.
    """

    def __init__(self, source: Source, enhancement: Enhancement, whole: Array | None = None):
        self._enhancement, self._whole = enhancement, whole
        self.held: dict[Any, Any] = {}
        """The denoised pixels of what was read, so that other curves need not denoise them."""
        self._layout, self._image = source.layout, enhancement.resolutions[-1]

    def _positions(self) -> list[tuple[int, ...]]:
        """Return frames from the first to the last, the middle one first."""
        lengths = np.array(self._layout.arrange(self._image.shape, 1)[1:-3], int)
        is_slow = is_lazy(self._image) or self._enhancement.denoises
        count = _FRAMES_SLOW if is_slow else _FRAMES_IN_MEMORY
        shares = sorted(np.linspace(0, 1, count), key=lambda share: abs(share - 0.5))
        frames = (((lengths - 1) * share).astype(int).tolist() for share in shares)
        return list(dict.fromkeys(map(tuple, frames)))

    def _read(self, positions: list[tuple[int, ...]], side: int) -> Iterator[tuple[Array, Array]]:
        """Yield the centres of frames before and after, as (C, 1..., Y, X, S)."""
        layout = self._layout
        starts = [max(n - side, 0) // 2 for n in layout.arrange(self._image.shape, 1)[-3:-1]]
        for position in positions:
            parts = [slice(i, i + 1) for i in position] + [slice(i, i + side) for i in starts]
            region = layout.restore([slice(0, None), *parts, slice(0, None)])
            if self._whole is None:
                part = region_of(self._enhancement, len(self._enhancement.resolutions) - 1, region)
                before, after, self.held[position, side] = part.before, part.after, part.denoised
            else:
                before, after = np.asarray(self._image[region]), self._whole[region]
            yield layout.canonical(before), layout.canonical(after)

    @cached_property
    def unchanged(self) -> bool:
        def same(before: Array, after: Array) -> bool:
            return before.dtype == after.dtype and np.array_equal(before, after, equal_nan=True)

        if self._enhancement.denoises:
            return False
        for side in (_PROBE_SIDE, _SAMPLE_SIDE):
            if not all(same(*pair) for pair in self._read(self._positions(), side)):
                return False
        return self._whole is None or same(np.asarray(self._image), self._whole)

    @cached_property
    def values(self) -> list[Range]:
        """The least and the greatest value of each channel."""
        positions = self._positions()
        if isinstance(self._image, np.ndarray):  # a specimen may be in a few planes only
            frames = self._layout.canonical(self._image)
            for extreme, pick in ((np.fmin, np.argmin), (np.fmax, np.argmax)):
                for channel in extreme.reduce(frames, axis=(-3, -2, -1)):
                    positions.append(
                        tuple(map(int, np.unravel_index(pick(channel), channel.shape)))
                    )
        ends = [
            [_ends(channel[..., :3]) for channel in after]
            for _, after in self._read(list(dict.fromkeys(positions)), _SAMPLE_SIDE)
        ]
        return [_ends(channel) for channel in np.swapaxes(ends, 0, 1)]

    @cached_property
    def thumbnails(self) -> Array:
        """(frames, pixels): the first channel, thinned out."""
        frames = [after[0, ..., 0] for _, after in self._read(self._positions(), _SAMPLE_SIDE)]
        step = -(-max(frames[0].shape) // _COMPOSITE_SIDE)
        return np.array([frame[..., ::step, ::step].ravel() for frame in frames])

    def display(self, source: Source, *, may_read: bool = True) -> Display:
        """Return the result's limits and gamma, before any balancing against other channels."""
        options, look = self._enhancement.options, source.look
        limits = tuple(options.display_ranges(self._enhancement.ranges))
        if source.reference:  # take its limits too, or the two could not be compared
            theirs = source.reference.look
            if theirs and len(limits) == 1:
                return Display((theirs["contrast_limits"],), theirs["gamma"], fixed=True)
            return Display(limits)
        if may_read and self.unchanged:
            return Display((look["contrast_limits"],) * len(limits), look["gamma"], fixed=True)
        ranges = {tuple(pair) for pair in self._enhancement.ranges.tolist()}
        automatic = options.intensity_range == "auto" and not options.auto
        guessed = automatic and ranges <= _OF_THE_TYPE
        # If the user has stretched the source, the type's whole range would look flatter.
        stretched = np.ptp(look["contrast_limits"]) < np.ptp(self._enhancement.ranges[0])
        if guessed and stretched and (may_read or options.scope == "frame"):
            fitted = zip(self.values, limits, strict=True)
            limits = tuple(own if own[0] < own[1] else whole for own, whole in fitted)
        return Display(limits)


def _ends(values: Array) -> Range:
    """Return the least and the greatest finite value, or NaN if there is none."""
    if values.dtype.kind == "f" and not np.isfinite(values.sum(dtype=float)):
        values = values[np.isfinite(values)]
    return (float(values.min()), float(values.max())) if values.size else (np.nan, np.nan)


def room_around(limits: Range, dtype: np.dtype[Any]) -> Range:
    """Return a contrast slider's range, which leaves the limits about a fifth of its length."""
    low, high = map(float, limits)
    least, most = low - (high - low), high + 3 * (high - low)
    if dtype.kind in "iu":
        return max(least, np.iinfo(dtype).min), min(most, np.iinfo(dtype).max)
    return least, most


def slider_range(data: Array, display: Display) -> Range:
    """Return ends for the contrast slider that reach all of `data`, unless that is lazy."""
    ends = [*display.span, *room_around(display.span, dtype_of(data))]
    if not is_lazy(data):
        ends += _ends(data)
    return _ends(np.array(ends, float))


def widen_slider(layer: Image) -> None:
    """Make the contrast slider reach the frame on screen, for data whose ends are unknown."""
    if not layer._slice.empty:
        ends = *layer.contrast_limits_range, *_ends(np.asarray(layer._slice.image.raw))
        layer.contrast_limits_range = _ends(np.array(ends, float))


def follow_channels(layer: Image, axis: int, limits: Sequence[Range]) -> Callable[[Image], None]:
    """Set the contrast limits of the channel on screen. Return what does so again at each slice.

    napari has one pair per layer. That would leave dim channels along `axis` black.
    """
    remembered, everything = dict(enumerate(limits)), Display(tuple(limits)).span

    def channel_of(layer: Image) -> int:
        if len(set(limits)) == 1 or axis >= layer.ndim:
            return -1
        position = layer._data_slice.point[axis]  # NaN while the axis itself is on display
        return -1 if np.isnan(position) else int(np.clip(round(position), 0, len(limits) - 1))

    shown = channel_of(layer)

    def on_slice(layer: Image) -> None:
        nonlocal shown
        if (channel := channel_of(layer)) != shown:
            remembered[shown], shown = tuple(layer.contrast_limits), channel
            layer.contrast_limits = remembered.get(channel, everything)

    layer.contrast_limits = remembered.get(shown, everything)
    return on_slice


def shown_together(
    sources: Sequence[Source], frame_samples: Sequence[FrameSample], displays: Sequence[Display]
) -> list[Display]:
    """Return `displays` with the upper limits of added channels raised, against saturation."""
    composites = _composites(sources)
    headrooms = [
        _headroom([(sources[i], frame_samples[i], displays[i]) for i in members])
        for members in composites
    ]
    if any(source.reference for source in sources):  # samples to compare are dimmed alike
        return [display.dimmed(max(headrooms, default=1)) for display in displays]
    of_layer = {
        i: room for members, room in zip(composites, headrooms, strict=True) for i in members
    }
    return [display.dimmed(of_layer.get(i, 1)) for i, display in enumerate(displays)]


def _composites(sources: Sequence[Source]) -> list[list[int]]:
    """Return the indices of each set of layers that are drawn as a sum."""
    channels = [source.channel for source in sources]
    groups = samples([each for each in channels if each.colour != "rgb"])
    if all(len(group) == 1 for group in groups):
        groups = [[only for (only,) in groups]]
    composites = []
    for group in groups:
        covering = max((i for i, each in enumerate(group) if not each.adds), default=0)
        members = [each for each in group[covering:] if each.shape == group[-1].shape]
        if len(members) > 1:
            composites.append([channels.index(each) for each in members])
    return composites


def _headroom(members: Sequence[tuple[Source, FrameSample, Display]]) -> float:
    """Return the least factor on white at which few pixels are saturated in every colour."""
    if len({sample.thumbnails.shape for _, sample, _ in members}) > 1:  # other pyramids or axes
        return 1.0
    tables = [  # (256, 3): the light that each level adds
        source.look["colormap"].map(np.linspace(0, 1, WHITE + 1) ** display.gamma)[:, :3]
        * source.look["opacity"]
        for source, _, display in members
    ]
    scaled = [
        (sample.thumbnails - float(display.span[0])) / np.ptp(display.span)
        for _, sample, display in members
    ]
    return headroom(tables, scaled)
