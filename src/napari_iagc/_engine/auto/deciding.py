"""What `auto` chooses for one channel, from what `picture` and `course` measure.

It names no kind of image. A pair of thresholds is a ramp from 0 to 1, so that a small change in
the image is a small change in the result. With all of them at 0, the result is a plain stretch.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from ..._methods.curve import ramp
from ..._tasks.blocks import Blocks
from ..option_checks import MEASURED
from ..options import Decision, Options
from ..statistics.channel import ChannelStatistics
from ..statistics.intensity_range import find_ranges
from .course import Course, course_of
from .picture import Picture, picture_of

# The background. In phase contrast it lies at about 0.3, and in bright field above 0.5.
_DARK = (0.35, 0.15)  # where it lies, for objects to be lifted
_BLACK = (0.1, 0.02)  # and for it to be held down, since next to nothing is darker
_BRIGHT = 0.65
_PLAIN = (0.05, 0.02)  # its roughness, for it to be there at all
_SPARED = 0.4  # of the contrast for greys, which would bring out the mottle of an empty one
_NO_OBJECTS = 1.5  # times what noise alone would show
_COARSE = (2, 3)  # pixels that share their noise; few cameras have so many
_GLASS_LEVEL, _GLASS_NOISE = 0.4, 0.1  # of the type's white: no camera's offset; of that level

# Noise, in levels. The curve is about twice as steep as a stretch where it matters most.
_NOISY = (2, 3)  # less is not worth the wait
_GRAIN_LEFT = 2.0  # some grain stays, and with it the faintest detail
_IN_TEXTURE = 0.65  # of the amount, if no background shows that it is noise

# Uneven light, in levels.
_SHADED, _EVENER = (6, 20), (1.0, 1.3)  # if the correction shows, and the background gains by it
_TREND = (0.35, 0.55)  # or if the objects show it by more than chance, as a black one cannot
_EVEN = 0.5  # an unevenness that nobody sees

_WORTH_DOING = 0.15  # less of either correction does not show

# Along a stack. These corrections are made whole or not at all.
_ONE_SCENE = 0.5  # the likeness of consecutive frames; below it they are different fields
_FADED, _STEADY = 0.75, 0.7  # the most that is kept, and the greatest detour
_IN_FOCUS = 0.6  # the pattern fades at least to this power of the brightness, unless focus is lost
_LAMP_FADED = 0.9  # and so does a bright background
_JITTER = 0.015

# Colour.
_ABSORBS, _PURPLE = (0.8, 0.88), (0.08, 0.16)  # either shows a stain; photographs reach the first
_STAIN_MARGIN = 0.1  # of the range: black stays this far below a stain, which keeps its colour
_COLOUR_DEPTH = 0.4  # darker, and colours turn muddy
_DYE = (0.85, 0.72)  # a saturation that only glowing dyes have
_STEADY_COLOUR = (0.04, 0.02)  # a white balance that jitters more would show in any added contrast
_SCENE = (0.25, 0.4)  # light and shade, without which there is no exposure to judge
_SHADOWS = (0.012, 0.025)  # the roughness of a night's shadows; a dark field has less
_TOO_DARK, _TOO_BRIGHT = (0.27, 0.17), (0.53, 0.63)  # the mean; most photographs lie between
_WASHED_OUT = (0.12, 0.3)  # black over white


class Findings(NamedTuple):
    """What a channel is like. Numbers run from 0 to 1, and say how far each holds."""

    picture: Picture
    dark: float
    plain: float
    """Whether there is an empty background."""
    noisy: float
    uneven: float
    stained: float
    scene: float
    """Whether it has light and shade, as a photograph does, and so an exposure to keep."""
    badly_exposed: float
    steady_colour: float
    is_one_scene: bool
    fades_to: float | None
    flickers: bool

    @property
    def is_uneven(self) -> bool:
        return self.uneven > 0.5


def findings_of(channel: ChannelStatistics) -> Findings:
    """Measure the sample of a channel, and weigh that."""
    return _weighed(picture_of(channel), course_of(channel), channel.sample.images[0])


def _weighed(seen: Picture, course: Course, image: Blocks) -> Findings:
    dark, plain = ramp(seen.background, *_DARK), ramp(seen.roughness, *_PLAIN)
    # A coarse grain with nothing else to see may be the specimen, as in ice or a carbon film.
    doubt = ramp(seen.coarseness, *_COARSE) * ramp(seen.objects, 2 * _NO_OBJECTS, _NO_OBJECTS)
    dark, plain = dark * (1 - doubt), plain * (1 - doubt)
    stained = max(ramp(seen.absorption, *_ABSORBS), ramp(seen.purple, *_PURPLE) * (1 - dark))
    pale = max(ramp(seen.mean, *_TOO_BRIGHT), ramp(seen.black / (seen.white or 1), *_WASHED_OUT))
    badly_exposed = max(ramp(seen.mean, *_TOO_DARK), pale)
    scene = ramp(seen.light_and_shade, *_SCENE) * ramp(seen.saturation, *_DYE)
    scene *= max(1 - plain, dark * ramp(seen.roughness, *_SHADOWS)) * (1 - stained)
    badly_exposed *= scene

    noise = seen.noise * (1 - stained) * (1 - scene * (1 - dark))  # there it is mostly texture
    noisy = ramp(noise, *_NOISY) * (1 - _GRAIN_LEFT / max(noise, _GRAIN_LEFT))
    noisy *= _IN_TEXTURE + (1 - _IN_TEXTURE) * plain
    evener = (seen.unevenness_before + _EVEN) / (seen.unevenness_after + _EVEN)
    is_evener = max(ramp(evener, *_EVENER), dark * ramp(seen.objects_trend, *_TREND))
    uneven = ramp(seen.shading, *_SHADED) * is_evener
    uneven *= 1 - scene  # whose shade is no fault
    noisy, uneven = (share * (share >= _WORTH_DOING) for share in (noisy, uneven))

    axis = image.layout.leading[image.layout.sequence or 0]
    is_one_scene = axis != "Q" or course.likeness > _ONE_SCENE
    keeps_focus = axis == "T" or course.pattern_kept < course.kept**_IN_FOCUS
    keeps_focus = keeps_focus if dark > 0.5 else course.background_kept < _LAMP_FADED
    fades = is_one_scene and course.kept < _FADED and course.detour < _STEADY and keeps_focus
    flickers = is_one_scene and axis != "Z" and course.jitter > _JITTER
    steady_colour = ramp(course.colour_jitter, *_STEADY_COLOUR) if is_one_scene else 1
    degrees: list[Any] = [dark, plain, noisy, uneven, stained, scene, badly_exposed, steady_colour]
    rest: list[Any] = [is_one_scene, course.kept if fades else None, flickers]
    return Findings(seen, *np.round(degrees, 2).tolist(), *rest)


def decide(channel: ChannelStatistics, given: Options) -> Decision:
    """Return options for a channel. Those that were `given` will win."""
    found, image = findings_of(channel), channel.sample.images[0]
    options: dict[str, Any] = {"scope": _scope(found, image)}
    seen, is_colour = found.picture, image.components > 1
    if is_colour or image.dtype == np.uint8:  # the type says what white is
        white = find_ranges([channel], ["auto"])[0].range[1]
        is_calm = seen.objects < _NO_OBJECTS and seen.white - seen.black < _GLASS_NOISE * seen.white
        if is_calm and seen.white > _GLASS_LEVEL * white:
            return Decision(options | {"method": "none"}, "An empty, bright field")
    options |= _tones(found, is_colour=is_colour)
    if not is_colour:
        options["intensity_range"] = MEASURED
    elif 0 < (black := _black_of_colour(found)) < white:
        options["intensity_range"] = black, white  # taken from R, G and B alike, as Fiji does
    if given.strength:
        options["denoise"] = found.noisy or False
        options["correct_shading"] = {"frame": found.uneven} if found.uneven else False
        options["correct_fading"] = found.fades_to is not None
        options["correct_flicker"] = found.flickers
    return Decision(options, _description(found))


def _black_of_colour(found: Findings) -> float:
    seen = found.picture
    black = seen.black - found.stained * _STAIN_MARGIN * (seen.white - seen.black)
    return black * max(found.steady_colour, found.dark)


def _tones(found: Findings, *, is_colour: bool) -> dict[str, Any]:
    """Lift objects on a dark background, and spread the commonest greys of all else."""
    lift = found.dark * (1 - found.scene)
    greys, steady = (1 - found.dark) * (1 - max(found.scene, found.stained)), found.steady_colour
    method = {
        "lift": lift,
        "dimmest": found.picture.dimmest,
        "background": found.plain * ramp(found.picture.background, *_BLACK),
        "midtones": greys * (1 - _SPARED * found.plain) * steady,
        "depth": max(lift, _COLOUR_DEPTH * (1 - found.scene) * steady) if is_colour else 1,
        "glass": found.stained * steady,
        "exposure": found.badly_exposed,
    }
    rounded = {name: round(float(value), 2) for name, value in method.items()}
    return {"method": {"name": "adaptive", **rounded}, "keep_detail": rounded["lift"]}


def _scope(found: Findings, image: Blocks) -> str:
    """One curve keeps empty planes dark and real changes visible. Other fields need their own."""
    if math.prod(image.frames.shape) == 1:
        return "frame"
    if not found.is_one_scene:
        return "volume" if "Z" in image.layout.axes else "frame"
    return "sample"  # a long stack need not all be read


def _description(found: Findings) -> str:
    """Return, say, "Bright objects on a dark background, noisy and unevenly lit"."""
    seen = found.picture
    if seen.objects < _NO_OBJECTS:
        subject = "A faint or empty field"
    elif found.plain < 0.5:
        subject = "Detail all over the frame"
    elif found.dark > 0.5:
        subject = "Bright objects on a dark background"
    elif seen.background > _BRIGHT:
        subject = "Dark objects on a bright background"
    else:
        subject = "Objects on a mid-grey background"
    faults = {
        "noisy": found.noisy > 0,
        "unevenly lit": found.uneven > 0,
        "too dark" if seen.mean < _TOO_DARK[0] else "too pale": found.badly_exposed > 0.5,
        f"fading to {found.fades_to or 0:.0%}": found.fades_to is not None,
        "flickering": found.flickers,
    }
    *first, last = [words for words, holds in faults.items() if holds] or [""]
    return ", ".join(filter(None, [subject, " and ".join(filter(None, [", ".join(first), last]))]))
