"""A percentile stretch, with more contrast for dim objects or for the commonest tones.

This method is not from the paper. Each step takes a bounded share of the slope from all tones, and
gives it to some. So no tone becomes flat, and what a plain stretch shows stays. Tones run from 0
to 1.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .curve import LEVELS, WHITE, Array, from_tables, ramp
from .histogram_measures import average, darkest_peak, equalised, level_between, shoulder
from .method import Method, Parameters, Statistics, parameter

# The stretch. Shares are of the pixels, and widths are those of the background's peak.
_TAIL = 0.005  # its mean is black, or white: about where Fiji saturates
_BRIGHTEST, _GLASS = 2e-4, 0.15  # the shares that are the very brightest, and a slide's glass
_ROOM, _ROOMY = 0.1, 1.3  # kept for highlights, if they reach so far beyond white
_SPARSE = 1.3  # white is this far above the specimen, however few pixels that has
_NOISE_REACH = (3, 4.5)  # widths to the tail of noise: Gaussian, and as denoising leaves it
_LOPSIDED = (1.25, 1.6), (1.7, 2.6)  # the bright tail over the dark, at white and at the very end
_GRAIN = (0.09, 0.6)  # the most that noise may reach, in an empty field and with a specimen
_BACKGROUND, _FLANK = 0.02, 0.85  # its tone, if this much of its dark noise going black allows
_ABOVE_NOISE = (2, 4)  # widths, from which a pixel is specimen

# The lift: a step at the edge of the dim objects, and a smaller one just above the background.
_EDGE, _STEEPNESS = 0.7, 1.6  # the step's middle, of their height; its power, less 1
_LOWEST_EDGE, _CLEAR_OF_NOISE = 0.18, 4  # as a tone, which bounds the gain; and in widths
_LIFT = 0.41  # the share of the slope that it takes, which leaves each tone about 0.6
_TAPER = 0.5  # bright objects are lifted less, which leaves room for the foci in them
_FAINT, _FAINT_REACH = 0.035, 0.05  # the smaller step's share, and the tones that get it

_MIDTONES, _MIDTONE_LIMIT = 0.8, 2.0  # the share that is equalised, and its clip limit
_MIDDLE_GREY, _GAMMA_LIMITS = 0.42, (0.5, 3.5)  # the geometric mean of a well-exposed scene
_BLACK = 0.02  # darker tones count as this one in that mean


@dataclass(frozen=True)
class Adaptive(Parameters):
    """A stretch that brings out dim objects or the commonest tones. `auto` uses it.

    Parameters
    ----------
    lift : float
        From 0 to 1: how much objects are brightened, the dim ones most.
    dimmest : float
        How bright the dimmest objects to lift are, from 0 at the background to 1 at white.
    background : float
        From 0 to 1: how surely the darkest peak of the histogram is empty, and is to stay dark.
    midtones : float
        From 0 to 1: how much contrast the commonest tones take from the rare ones.
    depth : float
        From 0 to 1: how far the darkest parts go towards black.
    glass : float
        From 0 to 1: how far the glass of a slide is made white, whatever sparkles above it.
    exposure : float
        From 0 to 1: how far a gamma brings the whole picture to a middle grey.
    """

    lift: float = parameter(
        1.0, "Brighten dim objects", "Brightens objects, the dim ones most.", limits=(0, 1)
    )
    dimmest: float = parameter(
        0.3,
        "Dimmest objects",
        "How bright the dimmest objects are, against the brightest. Lower it to bring out fainter "
        "ones, and with them the glow around bright ones.",
        limits=(0, 1),
    )
    background: float = parameter(
        1.0,
        "Keep background dark",
        "Lower it if cells cover the frame, so that their dim parts are not taken for background.",
        limits=(0, 1),
    )
    midtones: float = parameter(
        0.0, "Contrast in greys", "More contrast for the commonest tones.", limits=(0, 1)
    )
    depth: float = parameter(
        1.0,
        "Deepen dark parts",
        "How far the darkest parts go towards black. Lower it to keep the colours of stains.",
        limits=(0, 1),
    )
    glass: float = parameter(
        0.0, "Whiten glass", "Makes the bare glass of a stained slide white.", limits=(0, 1)
    )
    exposure: float = parameter(
        0.0,
        "Correct exposure",
        "Brightens or darkens the whole picture towards a middle grey.",
        limits=(0, 1),
    )


def _between(ends: tuple[float, float], share: Array) -> Array:
    return np.asarray(ends[0] + share * (ends[1] - ends[0]))


class _Stretch:
    """A straight line from black to white, which bends at the top to hold the highlights."""

    def __init__(self, parameters: Adaptive, histograms: Array) -> None:
        peak, width = darkest_peak(histograms)
        dark, darkest = (level_between(histograms, 0, share) for share in (_TAIL, _BRIGHTEST))
        white, brightest, glass = (
            level_between(histograms, 1 - share, 1) for share in (_TAIL, _BRIGHTEST, _GLASS)
        )
        noise = (np.minimum(peak - dark, white - peak) / width).clip(*_NOISE_REACH) * width
        has_specimen = np.maximum(
            ramp((np.maximum(white - peak, peak - dark)) / noise, *_LOPSIDED[0]),
            ramp((brightest - peak) / np.maximum(peak - darkest, noise), *_LOPSIDED[1]),
        )
        calm, is_empty = noise / _between(_GRAIN, has_specimen), parameters.background
        white += parameters.glass * (glass - white)

        black = parameters.depth * dark
        lowered = np.minimum(peak - _BACKGROUND * (white - peak), dark + _FLANK * noise)
        self.black = black = black + is_empty * (lowered - black).clip(0)
        self.peak, self.width = peak, width
        heights = (LEVELS - black).clip(1e-3)
        light = histograms * ramp((LEVELS - peak) / width, *_ABOVE_NOISE) * heights
        light[:, -1] += 1e-9
        typical = level_between(light, 0.3, 0.7)

        sparse = np.minimum(_SPARSE * (typical - black), brightest - black)
        self.span = np.maximum(white - black, is_empty * np.maximum(sparse, calm)).clip(1e-3)
        self._top = (brightest - black) / self.span
        self._room = _ROOM * ramp(self._top, 1, _ROOMY) * (1 - parameters.glass) + 1e-6

    def __call__(self, levels: Array) -> Array:
        slope = 1 - self._room / 2
        line = slope * (levels - self.black) / self.span
        return shoulder(line, slope * self._top, 1 - 2 * self._room, 1).clip(0, 1)


def _lift(stretch: _Stretch, parameters: Adaptive) -> Array:
    """Return what to add to the stretch's tone of each level."""
    tones, floor = stretch(LEVELS), stretch(stretch.peak)
    steepness = _STEEPNESS * parameters.background
    noise = _CLEAR_OF_NOISE * stretch.width / stretch.span
    edge = np.maximum(_EDGE * parameters.dimmest * (1 - floor), noise).clip(_LOWEST_EDGE)

    def step(tones: Array) -> Array:
        return np.asarray(1 - 1 / (1 + ((tones - floor).clip(0) / edge) ** (1 + steepness)))

    rise = (1 - floor) * step(tones) / step(np.ones(1)).clip(1e-9) - (tones - floor).clip(0)
    rise *= 1 - _TAPER * tones
    faint = 1 - np.exp(-(tones - floor).clip(0) / noise.clip(_FAINT_REACH))
    return np.asarray(_LIFT * rise + _FAINT * faint * (1 - tones))


def _curves(parameters: Adaptive, statistics: Statistics) -> Array:
    histograms = statistics.histograms
    stretch = _Stretch(parameters, histograms)
    tones = stretch(LEVELS)
    tones += parameters.lift * _lift(stretch, parameters)
    if parameters.midtones:
        spread = equalised(histograms, tones, _MIDTONE_LIMIT)
        tones += parameters.midtones * _MIDTONES * (spread - tones)
    log_mean = average(np.log(tones.clip(_BLACK)), histograms).clip(max=-1e-6)
    gamma = np.clip(np.log(_MIDDLE_GREY) / log_mean, *_GAMMA_LIMITS)
    return from_tables(WHITE * tones.clip(0, 1) ** gamma**parameters.exposure)


METHOD = Method(
    "adaptive",
    "Adaptive stretch",
    "A stretch that brings out dim objects or the commonest tones, and leaves no tone flat.",
    Adaptive,
    _curves,
)
