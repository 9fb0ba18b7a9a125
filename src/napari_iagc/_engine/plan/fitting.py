"""From options and images to the plan of each channel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..._arrays.accepting import accept, dtype_of
from ..._arrays.block import Place, ValidValues
from ..._messages import bad_value
from ..._methods import method_of
from ..._methods.none import NoCurve
from ..._tasks.blocks import FEW_FRAMES, MANY_FRAMES, Blocks
from ..auto.deciding import decide
from ..corrected import Corrected
from ..denoising import Denoising
from ..light.shading import Shading, find_shading
from ..light.time_course import TimeCourse, follows_stack
from ..options import Options
from ..pixels import is_small
from ..sample import Sample
from ..statistics.channel import ChannelStatistics, read_together
from ..statistics.intensity_range import Intensities, find_ranges, is_estimated
from ..tones.fitter import Fitter
from ..tones.tiling import Tiling
from .plan import DETAIL_MARGIN, Plan


class Channel(NamedTuple):
    """One channel of an image, ready for its tones."""

    plan: Plan[Any]
    blocks: Corrected
    """At the resolution that is measured."""


def cut_into_blocks(
    image: Any, options: Options, *, place: Place | None = None, lazy: bool = False
) -> Blocks:
    """Check an image, and cut it as `options` need."""
    array, layout = accept(image, options.axes)
    # For small types, tables take care of a mask and of nodata.
    extras = options.mask is not None or options.nodata is not None
    copies = any([options.correct_shading, options.denoise, options.keep_detail, options.auto])
    copies |= extras and not is_small(dtype_of(array))

    def cut(most_frames: int) -> Blocks:
        how = {"lazy": lazy, "copies": copies or most_frames < MANY_FRAMES}
        return Blocks(array, layout, options.mask, place=place, most_frames=most_frames, **how)

    blocks = cut(FEW_FRAMES if method_of(options.method).is_spatial else MANY_FRAMES)
    tiling = Tiling.of(options.method, [blocks])
    return cut(tiling.most_frames) if tiling and tiling.most_frames < FEW_FRAMES else blocks


def fit_channels(
    images: Sequence[Blocks], options: Options, finest: Blocks, *, full_scan: bool
) -> tuple[Options, list[Channel]]:
    """Return `options` with any decisions of `auto`, and the channels of the first image.

    Several `images` get one plan, from all their pixels. `finest` is the first image, or its
    finest resolution. A sample is read now, and with `full_scan` all else is checked against it.
    Histograms are counted only when tones are asked for.
    """
    count, dtype = images[0].shape[0], images[0].dtype
    _check_channels(options, count)
    plain = [options.plain(c) for c in range(count)]
    raw = [
        ChannelStatistics(
            Sample([i.channel(c, own.nodata) for i in images], full_scan=full_scan),
            None if finest is images[0] else finest.channel(c, own.nodata),
        )
        for c, own in enumerate(plain)
    ]
    if any(own.auto or own.denoise or is_estimated(own.intensity_range, dtype) for own in plain):
        read_together(raw)
    if options.auto and not options.decisions:
        options = replace(options, decisions=tuple(map(decide, raw, plain)))
        plain = [options.plain(c) for c in range(count)]

    shadings = [
        find_shading(raw[c], own, finest.place.frame_shape, (c, count))
        for c, own in enumerate(plain)
    ]
    even = []  # black and white are those of even light
    for channel, shading, own in zip(raw, shadings, plain, strict=True):
        denoising, cut = _denoising(channel, own), channel.sample.images
        if any(each.denoise for each in plain):
            cut = [image.in_few_frames() for image in cut]
        margin = DETAIL_MARGIN * bool(own.keep_detail)
        even.append(channel.through([Corrected(i, denoising, shading, margin) for i in cut]))
    ranges = find_ranges(even, [own.intensity_range for own in plain])
    return options, list(map(_channel, even, shadings, ranges, plain))


def _denoising(channel: ChannelStatistics, options: Options) -> Denoising | None:
    if not options.denoise or not any(noise.least for noise in channel.noise):
        return None
    return Denoising(channel.noise, float(options.denoise), channel.valid_range)


def _channel(
    even: ChannelStatistics,
    shading: Shading | None,
    intensities: Intensities,
    options: Options,
) -> Channel:
    valid = ValidValues(*intensities.valid_range, options.nodata)
    images: list[Any] = [image.replaced(valid=valid) for image in even.sample.images]
    course = None
    if follows_stack(options, images[0]):
        course = TimeCourse(images[0], intensities.range, options)
    found = dict.fromkeys(window.frame.position for window in even.sample.found)
    fitter = Fitter(images, intensities.range, options, course, list(found))
    notes = [intensities.note, shading.note if shading else ""]
    if options.denoise and not images[0].denoising:
        notes.append(
            "Removing noise has no effect, since the image is too small or too plain to show any."
        )
    plan = Plan(
        options.nodata,
        images[0].denoising,
        shading,
        intensities.range,
        fitter,
        **curve_settings(options),
        notes=tuple(filter(None, notes)),
        warnings=tuple(part.warning for part in (shading, fitter.tiling) if part and part.warning),
        sampled_range=intensities.valid_range if intensities.is_provisional else None,
    )
    return Channel(plan, images[0])


def curve_settings(options: Options) -> dict[str, Any]:
    """Return the fields of a `Plan` that say how its curves are applied."""
    is_linear = isinstance(options.method, NoCurve)
    has_one_curve = not is_linear and not method_of(options.method).tables
    return {"is_linear": is_linear, "keep_detail": options.keep_detail * has_one_curve}


def _check_channels(options: Options, count: int) -> None:
    ranges = options.intensity_range
    if not isinstance(ranges, str) and len(ranges) not in (1, count):
        raise bad_value(
            "intensity_range",
            f"has {len(ranges)} pairs, but the image has {count} "
            "channel(s). Give one pair, or one for each channel.",
        )
    if len(options.decisions) not in (0, count):
        raise bad_value(
            "auto",
            f"holds decisions for {len(options.decisions)} channel(s), but the image has "
            f"{count}. Use auto=True to decide afresh.",
        )
