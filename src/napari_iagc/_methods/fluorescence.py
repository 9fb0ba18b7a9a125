"""A curve for a specimen on an empty background. This method is not from the paper.

The background goes to near black, a straight line lifts the specimen, and a shoulder keeps the
brightest parts from burning out. All is measured from the histogram's own peak and spread, so
exposure, offset and bit depth do not matter.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .curve import LEVELS, WHITE, Array, from_tables, ramp
from .histogram_measures import average, darkest_peak, level_between, shoulder
from .method import Method, Parameters, Statistics, parameter

_BACKGROUND = 3.0  # where the background ends up
_SPECIMEN = (188.0, 110.0)  # where the specimen does, if it is sparse and if it fills the frame
_GLOW = 80.0  # so many levels of glow around sparse objects are held down
_TOE = 0.72  # how much of the slope is taken away at the background
_KNEE = (130.0, 30.0)  # where the shoulder starts, without lift and with
_DEBRIS = 8.0  # what is so many times brighter than the rest counts for no more
_BURNT = 2e-4  # the share of the pixels whose mean is white


@dataclass(frozen=True)
class Fluorescence(Parameters):
    """For a specimen on an empty background: dark stays dark, and noise is not lifted.

    Parameters
    ----------
    confluence : float
        0 if the darkest peak of the histogram is empty background, up to 1 if it is specimen,
        as where cells cover the frame.
    lift : float
        From 0 to 1: how much objects far dimmer than the rest are brought out.
    detail : float
        From 0 to 1: how much brightness is given up for contrast inside bright objects.
    noise_limit : float
        The steepest slope, in levels of 255 for each standard deviation of the noise.
    """

    confluence: float = parameter(
        0.0,
        "Confluence",
        "Raise it if cells cover the frame, so that their dim parts are not taken for background.",
        limits=(0, 1),
    )
    lift: float = parameter(
        0.0,
        "Lift",
        "Brings out objects far dimmer than the rest, and with them the glow around bright ones.",
        limits=(0, 1),
    )
    detail: float = parameter(
        0.0,
        "Detail",
        "Gives up some brightness to show fine structure inside bright objects.",
        limits=(0, 1),
    )
    noise_limit: float = parameter(
        40.0,
        "Noise limit",
        "How far a faint specimen is brightened, and its noise with it. Lower is calmer.",
        limits=(1, WHITE),
    )


def _typical_height(histograms: Array, heights: Array, noise: Array, white: Array) -> Array:
    """Return a mean of the heights above the noise, in which bright pixels outweigh their glow."""
    counts = histograms * ramp(heights / noise, 2, 4)
    counts[:, -1] += 1e-9
    heights = heights.clip(noise, white)
    rough = np.exp(average(np.log(heights), counts * heights))
    heights = np.minimum(heights, _DEBRIS * rough)
    return np.asarray(np.exp(average(np.log(heights), counts * heights**1.5)))


def _curves(parameters: Fluorescence, statistics: Statistics) -> Array:
    histograms = statistics.histograms
    peak, width = darkest_peak(histograms)
    darkest = np.maximum(peak - 2.5 * width, level_between(histograms, 0, 0.004))
    brightest = level_between(histograms, 1 - _BURNT, 1)
    # A peak with no bright tail is an empty well among full ones.
    confluence = parameters.confluence * ramp((brightest - peak) / width, 4.2, 5)
    black = peak - confluence * (peak - darkest)
    noise = width * np.maximum(1 - confluence, 0.05)
    heights, white = LEVELS - black, np.maximum(brightest - black, noise)

    specimen = _typical_height(histograms, heights, noise, white)
    # A specimen that fills the frame would glare, and its faint parts are no mere glow.
    full = ramp(average(ramp(heights / specimen, 0.1, 0.2), histograms), 0.3, 0.6)
    full = np.maximum(np.maximum(full, confluence), parameters.detail)
    target, glow = _SPECIMEN[0] + full * (_SPECIMEN[1] - _SPECIMEN[0]), (1 - full) * _GLOW

    lift = parameters.lift
    glow, knee = glow * (1 - lift), _KNEE[0] + lift * (_KNEE[1] - _KNEE[0])
    target *= 1 + 2 * lift  # the shoulder takes most of that back

    slope = np.maximum((target + _TOE * glow) / specimen, (WHITE + _TOE * glow) / white)
    slope = np.minimum(slope, parameters.noise_limit / noise)
    toe = np.maximum(2 * slope * noise * (1 - confluence), glow) + 1e-9

    def lifted(height: Array) -> Array:
        line = slope * height
        return np.asarray(_BACKGROUND + line - _TOE * np.minimum(toe * np.tanh(line / toe), line))

    return from_tables(shoulder(lifted(heights), lifted(white), knee, WHITE).clip(0, WHITE))


METHOD = Method(
    "fluorescence",
    "Fluorescence",
    "Brightens a specimen on an empty background, which stays dark. Noise is not lifted.",
    Fluorescence,
    _curves,
)
