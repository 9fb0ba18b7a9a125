"""From options and images to the plan of each channel."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ..._arrays.accepting import accept, dtype_of
from ..._arrays.block import Place, ValidValues
from ..._arrays.grid import Index
from ..._methods import method_of
from ..._methods.none import NoCurve
from ..._tasks.blocks import FEW_FRAMES, MANY_FRAMES, Blocks
from ..auto.deciding import decide
from ..corrected import Corrected
from ..light.shading import find_shading
from ..light.time_course import TimeCourse
from ..options import Options
from ..pixels import is_small
from ..sample import Sample, counted, read
from ..statistics.intensity_range import find_ranges, is_estimated
from ..statistics.range_estimate import RangeEstimate, estimate_range
from ..statistics.search import estimate_ranges
from ..tones.fitter import Fitter
from ..tones.tiling import Tiling
from .plan import Plan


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
    copies = bool(options.correct_shading) or (extras and not is_small(dtype_of(array)))

    def cut(most_frames: int) -> Blocks:
        how = {"lazy": lazy, "copies": copies or most_frames < MANY_FRAMES}
        return Blocks(array, layout, options.mask, place=place, most_frames=most_frames, **how)

    blocks = cut(FEW_FRAMES if method_of(options.method).is_spatial else MANY_FRAMES)
    tiling = Tiling.of(options.method, [blocks])
    return cut(tiling.most_frames) if tiling and tiling.most_frames < FEW_FRAMES else blocks


def fit_channels(
    images: Sequence[Blocks], options: Options, frame_shape: Index, *, full_scan: bool
) -> tuple[Options, list[Channel]]:
    """Return `options` with any decisions of `auto`, and the channels of the first image.

    Several `images` get one plan, from all their pixels. `frame_shape` is that of the finest
    resolution. A sample is read now, and with `full_scan` all else is checked against it.
    Histograms are counted only when tones are asked for.
    """
    count, dtype = images[0].shape[0], images[0].dtype
    _check_channels(options, count)
    samples = [
        Sample([image.channel(c, options.plain(c).nodata) for image in images], full_scan=full_scan)
        for c in range(count)
    ]
    plain = [options.plain(c) for c in range(count)]
    estimates: list[RangeEstimate | None] = [None] * count
    if any(
        own.auto
        or is_estimated("auto" if own.correct_shading else own.intensity_range, dtype)
        or is_estimated(own.intensity_range, dtype)
        for own in plain
    ):
        estimates = estimate_ranges(samples)
    if options.auto and not options.decisions:
        options = replace(options, decisions=tuple(map(decide, samples, estimates, plain)))
        plain = [options.plain(c) for c in range(count)]

    shadings = [
        find_shading(samples[c], estimates[c], own, frame_shape, (c, count))
        for c, own in enumerate(plain)
    ]
    corrected = [
        [Corrected(image, shading) for image in sample.images]
        for sample, shading in zip(samples, shadings, strict=True)
    ]
    found = [list(dict.fromkeys(w.frame.position for w in sample.found)) for sample in samples]
    for c, own in enumerate(plain):
        if corrected[c][0].fields:  # black and white are those of even light
            samples[c] = samples[c].through(corrected[c])
            if is_estimated(own.intensity_range, dtype):
                estimates[c] = estimate_range(read([samples[c].windows], counted)[0])
    ranges = find_ranges(samples, [own.intensity_range for own in plain], estimates)

    channels = []
    for c, (own, intensities, shading) in enumerate(zip(plain, ranges, shadings, strict=True)):
        valid = ValidValues(*intensities.valid_range, own.nodata)
        blocks = [image.replaced(valid=valid) for image in corrected[c]]
        course = TimeCourse.of(blocks[0], intensities.range, own)
        fitter = Fitter(blocks, intensities.range, own, course, found[c])
        plan = Plan(
            own.nodata,
            shading,
            intensities.range,
            fitter,
            is_linear=isinstance(own.method, NoCurve),
            notes=tuple(filter(None, [intensities.note, shading.note if shading else ""])),
            warnings=tuple(
                part.warning for part in (shading, fitter.tiling) if part and part.warning
            ),
            sampled_range=intensities.valid_range if intensities.is_provisional else None,
        )
        channels.append(Channel(plan, blocks[0]))
    return options, channels


def _check_channels(options: Options, count: int) -> None:
    ranges = options.intensity_range
    if not isinstance(ranges, str) and len(ranges) not in (1, count):
        raise ValueError(
            f"intensity_range has {len(ranges)} pairs, but the image has {count} "
            "channel(s). Give one pair, or one for each channel."
        )
    if len(options.decisions) not in (0, count):
        raise ValueError(
            f"auto holds decisions for {len(options.decisions)} channel(s), but the image has "
            f"{count}. Use auto=True to decide afresh."
        )
