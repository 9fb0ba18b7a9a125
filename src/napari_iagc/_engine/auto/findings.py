"""What a bounded sample of one channel shows."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ..._methods.curve import WHITE, Array
from ..light.shading import DARK, FILLED
from ..sample import Frame, Window, read, sequence_through, thumbnail, thumbnail_stride
from ..statistics.background import is_telling
from ..statistics.channel import ChannelStatistics
from ..statistics.intensity_range import find_ranges
from ..statistics.quantiles import quantiles
from .course import Content, are_one_scene, content_of, fading_of, flickers
from .evenness import evened, is_unevenly_lit
from .structure import confluence_of, dimness_of, fineness_of, graininess_of
from .subject import Subject, is_noise, subject_of

_JUDGED_FRAMES = 3  # that are looked at closely


@dataclass(frozen=True)
class Findings:
    """What was seen in one channel."""

    subject: Subject
    is_uneven: bool = False
    confluence: float = 0.0
    """From 0 to 1: how far the darker part of the frame is specimen too."""
    dimness: float = 0.0
    """From 0 to 1: how many objects are far dimmer than the bright ones."""
    fineness: float = 0.0
    """From 0 to 1: how much there is to see inside the objects."""
    graininess: float = 0.0
    """From 0 to 1: how much of a filled frame's contrast is noise."""
    tones: tuple[float, float, float] = (0, 0, 0)
    """The darkest, mean and brightest V, of 255, where the type has a conventional white."""
    is_one_scene: bool = True
    fades_to: float | None = None
    flickers: bool = False


class _Glimpse:
    """The thumbnails of a few frames."""

    def __init__(self, channel: ChannelStatistics) -> None:
        self._channel, valid = channel, channel.valid_range
        self._sample = sample = channel.sample
        self._fullest = sample.fullest(_JUDGED_FRAMES, valid)
        self.stride = thumbnail_stride(self._fullest[0].image)
        self.course, self.run = sequence_through(self._fullest[0])
        frames = list(dict.fromkeys([*self.course, *self._fullest, *self.run]))
        self.samples = dict(zip(frames, sample.thumbnails(frames, valid), strict=True))
        surveyed = dict.fromkeys([*self.course, *self.run[2:5]] if len(frames) > 1 else [])
        self.contents: dict[Frame, Content] = {f: content_of(self.samples[f]) for f in surveyed}

    def fullest(self) -> list[Frame]:
        return [frame for frame in self._fullest if is_telling(self.samples[frame])]

    def first(self) -> Frame | None:
        """Return the first frame of a sequence that holds a specimen."""
        contents = self.contents
        return next((f for f in self.course if f in contents and contents[f].brightness), None)

    def close_up(self, frame: Frame) -> Array:
        """Return neighbouring pixels from the middle of a frame."""
        sides = frame.image.height, frame.image.width
        middle = (range(n)[max(n // 2 - 128, 0) :][:256] for n in sides)
        return read([[Window(frame, *middle)]], thumbnail)[0][0]

    def white(self) -> float | None:
        """Return white, if a convention sets it: for 8 bits, colour, and floats from 0 to 1."""
        blocks = self._sample.images[0]
        black, white = find_ranges([self._channel], ["auto"])[0].range
        is_float = blocks.dtype.kind == "f"
        is_conventional = (
            blocks.components > 1 or blocks.dtype == np.uint8 or (is_float and white == 1)
        )
        return float(white) if is_conventional and black == 0 else None


def findings_of(channel: ChannelStatistics) -> Findings:
    """Look at the sample of a channel."""
    glimpse, blocks = _Glimpse(channel), channel.sample.images[0]
    found = _picture(glimpse)
    if not glimpse.contents or found.subject in (Subject.NOISE, Subject.BLANK):
        return found
    letter = blocks.layout.leading[blocks.layout.sequence or 0]
    neighbours = [glimpse.contents[frame] for frame in glimpse.run if frame in glimpse.contents]
    if letter == "Q" and not are_one_scene(neighbours):
        return replace(found, is_one_scene=False)
    if found.subject is Subject.PHOTOGRAPH:  # each frame gets its own curve
        return found
    is_dark = found.subject is Subject.FLUORESCENCE
    course = [glimpse.contents[frame] for frame in glimpse.course]
    run = [glimpse.samples[frame] for frame in glimpse.run]
    return replace(
        found,
        fades_to=fading_of(course, is_time=letter == "T", is_dark=is_dark),
        flickers=letter != "Z" and flickers(run, is_dark=is_dark),
    )


def _picture(glimpse: _Glimpse) -> Findings:
    """Return what single frames show."""
    frames = glimpse.fullest()
    if not frames:  # too few pixels to tell
        return Findings(Subject.FILLED)
    samples, white = [glimpse.samples[frame] for frame in frames], glimpse.white()
    specimens = [sample for sample in samples if not is_noise(sample)]
    # From afar, a fine texture looks like noise.
    if not specimens and glimpse.stride > 1 and not is_noise(glimpse.close_up(frames[0])):
        specimens = samples[:1]
    if not specimens:
        if white and np.nanmedian(samples[0]) > 0.4 * white:  # bare glass, not an empty channel
            return Findings(Subject.BLANK)
        return Findings(Subject.NOISE, is_unevenly_lit(samples[0], evened(samples[0], DARK), DARK))

    subjects = Counter(subject_of(sample, white is not None) for sample in specimens)
    subject = subjects.most_common(1)[0][0]
    if subject is Subject.PHOTOGRAPH and white:
        course = [glimpse.samples[frame] for frame in glimpse.course]
        return Findings(subject, tones=_tones([*specimens, *course], white))
    if subject is Subject.PHOTOGRAPH:
        subject = Subject.STAINED  # colour whose exposure cannot be judged
    kind = DARK if subject is Subject.FLUORESCENCE else FILLED
    corrected = [evened(sample, kind) for sample in specimens]
    votes = [is_unevenly_lit(*pair, kind) for pair in zip(specimens, corrected, strict=True)]
    is_uneven = 2 * sum(votes) > len(votes)
    # The light is there from the start, unlike cells that light up together.
    if is_uneven and kind == DARK and (first := glimpse.first()) and first not in frames:
        start = glimpse.samples[first]
        is_uneven = is_unevenly_lit(start, evened(start, kind), kind)
    shown = corrected if is_uneven else specimens
    if kind == FILLED:
        return Findings(subject, is_uneven, graininess=graininess_of(shown[0]))
    confluence = np.median([confluence_of(sample) for sample in shown])
    dim = np.median([dimness_of(*pair) for pair in zip(shown, specimens, strict=True)])
    # From afar, small objects of any kind look finely textured.
    fineness = np.median([fineness_of(sample) for sample in shown]) if glimpse.stride <= 2 else 0
    return Findings(subject, is_uneven, float(confluence), float(dim), float(fineness))


def _tones(samples: list[Array], white: float) -> tuple[float, float, float]:
    values = np.concatenate([sample[::2, ::2].max(axis=-1).ravel() for sample in samples])
    levels = values[np.isfinite(values)] * (WHITE / white)
    darkest, brightest = quantiles(levels, 0.005, 0.995) if levels.size else (0, WHITE)
    return float(darkest), float(levels.sum() / max(levels.size, 1)), float(brightest)
