"""What a bounded sample of one channel shows."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ..._arrays.grid import Index, spread
from ..._methods.curve import WHITE, Array
from ..._tasks.blocks import Blocks
from ..channel import NO_LIMITS
from ..light.frame.patches import quantiles
from ..light.frame.shading import DARK, FILLED, is_telling
from ..light.lattices import Lattices
from ..measure.intensity_range import find_ranges
from ..option_checks import MEASURED
from ..options import Options
from .course import Content, are_one_scene, content_of, fading_of, flickers
from .evenness import evened, is_unevenly_lit
from .structure import confluence_of, dimness_of, fineness_of, graininess_of
from .subject import Subject, is_noise, subject_of

_SPREAD_FRAMES = 9  # from the first to the last
_NEIGHBOURS = 7  # consecutive frames
_JUDGED_FRAMES = 3  # that are looked at closely
_CLOSE_SIDE = 2048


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
    """The samples of a few frames, each as (y, x, samples), with NaN where no specimen is."""

    def __init__(self, blocks: Blocks, given: Options) -> None:
        self._blocks, self._given, self._limits = blocks, given, NO_LIMITS
        lattices = Lattices(blocks, 0, given.nodata, NO_LIMITS)
        self.stride = lattices.stride
        stack, axis = blocks.frames.shape[1:], (blocks.layout.sequence or 1) - 1
        length, middle = stack[axis] if stack else 1, [side // 2 for side in stack]

        def along(positions: Iterable[int]) -> list[Index]:
            return [(*middle[:axis], int(i), *middle[axis + 1 :])[: len(stack)] for i in positions]

        first = max(length - _NEIGHBOURS, 0) // 2
        self.course = along(spread(length, _SPREAD_FRAMES))
        """Frames spread along the sequence, in the middle of any other axes."""
        self.run = along(range(first, min(first + _NEIGHBOURS, length)))
        """Consecutive frames in the middle of it."""
        others = lattices.spread_frames(_SPREAD_FRAMES) if math.prod(stack) > length else []
        frames = list(dict.fromkeys([*self.course, *others, *self.run]))
        self.samples = dict(zip(frames, lattices.of_frames(frames), strict=True))
        self._leave_out_fill()
        surveyed = dict.fromkeys([*self.course, *others, *self.run[2:5]] if len(frames) > 1 else [])
        self.contents: dict[Index, Content] = {f: content_of(self.samples[f]) for f in surveyed}

    def _leave_out_fill(self) -> None:
        if any(_has_flat_extreme(self.samples[frame]) for frame in self.course):
            options = replace(self._given, intensity_range=MEASURED)
            least, most = find_ranges([self._blocks], options, thorough=False).limits[0]
            self._limits = least, most
            for sample in self.samples.values():
                values = sample.max(axis=-1)
                sample[(values < least) | (values > most)] = np.nan

    def fullest(self) -> list[Index]:
        """Return a few of the frames with most in them, which say most of the specimen."""
        frames = [f for f in self.contents or self.samples if is_telling(self.samples[f])]
        if self.contents:
            frames.sort(key=lambda f: -self.contents[f].brightness * self.contents[f].amount ** 0.5)
        frames = frames[: max((len(frames) + 1) // 2, _JUDGED_FRAMES)]
        return [frames[i] for i in spread(len(frames), _JUDGED_FRAMES)] if frames else []

    def first(self) -> Index | None:
        """Return the first frame of a sequence that holds a specimen."""
        contents = self.contents
        return next((f for f in self.course if f in contents and contents[f].brightness), None)

    def close_up(self, frame: Index) -> Array:
        """Return neighbouring pixels from the middle of a frame."""
        lattices = Lattices(self._blocks, 0, self._given.nodata, self._limits, _CLOSE_SIDE)
        (sample,) = lattices.of_frames([frame])
        rows, columns = (slice(max(n // 2 - 128, 0), n // 2 + 128) for n in sample.shape[:2])
        return sample[rows, columns]

    def white(self) -> float | None:
        """Return white, if a convention sets it: for 8 bits, colour, and floats from 0 to 1."""
        blocks = self._blocks
        if blocks.samples == 1 and blocks.dtype != np.uint8 and blocks.dtype.kind != "f":
            return None
        options = replace(self._given, intensity_range="auto")
        black, white = find_ranges([blocks], options, thorough=False).ranges[0]
        is_conventional = blocks.samples > 1 or blocks.dtype == np.uint8 or white == 1
        return float(white) if is_conventional and black == 0 else None


def _has_flat_extreme(sample: Array) -> bool:
    """Tell whether many pixels share the least or the greatest value, as fill values do."""
    values = sample[::3, ::3]
    ends = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    return any(np.count_nonzero(values == end) > 0.002 * values.size + 1 for end in ends)


def findings_of(blocks: Blocks, given: Options) -> Findings:
    """Look at a bounded sample of the one channel in `blocks`."""
    glimpse = _Glimpse(blocks, given)
    found = _picture(glimpse)
    if not glimpse.contents or found.subject in (Subject.NOISE, Subject.BLANK):
        return found
    letter = blocks.layout.leading[blocks.layout.sequence or 1]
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
