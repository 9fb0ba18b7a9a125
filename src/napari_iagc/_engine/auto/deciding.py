"""What `auto` chooses for one channel, and how it says so. Every choice is made here.

`subject`, `evenness` and `course` only gather the evidence.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..._arrays.grid import Index, spread
from ..._methods.curve import WHITE, Array, ramp
from ..._tasks.blocks import Blocks
from ..light.frame.patches import quantiles
from ..light.frame.shading import DARK, FILLED, is_telling
from ..light.lattices import Lattices
from ..measure.intensity_range import find_ranges
from ..option_checks import MEASURED
from ..options import Decision, Options
from .course import are_one_scene, content_of, fading_of, flickers
from .evenness import confluence_of, evened, is_unevenly_lit
from .subject import Subject, is_noise, subject_of

_SPREAD_FRAMES = 10  # from the first to the last
_NEIGHBOURS = 8  # consecutive frames
_JUDGED_FRAMES = 3  # that are looked at closely
_NIGHT = 26  # a photograph's mean, of 255, from which Balanced cannot reach a normal one


@dataclass(frozen=True)
class Findings:
    """What was seen in one channel."""

    subject: Subject
    is_uneven: bool = False
    confluence: float = 0.0
    tones: tuple[float, float, float] = (0, 0, 0)
    """The darkest, mean and brightest V, of 255, where the type has a conventional white."""
    is_one_scene: bool = True
    fades_to: float | None = None
    flickers: bool = False


def decide(blocks: Blocks, given: Options) -> Decision:
    """Return options for the one channel in `blocks`. Those in `given.given` will win."""
    found = findings_of(blocks, given)
    options: dict[str, Any] = {
        "method": _method(found),
        "scope": _scope(found, blocks),
        "correct_shading": "frame" if found.is_uneven else False,
        "correct_fading": found.fades_to is not None,
        "correct_flicker": found.flickers,
    }
    # Colour needs its true zero to keep its hues, and a photograph's exposure is judged by it.
    if blocks.samples == 1 and found.subject not in (Subject.PHOTOGRAPH, Subject.BLANK):
        options["intensity_range"] = MEASURED
    return Decision(options, _sentence(found, given))


def _method(found: Findings) -> dict[str, Any]:
    match found.subject:
        case Subject.BLANK:
            return {"name": "none"}
        case Subject.NOISE:
            return {"name": "fluorescence", "confluence": 0.0, "noise_limit": 8.0}
        case Subject.FLUORESCENCE:
            return {"name": "fluorescence", "confluence": found.confluence, "noise_limit": 40.0}
        case Subject.FILLED:
            return {"name": "brightfield", "depth": 1.0, "midtones": 0.4}
        case Subject.STAINED:
            return {"name": "brightfield", "depth": 0.5, "midtones": 0.0}
    if found.tones[1] < _NIGHT:
        return {"name": "lowlight"}
    strength = 0.3 + 0.6 * max(_too_dark(found), _too_bright(found))
    return {"name": "balanced", "strength": round(strength, 2)}


def _too_dark(found: Findings) -> float:
    _, mean, brightest = found.tones
    return float(max(ramp(mean, 110, 85), ramp(brightest, 200, 150)))


def _too_bright(found: Findings) -> float:
    darkest, mean, _ = found.tones
    return float(max(ramp(darkest, 55, 90), ramp(mean, 165, 200)))


def _scope(found: Findings, blocks: Blocks) -> str:
    """One curve keeps empty planes dark and real changes visible. Other fields need their own."""
    frames = math.prod(blocks.frames.shape)
    if frames == 1 or found.subject is Subject.PHOTOGRAPH:
        return "frame"
    if found.subject is Subject.FLUORESCENCE and not found.is_one_scene:
        return "volume" if "Z" in blocks.layout.axes else "frame"
    return "sample"  # a long stack need not all be read


def _sentence(found: Findings, given: Options) -> str:
    """Return, say, "Fluorescence, unevenly lit, fading to 7%: corrected both."."""
    faults = {
        "correct_shading": ("unevenly lit", "shading") if found.is_uneven else None,
        "correct_fading": (f"fading to {found.fades_to:.0%}", "fading") if found.fades_to else None,
        "correct_flicker": ("flickering", "flicker") if found.flickers else None,
    }
    seen = {option: words for option, words in faults.items() if words}
    refused = [option for option in seen if option in given.given and not getattr(given, option)]
    mended = [name for option, (_, name) in seen.items() if option not in refused]
    subject, curve = found.subject.value, _CURVES[found.subject]
    if found.subject is Subject.PHOTOGRAPH and max(_too_dark(found), _too_bright(found)) > 0.3:
        is_dark = _too_dark(found) > _too_bright(found)
        subject = f"An {'under' if is_dark else 'over'}exposed photograph"
        curve = "brightened it" if is_dark else "darkened it"
    if "method" in given.given:
        curve = "used the method that you chose"
    if len(mended) > 1 and not refused:
        done = "corrected both" if len(mended) == 2 else "corrected all three"
    else:
        done = f"corrected the {' and '.join(mended)}" if mended else curve
    sentence = f"{', '.join([subject, *(fault for fault, _ in seen.values())])}: {done}."
    if refused:
        sentence += (
            f" Left the {' and '.join(seen[option][1] for option in refused)}, as you chose."
        )
    return sentence


_CURVES = {
    Subject.BLANK: "left it as it is",
    Subject.NOISE: "kept it dark",
    Subject.FLUORESCENCE: "brightened the specimen and kept the background dark",
    Subject.FILLED: "stretched its contrast",
    Subject.STAINED: "whitened the glass and kept the colours",
    Subject.PHOTOGRAPH: "left it nearly as it is",
}


def findings_of(blocks: Blocks, given: Options) -> Findings:
    """Look at a bounded sample of the one channel in `blocks`."""
    intensities = find_ranges([blocks], replace(given, intensity_range="auto"), thorough=False)
    (black, white), (least, most) = intensities.ranges[0], intensities.limits[0]
    lattices = Lattices(blocks, 0, given.nodata, (least, most))
    stack = blocks.frames.shape[1:]
    axis = (blocks.layout.sequence or 1) - 1

    def along(positions: Any) -> list[Index]:
        """Return frames along the sequence, in the middle of any other axes."""
        middle = [length // 2 for length in stack]
        return [(*middle[:axis], int(i), *middle[axis + 1 :])[: len(stack)] for i in positions]

    length = stack[axis] if stack else 1
    first = max(length - _NEIGHBOURS, 0) // 2
    course = along(spread(length, _SPREAD_FRAMES))
    run = along(range(first, min(first + _NEIGHBOURS, length)))
    others = lattices.spread_frames(_SPREAD_FRAMES) if math.prod(stack) > length else []
    frames = list(dict.fromkeys([*course, *run, *others]))
    samples = dict(zip(frames, lattices.of_frames(frames), strict=True))
    telling = [frame for frame in frames if is_telling(samples[frame])]
    contents = {frame: content_of(samples[frame]) for frame in frames} if len(frames) > 1 else {}

    # The frames with most in them say most of the specimen.
    if contents:
        telling.sort(key=lambda frame: -contents[frame].brightness * contents[frame].amount ** 0.5)
    telling = telling[: (len(telling) + 1) // 2]
    judged = [telling[i] for i in spread(len(telling), _JUDGED_FRAMES)] if telling else []
    if not judged:  # too few pixels to tell
        return Findings(Subject.FILLED)
    specimens = [samples[frame] for frame in judged if not is_noise(samples[frame])]
    if not specimens and lattices.stride > 2:  # a fine texture looks like noise from afar
        close = _centre(Lattices(blocks, 0, given.nodata, (least, most), 2048), judged[0])
        specimens = [] if is_noise(close) else [samples[judged[0]]]
    has_white = blocks.samples > 1 or blocks.dtype == np.uint8 or (black, white) == (0, 1)
    if not specimens:
        sample = samples[judged[0]]
        if has_white and np.nanmedian(sample) > 0.4 * white:  # bare glass, not an empty channel
            return Findings(Subject.BLANK)
        return Findings(Subject.NOISE, is_unevenly_lit(sample, evened(sample, DARK), DARK))

    subject = Counter(subject_of(sample, has_white) for sample in specimens).most_common(1)[0][0]
    if subject is Subject.PHOTOGRAPH:
        found = Findings(subject, tones=_tones([samples[f] for f in course], black, white))
    else:
        found = _light(subject, specimens)
    if not contents:
        return found

    letter = blocks.layout.leading[axis + 1]
    is_one_scene = letter != "Q" or are_one_scene([contents[frame] for frame in run])
    if not is_one_scene:
        return replace(found, is_one_scene=False)
    is_dark = subject is Subject.FLUORESCENCE
    fades_to = fading_of([contents[frame] for frame in course], is_time=letter == "T")
    return replace(
        found,
        fades_to=fades_to if is_dark else None,
        flickers=letter != "Z" and flickers([samples[frame] for frame in run], is_dark=is_dark),
    )


def _light(subject: Subject, samples: list[Array]) -> Findings:
    kind = DARK if subject is Subject.FLUORESCENCE else FILLED
    corrected = [evened(sample, kind) for sample in samples]
    votes = [is_unevenly_lit(*pair, kind) for pair in zip(samples, corrected, strict=True)]
    is_uneven = 2 * sum(votes) > len(votes)
    if kind == FILLED:
        return Findings(subject, is_uneven)
    confluence = np.median(
        [confluence_of(sample) for sample in (corrected if is_uneven else samples)]
    )
    return Findings(subject, is_uneven, round(float(confluence), 2))


def _centre(lattices: Lattices, frame: Index) -> Array:
    (sample,) = lattices.of_frames([frame])
    rows, columns = (slice(max(n // 2 - 128, 0), n // 2 + 128) for n in sample.shape[:2])
    return sample[rows, columns]


def _tones(samples: list[Array], black: float, white: float) -> tuple[float, float, float]:
    values = np.concatenate([sample[::2, ::2].max(axis=-1).ravel() for sample in samples])
    levels = (values[np.isfinite(values)] - black) * (WHITE / (white - black))
    darkest, brightest = quantiles(levels, 0.005, 0.995) if levels.size else (0, WHITE)
    return float(darkest), float(levels.sum() / max(levels.size, 1)), float(brightest)
