"""What `correct_shading` finds for each channel, and the check of what it achieves."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..._arrays.block import Place
from ..._arrays.grid import Index
from ..._methods.curve import WHITE, Array, ramp
from ..option_checks import FlatAndDark
from ..options import Options
from ..sample import thumbnail_stride
from ..statistics.background import PATCHES, is_telling, repeats, unevenness
from ..statistics.channel import ChannelStatistics
from ..statistics.intensity_range import find_ranges
from ..statistics.patches import Patches
from ..statistics.quantiles import quantiles
from .emitted import emitted_light
from .fields import Exempt, at_pixels, field_of
from .flat_field import FLAT_FIELD_FRAMES, estimate_flat_field
from .measured_flat import measured_field
from .transmitted import transmitted_light

DARK, FILLED = "dark", "filled"
"""What lights a frame: its own bright objects, on a dark or hazy background; or a lamp."""

_NODES = 49
_ONE_AT_A_TIME = threading.Lock()  # on such small arrays, threads only fight over Python's lock
_INVISIBLE = (0.5, 1)  # levels of a stretched picture: a correction this slight is not made
_LESS_EVEN = (3, 1)  # and the levels by which one may roughen the background, and is given up
_ROUGHER = 1.5  # unless that is no more than its gain does to the noise
_BURNING = 0.25 * WHITE  # levels that a flat field may add to the background's unevenness
_STRIP = 1.8  # times as long as wide: a stitched image may then be one row of tiles
_NOTABLE_SHARE = 0.001  # of the pixels


@dataclass(frozen=True, eq=False)
class Shading:
    """How one channel is evened out: by one field, or by one estimated from each frame."""

    field: Array | None
    exempt: Exempt
    kind: str = ""
    """What the frames show. It is judged once, or a movie would flicker between kinds."""
    black: float = 0.0
    size: float | None = None
    """`shading_size`, in pixels of the finest resolution."""
    share: float = 1.0
    """How much of each frame's estimate is applied."""
    has_effect: bool = True
    """Whether it changed the frames that were judged."""
    note: str = ""
    warning: str = ""

    @cached_property
    def is_idle(self) -> bool:
        """Whether it can change nothing, as when the frames did not tell light from specimen."""
        field = self.field
        return field is not None and bool((field[0] == 1).all() and not field[1].any())

    def estimate(self, thumbnail: Array, pixels_apart: float) -> Array:
        """Return the field of one frame, whose thumbnail's pixels lie so far apart.

        It changes nothing if it would make no visible difference, or the frame less even.
        """
        size = self.size and self.size / pixels_apart
        nodes = tuple(np.clip(thumbnail.shape[:2], 2, _NODES).tolist())
        if not is_telling(thumbnail):
            return field_of(np.ones((*nodes, 1)), np.zeros(1))
        with _ONE_AT_A_TIME:
            if self.kind == DARK:
                gain, offset = emitted_light(thumbnail, size, nodes)
            else:
                gain, offset = transmitted_light(thumbnail, size, self.black, nodes)
            effect = effect_of(field_of(gain[..., None], offset), thumbnail)
        harm = 0 if size else effect.unevenness_after - _ROUGHER * effect.unevenness_before
        share = self.share * ramp(effect.change, *_INVISIBLE) * ramp(harm, *_LESS_EVEN)
        return field_of(1 + share * (gain[..., None] - 1), share * offset)


class Effect(NamedTuple):
    """What a field does to a frame, in the levels of a picture that is stretched from 0 to 255."""

    change: float
    """How far it moves the patches, against each other."""
    unevenness_before: float
    unevenness_after: float
    """Of the background."""
    after: Array
    """(y, x): the patches, NaN where none counts."""


def effect_of(field: Array, thumbnail: Array) -> Effect:
    patches = Patches.of(thumbnail, PATCHES)
    seen, (gain, offset) = patches.filled > 0, at_pixels(field, Place.of_frame(patches.mean.shape))
    before, after = patches.mean, (patches.colour * gain + offset).mean(axis=-1)
    tops = (patches.brightest * gain.mean(axis=-1) + offset.mean(axis=-1))[seen]
    span = max(quantiles(tops, 0.99)[0] - quantiles(after[seen], 0.002)[0], 1e-30) / WHITE
    change = float(np.ptp(quantiles((after - before)[seen], 0.01, 0.99)))
    was, now = unevenness(before[seen]) / span, unevenness(after[seen]) / span
    return Effect(change / span, was, now, np.where(seen, after / span, np.nan))


def frame_shading(channel: ChannelStatistics, size: float | None) -> tuple[Shading, list[Array]]:
    """Return the shading that follows each frame, and its fields for the channel's `thumbnails`."""
    if (key := ("shading", size)) not in channel.remembered:
        (raw,) = find_ranges([channel], ["auto"])
        kind = DARK if channel.is_dark else FILLED
        shading = Shading(None, Exempt(*raw.valid_range), kind, raw.range[0], size)
        fields = [shading.estimate(each, _pixels_apart(channel)) for each in channel.thumbnails]
        channel.remembered[key] = shading, fields
    return channel.remembered[key]  # type: ignore[no-any-return]


def _pixels_apart(channel: ChannelStatistics) -> float:
    image = channel.sample.images[0]
    return thumbnail_stride(image) * image.place.scale


def find_shading(
    channel: ChannelStatistics, options: Options, frame_shape: Index, which: tuple[int, int]
) -> Shading | None:
    """Return a channel's shading, if `options` ask for one. It is common to the sample's images.

    `frame_shape` is that of the finest resolution, and `which` the channel and how many there are.
    """
    if not (mode := options.correct_shading):
        return None
    if mode == "frame":
        shading, fields = frame_shading(channel, options.shading_size)
        shading = replace(shading, share=getattr(mode, "share", 1.0))
    else:
        shading = _flat_field(channel, options, frame_shape, which)
        fields = [shading.field] * len(channel.thumbnails)  # type: ignore[list-item]
    if shading.is_idle and shading.warning:
        return replace(shading, has_effect=False)
    effects = list(map(effect_of, fields, channel.thumbnails))
    if isinstance(mode, FlatAndDark):  # the user's own is applied, whatever it does
        return replace(shading, warning=shading.warning or _burning(effects, mode))
    is_strip = max(frame_shape) > _STRIP * min(frame_shape)
    if any(repeats(each.after, is_dark=channel.is_dark, is_strip=is_strip) for each in effects):
        warning = (
            "The shading repeats in a grid, as in a stitched image, and that was not evened out. "
            "Correct the tiles before stitching them, with one flat field from all."
        )
        shading = replace(shading, warning=warning)
    if mode == "frame" and not any(effect.change for effect in effects):
        note = "Found no uneven illumination that it could even out, and left the light as it is."
        return replace(shading, has_effect=False, note=note)
    return shading


def _flat_field(
    channel: ChannelStatistics, options: Options, frame_shape: Index, which: tuple[int, int]
) -> Shading:
    sample, first = channel.sample, channel.sample.images[0]
    if len(sizes := {(image.height, image.width) for image in sample.images}) > 1:
        raise ValueError(f"One flat field cannot serve frames of different sizes: {sorted(sizes)}.")
    (raw,) = find_ranges([channel], ["auto"])
    note = ""
    if isinstance(options.correct_shading, FlatAndDark):
        field, note, warning = measured_field(options.correct_shading, first, frame_shape, which)
    else:
        size = options.shading_size and options.shading_size / _pixels_apart(channel)
        frames = sample.thumbnails(sample.spread(FLAT_FIELD_FRAMES), raw.valid_range)
        is_volume = first.layout.leading == "CZ"
        gain, offset, warning = estimate_flat_field(frames, size, raw.range[0], is_volume=is_volume)
        field = field_of(gain, offset)
    # These values may be measured, so the brightest are corrected too, unless they are fill.
    low, high = raw.valid_range
    top = np.inf if first.dtype.kind == "f" else float(np.iinfo(first.dtype).max)
    exempt = Exempt(low, top - 1 if np.isfinite(high) else np.inf)
    pairs = [
        (each, evened(field, each))
        for each in sample.thumbnails(channel.fullest, (exempt.low, exempt.high))
    ]
    exempt = exempt._replace(**_saturation(pairs, top))
    return Shading(field, exempt, note=note, warning=warning or _clipping(pairs, top))


def evened(field: Array, thumbnail: Array) -> Array:
    """Return a (y, x, S) thumbnail as a field corrects it."""
    gain, offset = at_pixels(field, Place.of_frame(thumbnail.shape[:2]))
    with np.errstate(over="ignore", invalid="ignore"):
        return np.asarray(thumbnail * gain + offset)


def _saturation(pairs: Sequence[tuple[Array, Array]], top: float) -> dict[str, float]:
    """Return the value at which the camera saturates, if it does, and what that is to become."""
    before, after = (np.concatenate(each, axis=None) for each in zip(*pairs, strict=True))
    greatest = float(np.fmax.reduce(before))
    is_ceiling = (greatest + 1) % (WHITE + 1) == 0 and greatest > 0  # as 4095 and 65535 are
    if not is_ceiling or not 1 < np.count_nonzero(before == greatest) < np.isfinite(before).sum():
        return {"saturated": top, "ceiling": top}
    return {"saturated": greatest, "ceiling": max(greatest, float(np.fmax.reduce(after)))}


def _clipping(pairs: Sequence[tuple[Array, Array]], top: float) -> str:
    """Say so if the correction takes thumbnails' pixels past the `top` of their integer type."""
    share = np.mean([np.mean((before < top) & (after > top + 0.5)) for before, after in pairs])
    if share < _NOTABLE_SHARE:
        return ""
    return (
        f"Evening out the light takes {share:.1%} of the pixels past {top:.0f}, where they clip. "
        "To keep them, convert the image to floats first."
    )


def _burning(effects: Sequence[Effect], measured: FlatAndDark) -> str:
    """Say so if a measured flat field turns an even background into a picture of itself."""
    is_even = all(4 * effect.unevenness_before < effect.unevenness_after for effect in effects)
    if not effects or not is_even or min(effect.change for effect in effects) < _BURNING:
        return ""
    advice = "Check its dark frame" if measured.dark.any() else "Give a dark frame, or that offset,"
    return (
        "The flat field made the background less even, as when it amplifies the camera's offset "
        f"in the dim corners. {advice} and check that it was taken with these optics."
    )
