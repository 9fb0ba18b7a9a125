"""What `auto` measures in single frames. No measure depends on gain or on bit depth."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..._methods.curve import WHITE, Array
from ..light.shading import effect_of, evened, frame_shading
from ..sample import thumbnail_stride
from ..statistics.background import PATCHES, background_levels, correlation
from ..statistics.channel import ChannelStatistics
from ..statistics.patches import Patches
from ..statistics.quantiles import quantiles
from ..statistics.surfaces import SOLVABLE, blur, fit, nearby, roughness

_STRETCH = (0.00175, 0.99825)  # the quantiles that Fiji's stretch makes black and white
_ENDS = (0.005, 0.998)  # those of the darkest and the brightest patches
_CHANCE = 3.5  # standard deviations by which noise alone moves a patch
_LEAST_SPREAD = 10  # in pixels' noise: an empty field has no spread of its own to compare with
_REACH, _OUTSHONE = (3, 3), 0.6  # patches; an object is at least this share of the brightest there
_TRACE = 0.05  # of the brightest patches: less is no object
_DIM, _DIM_WEIGHT = np.linspace(0.02, 0.3, 15), 0.3  # quantiles of the objects, weighted a little
_STIFF = 1e4  # leaves a surface little more than a tilt and a dome
_TREND_TERMS = 3  # about as many as so stiff a surface has free
_ALIKE = 0.02  # a spread of objects' log brightness that nobody sees
_BROAD = 3  # patches: the sigma beyond which a change is light and shade, not texture
_BLACK = 0.02  # of white: darker patches have no hue, and no logarithm to speak of


class Picture(NamedTuple):
    """A frame with its light evened out. Levels are those of Fiji's stretch, from 0 to 255."""

    noise: float = 0.0
    """The standard deviation of a typical pixel, in levels."""
    coarseness: float = 1.0
    """How many neighbouring pixels share their noise."""
    objects: float = np.inf
    """How far any patch stands out from the background, over what noise alone would do."""
    background: float = 0.5
    """Where the commonest tone lies, from 0 if nothing is darker to 1 if nothing is brighter."""
    dimmest: float = 0.5
    """How bright the dim objects are, from 0 at the background to 1 at the brightest."""
    roughness: float = 1.0
    """How much the commonest tones vary, over the frame's spread: 0 for an empty background."""
    shading: float = 0.0
    """By how many levels evening out the light moved the patches."""
    unevenness_before: float = 0.0
    unevenness_after: float = 0.0
    """Of the background, in levels."""
    objects_trend: float = 0.0
    """The share of the variance in the objects' brightness that a plain trend explained before."""
    black: float = 0.0
    white: float = 1.0
    """The stretch's ends before evening, in the image's values."""
    # Of colour only:
    mean: float = 0.5
    """The geometric mean of the stretch, from 0 to 1."""
    light_and_shade: float = 0.0
    """The share of the contrast that lies in broad areas."""
    saturation: float = 0.0
    absorption: float = 0.0
    """From -1 to 1: how surely darker parts are more colourful, as stains are."""
    purple: float = 0.0
    """The share of the colour that comes from a lack of green, which most stains absorb."""


def picture_of(channel: ChannelStatistics) -> Picture:
    """Return the median of each measure, over the channel's fullest frames."""
    frames = zip(channel.thumbnails, frame_shading(channel, None)[1], strict=True)
    pictures = [_picture(channel, thumbnail, field) for thumbnail, field in frames]
    seen = Picture(*np.median(pictures, axis=0).tolist()) if pictures else Picture()
    if channel.range and channel.range.uncut:  # the thumbnails lack the brightest cells
        return seen._replace(dimmest=seen.dimmest * channel.range.span / channel.range.uncut.span)
    return seen


def _picture(channel: ChannelStatistics, thumbnail: Array, field: Array) -> Picture:
    black, typical, white = quantiles(
        thumbnail[np.isfinite(thumbnail)], _STRETCH[0], 0.5, _STRETCH[1]
    )
    sigma = float(np.mean([noise.sigma(typical) for noise in channel.noise]))
    even = evened(field, thumbnail)
    span = float(np.ptp(quantiles(even[np.isfinite(even)], *_STRETCH)))

    patches = Patches.of(even, PATCHES)
    means = patches.mean[patches.filled > 0]
    level, deviation = (each.item() for each in background_levels(means, np.isfinite(means)))
    darkest, brightest = quantiles(means, *_ENDS)
    spectrum, stride = channel.noise[0].spectrum, thumbnail_stride(channel.sample.images[0])
    coarseness = spectrum[0, 0] / spectrum.mean()
    alike = max(coarseness / stride**2, 1)
    chance = _CHANCE * sigma * np.sqrt(alike / patches.pixels) + 1e-30
    slack = max(sigma, chance)  # a camera's bands are fainter than its noise
    below, above = max(level - darkest - slack, 0), max(brightest - level - slack, 0)
    effect = effect_of(field, thumbnail)
    picture = Picture(
        noise=WHITE * sigma / max(span, sigma, 1e-30),
        coarseness=coarseness,
        objects=max(level - darkest, brightest - level) / chance,
        background=below / (below + above + slack / 4),
        roughness=deviation / (brightest - darkest + _LEAST_SPREAD * slack),
        shading=effect.change,
        unevenness_before=effect.unevenness_before,
        unevenness_after=effect.unevenness_after,
        black=black,
        white=white,
        **_objects(Patches.of(thumbnail, PATCHES), patches, level, chance),
    )
    if thumbnail.shape[-1] == 1 or not white > black:
        return picture
    before, after = (((each - black) / (white - black)).clip(0, 1) for each in (thumbnail, even))
    mean = np.exp(np.log(before[np.isfinite(before[..., 0])].mean(axis=-1).clip(_BLACK)).mean())
    return picture._replace(mean=mean, **_colour(after))


def _objects(before: Patches, after: Patches, background: float, least: float) -> dict[str, float]:
    """Measure the bright objects, which stand at `least` so far above the even `background`.

    The glow around one is dim too, but it is outshone by what lies next to it.
    """
    heights = (after.mean - background) * (after.filled > 0)
    top, bottom = (nearby(extreme, heights, _REACH) for extreme in (np.maximum, np.minimum))
    brightest = quantiles(heights, _ENDS[1])[0]
    least = max(least, _TRACE * brightest)
    is_object = heights > np.maximum(_OUTSHONE * top, 2 * bottom).clip(least)
    if not is_object.any():
        return {}
    chosen = heights[is_object]
    dim = np.quantile(chosen, _DIM, weights=chosen**_DIM_WEIGHT, method="inverted_cdf")
    dim = np.exp(np.log(dim).mean())
    was = nearby(np.maximum, before.mean, _REACH) - nearby(np.minimum, before.mean, _REACH)
    logs = np.log(was.clip(least))
    trend = fit(logs, 1.0 * is_object, _STIFF * roughness(3) + SOLVABLE)[1]
    logs, residuals = logs[is_object], (logs - trend)[is_object]
    # A few objects fit any trend, so R² is adjusted for their number. It is of absolute deviations,
    # since two bright cells in one corner would make up most of a variance.
    left = (np.abs(residuals).mean() + _ALIKE) / (np.abs(logs - np.median(logs)).mean() + _ALIKE)
    count = np.count_nonzero(is_object & (heights == top))
    explained = 1 - left**2 * (count + _TREND_TERMS) / max(count, 1)
    return {"dimmest": dim / max(brightest, dim), "objects_trend": explained}


def _colour(stretched: Array) -> dict[str, float]:
    patches = Patches.of(stretched, PATCHES)
    seen = patches.filled > 0
    grey, colours = patches.mean[seen], patches.colour[seen]
    chroma, (red, green, blue) = np.ptp(colours, axis=-1), colours.T
    broad = blur(patches.mean, _BROAD)[seen] / blur(1.0 * seen, _BROAD)[seen]
    return {
        "light_and_shade": broad.std() / (np.nanstd(stretched.mean(axis=-1)) + 1e-30),
        "saturation": chroma.sum() / (colours.max(axis=-1).sum() + 1e-30),
        "absorption": -correlation(grey, chroma / (colours.max(axis=-1) + _BLACK)),
        "purple": (np.minimum(red, blue) - green).clip(0).sum() / (chroma.sum() + 1e-30),
    }
