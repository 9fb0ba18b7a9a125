"""What `auto` chooses for one channel, and how it says so. Every choice is made here.

`findings` only gathers the evidence.
"""

from __future__ import annotations

import math
from typing import Any

from ..._methods.curve import ramp
from ..._tasks.blocks import Blocks
from ..option_checks import MEASURED
from ..options import Decision, Options
from ..statistics.channel import ChannelStatistics
from .findings import Findings, findings_of
from .subject import Subject

_NIGHT = 26  # a photograph's mean, of 255, from which Balanced cannot reach a normal one


def decide(channel: ChannelStatistics, given: Options) -> Decision:
    """Return options for a sample's channel. Those in `given.given` will win."""
    found, blocks = findings_of(channel), channel.sample.images[0]
    options: dict[str, Any] = {
        "method": _method(found, "Z" in blocks.layout.axes),
        "scope": _scope(found, blocks),
        "correct_shading": "frame" if found.is_uneven else False,
        "correct_fading": found.fades_to is not None,
        "correct_flicker": found.flickers,
    }
    # Colour needs its true zero to keep its hues, and a photograph's exposure is judged by it.
    if blocks.components == 1 and found.subject not in (Subject.PHOTOGRAPH, Subject.BLANK):
        options["intensity_range"] = MEASURED
    return Decision(options, _sentence(found, given, is_grey=blocks.components == 1))


def _method(found: Findings, has_depth: bool) -> dict[str, Any]:
    match found.subject:
        case Subject.BLANK:
            return {"name": "none"}
        case Subject.NOISE:
            return {"name": "fluorescence", "noise_limit": 8.0}
        case Subject.FLUORESCENCE:
            # Planes out of focus make the specimen seem dimmer than it is where it is sharp.
            detail = max(0.9 * found.fineness, 0.5 * has_depth)
            lift = found.dimness * (1 - found.confluence)
            return {
                "name": "fluorescence",
                "confluence": round(found.confluence, 2),
                "lift": round(lift, 2),
                "detail": round(detail, 2),
                "noise_limit": 70.0 if found.is_one_scene else 40.0,  # other fields may be empty
            }
        case Subject.FILLED:
            midtones = 0.4 * (1 - found.graininess)  # or it is the noise that gains contrast
            return {"name": "brightfield", "depth": 1.0, "midtones": round(midtones, 2)}
        case Subject.STAINED:
            return {"name": "brightfield", "depth": 0.6, "midtones": 0.0}
    if found.tones[1] < _NIGHT:
        return {"name": "lowlight"}
    strength = 0.25 + 0.71 * max(_too_dark(found), _too_bright(found))
    return {"name": "balanced", "strength": round(strength, 2)}


def _too_dark(found: Findings) -> float:
    _, mean, brightest = found.tones
    # A low mean is less sure a sign than a missing white: the scene itself may be dark.
    return float(max(0.9 * ramp(mean, 110, 85), ramp(brightest, 200, 150)))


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


def _sentence(found: Findings, given: Options, *, is_grey: bool) -> str:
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
    if found.subject is Subject.PHOTOGRAPH and is_grey:  # their light and shade are alike
        subject += " or SEM image"
    if "method" in given.given:
        curve = "used the method that you chose"
    if len(mended) > 1 and not refused:
        done = "corrected both" if len(mended) == 2 else "corrected all three"
    else:
        done = f"corrected the {' and '.join(mended)}" if mended else curve
    sentence = f"{', '.join([subject, *(fault for fault, _ in seen.values())])}: {done}."
    if refused:
        sentence += f" Left the {' and '.join(seen[option][1] for option in refused)} as it is."
    return sentence


_CURVES = {
    Subject.BLANK: "left it as it is",
    Subject.NOISE: "kept it dark",
    Subject.FLUORESCENCE: "brightened the specimen and kept the background dark",
    Subject.FILLED: "stretched its contrast",
    Subject.STAINED: "whitened the glass and kept the colours",
    Subject.PHOTOGRAPH: "left it nearly as it is",
}
