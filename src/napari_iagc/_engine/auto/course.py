"""What `auto` measures along a stack: by the estimates that the corrections themselves use."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..._methods.curve import WHITE, Array
from ..light import flicker
from ..light.exposure import GRID, exposure_of
from ..light.fading import Specimen
from ..sample import sequence_through, thumbnail_stride
from ..statistics.background import correlation
from ..statistics.channel import ChannelStatistics

_FEWEST_FRAMES = 5
_THINNED = 2  # every second pixel of a thumbnail is enough for these


class Course(NamedTuple):
    """How the frames of one sequence differ."""

    likeness: float = 1.0
    """From -1 to 1: the greatest correlation between consecutive frames."""
    kept: float = 1.0
    """The share of its brightness that the specimen has left at the end."""
    pattern_kept: float = 1.0
    """The same for its broad pattern, which a loss of focus hardly changes."""
    background_kept: float = 1.0
    """And for the background, with any offset of the camera."""
    detour: float = 0.0
    """The share of that fall that is not steady: its rises, or one sudden drop."""
    jitter: float = 0.0
    """By what share of its brightness `correct_flicker` would change a typical frame."""
    colour_jitter: float = 0.0
    """The same for the balance of red, green and blue, from one frame to the next."""


def course_of(channel: ChannelStatistics) -> Course:
    """Measure the sequence that the channel's fullest frame is part of."""
    image, estimate = channel.sample.images[0], channel.range
    course, run = sequence_through(channel.fullest[0])
    if len(course) == 1 or estimate is None or not estimate.span:
        return Course()
    frames = list(dict.fromkeys([*course, *run]))
    step = _THINNED if thumbnail_stride(image) > 1 else 1
    read = channel.sample.thumbnails(frames, estimate.valid_range)
    thumbnails = {frame: each[::step, ::step] for frame, each in zip(frames, read, strict=True)}
    exposures = {frame: exposure_of(thumbnails[frame], estimate.range, step) for frame in frames}
    along, in_a_row = (np.stack([exposures[frame] for frame in part]) for part in (course, run))
    found = Course(max(correlation(*pair) for pair in pairwise(_patterns(in_a_row))))
    if len(course) < _FEWEST_FRAMES:
        return found
    gains = flicker.gains(in_a_row, slice(0, len(run)), is_depth=False)["gain"]
    colours = np.log([np.nansum(np.abs(thumbnails[f]), (0, 1), float) + 1e-30 for f in run])
    found = found._replace(
        jitter=float(np.median(np.abs(np.log(gains)))),
        colour_jitter=float(np.median(np.ptp(np.diff(colours, axis=0), axis=1))),
    )

    signals = Specimen(along, is_depth=False).signals(along)
    is_seen = signals["trust"] > 0.5
    if not is_seen[0] or is_seen.sum() < _FEWEST_FRAMES:
        return found
    logs = np.log(signals["signal"][is_seen])
    logs[1:-1] = np.median([logs[:-2], logs[1:-1], logs[2:]], axis=0)  # passes under a flash
    steps, fall = np.diff(logs), max(logs[0] - logs[-1], 1e-9)
    # Bleaching is quickest at the start, so the first step may hold all of it.
    detour = max(2 * steps.clip(0).sum(), -steps[1:].min(), 4 * (logs.max() - logs[0])) / fall
    first, last = np.abs(_patterns(along)[[0, -1]]).mean(axis=1) + 1e-30
    before, after = estimate.range[0] + along["background"][[0, -1]] * estimate.span / WHITE
    return found._replace(
        kept=float(np.exp(-fall)),
        pattern_kept=last / first,
        background_kept=after / before if before > 0 else 1.0,
        detour=detour,
    )


def _patterns(exposures: Array) -> Array:
    """Return a row for each frame: its patches, without any smooth shading."""
    patches = exposures["patches"].reshape(-1, GRID, GRID).astype(float)
    return np.nan_to_num(np.diff(np.diff(patches, 2, axis=1), axis=2)).reshape(len(patches), -1)
