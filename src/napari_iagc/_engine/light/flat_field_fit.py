"""A flat field as what many frames have in common.

A frame is taken to be ``dark + light * specimen``. Two things show the light. The *background*, a
frame's commonest value, shows it precisely, but on top of the camera's unknown offset. The
*contrast* of objects against it shows the light roughly, and free of any offset. So the background
gives the light's shape, and the contrast tells which offset lies under it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._methods.curve import Array, ramp
from ..statistics.background import background_levels
from ..statistics.quantiles import quantiles, row_medians
from ..statistics.surfaces import blur
from .cross_validation import StackFit, Surface

_UNLIT = 0.08  # below this share of the brightest light lies the outside of a well or field stop
_MOST_GAIN = 12.0  # between the brightest light and the dimmest
_ROUGH_WAVELENGTH = 0.35  # of the fits that tell the commonest pixels from objects
_CONTRAST_WAVELENGTH = 0.6
_SPANS, _CONTRAST_SPANS = 10, 6
_PEAK = 0.002  # the share of a frame's pixels above its peak
_LIFT = 0.05  # of the usual value: added before a logarithm, which would magnify noise near 0
_OBJECT_IN_DEVIATIONS, _LEAST_DEVIATION = 4, 2.5e-4  # pixels this far off are not background
_PLAINEST = 4  # a frame counts by its inverse variance, down to this share of the usual deviation
_OBJECT_CONTRAST = (0.1, 1.5)  # of the typical one: less is noise, and more counts for no more
_OFFSETS, _POOLS = 200, 64  # candidates that are tried, on so many pools of like pixels
_PROMINENT, _CLEAR = (2, 3), (20, 30)  # objects over the background, and over its deviation
_CERTAIN = (0.5, 0.7)  # how much of the contrast's variance must not be chance
_MOST_ERROR, _LEAST_CERTAINTY = 0.04, 0.9  # a fit that fails both would differ with other frames
_FEWEST_UNRELATED, _ENOUGH_UNRELATED = 3, 8  # frames; a quarter of all, within these limits
_MOST_DUST = 0.15  # the share of the frame that specks may cover
_CHANGING = 2  # times the noise: details that differ this much between frames are a specimen's

Nodes = list[Array] | None  # positions along y and x, from 0 to 1; None for every pixel


class FlatFieldFit:
    """The light in one component of (frames, y, x) values, NaN where they do not count."""

    def __init__(self, frames: Array, black: float, wavelengths: Sequence[float]) -> None:
        self._splines, self._wavelengths = StackFit(frames.shape[1:], _SPANS), wavelengths
        finite = np.isfinite(frames)
        lowest, highest = quantiles(frames, 0.001, 0.999)
        self.span = highest - lowest
        # From here on values count from the lowest offset there can be, in units of their range.
        self._zero = min(0.0, black, lowest - _LIFT * self.span * (lowest < 0))
        self._unit = (highest - self._zero) or 1.0
        self._darkest = (lowest - self._zero) / self._unit
        scaled = np.where(finite, (frames - self._zero) / self._unit, self._darkest)
        self._frames = scaled.clip(0, 100).astype(np.float32)
        self._lit = _lit(_middle(self._frames), self._darkest)
        self._valid = finite & self._lit

        # A frame with little light in it, such as an empty tile, says little about the light.
        peaks = np.sort(self._frames.reshape(len(frames), -1))[:, -1 - int(_PEAK * self._lit.size)]
        heights = (peaks[:, None, None] - self._darkest).clip(1e-9)
        bright = np.sort(heights.ravel())[-3] / 2
        self._shares = (heights / bright).clip(max=1).astype(np.float32) ** 2
        self._dark = 0.0
        self._fit_background(np.ones(self._lit.shape), rounds=6)

    def _fit_background(self, light: Array, rounds: int, *, is_final: bool = False) -> None:
        """Fit ``dark + height * exp(surface)`` to each frame's commonest pixels, from a guess."""
        splines, valid = self._splines, self._valid
        above = self._frames - np.float32(self._dark)
        floor = np.float32(max(_LIFT * float(np.median(_levels(above, valid)[0])), 1e-4))
        logs = np.log(np.maximum(above, 0) + floor)
        wavelength = max(min(self._wavelengths), _ROUGH_WAVELENGTH)
        surface = np.log(light + _LIFT).astype(np.float32)
        for _ in range(rounds):
            level, deviation = _levels(logs - surface, valid)
            centred, deviation = logs - level, deviation + _LEAST_DEVIATION
            misfit = centred - surface
            plainness = (np.median(deviation) / deviation).clip(max=_PLAINEST) ** 2
            # What misfits alike in nearly all frames is light that the surface has yet to follow.
            scale = _OBJECT_IN_DEVIATIONS * deviation + _shared_part(misfit)
            weights = self._shares * plainness * valid / (1 + (misfit / scale) ** 2) ** 2
            self._surface = splines.fit(centred, weights, wavelength)
            # It runs wild where no pixel counts.
            surface = splines.evaluate(self._surface).clip(-10, 10).astype(np.float32)
        heights = np.exp(_levels(logs - surface, valid)[0])
        self._deviations = (above + floor - heights * np.exp(surface)) * valid
        if is_final:
            self._surface = splines.validated(centred, weights, self._wavelengths, self._lit)
        self._base = self._dark - float(floor)
        self._height = float(np.average(heights, weights=self._shares))

    def refine(self) -> None:
        """Find the offset, and the background above it, each from the other in turn."""
        for is_final in (False, True):
            self._dark = self._offset()
            self._dark = self._offset()
            self._fit_background(self._light(), rounds=2, is_final=is_final)
        self._dark = self._offset()

    def _background(self, nodes: Nodes = None) -> Array:
        """Return the commonest value of a typical frame."""
        return self._base + self._height * self._factor(self._splines, self._surface, nodes)

    def _factor(self, splines: StackFit, logarithm: Surface, nodes: Nodes) -> Array:
        """Evaluate a fit as far as it is certain, and within what it is where there is light."""
        seen = splines.evaluate(logarithm)[self._lit]
        margin = 0.05 * np.ptp(seen)  # the corners lie beyond the outermost pixels' centres
        values = splines.evaluate(logarithm, nodes)
        values = values.clip(seen.min() - margin, seen.max() + margin)
        logs = seen.mean() + logarithm.certainty * (values - seen.mean())
        return np.asarray(np.exp(logs.clip(-10, 10)))

    def _light(self, nodes: Nodes = None) -> Array:
        """Return the background above the offset, with a mean of 1."""
        seen = self._background()[self._lit] - self._dark
        least = max(seen.max() / _MOST_GAIN, 1e-6)
        return np.asarray(
            (self._background(nodes) - self._dark).clip(least) / seen.clip(least).mean()
        )

    def _contrasts(self, light: Array) -> tuple[Array, Array]:
        """Return the logarithm of how far objects stand out under a `light`, and its weights."""
        contrast = np.abs(self._deviations) / light.astype(np.float32)
        # Weighted by itself, the mean contrast does not depend on how many objects there are.
        relative = contrast / _typical(contrast).clip(1e-30)
        weights = (
            self._shares * relative.clip(*_OBJECT_CONTRAST) ** 2 * (relative > _OBJECT_CONTRAST[0])
        )
        logs = np.log(contrast.clip(1e-9))
        means = (weights * logs).sum(axis=(1, 2)) / weights.sum(axis=(1, 2)).clip(1e-30)
        return logs - means[:, None, None], weights

    def _offset(self) -> float:
        """Return the offset above which the background rises and falls as the contrast does."""
        light, level = self._light(), self._background()
        logs, weights = self._contrasts(light)
        total, dimmest = weights.sum(axis=0, dtype=float), level[self._lit].min()
        if total.sum() < 1 or dimmest < 1e-5:
            return 0.0
        contrast = (weights * logs).sum(axis=0) / total.clip(1e-30) + np.log(light)
        darks = dimmest - np.geomspace(dimmest, max(dimmest - self._darkest, 1e-6), _OFFSETS)
        # Pixels of like level are pooled, which is quicker and changes next to nothing.
        counts = total > 0
        heights = np.log(level[counts] - darks[-1])
        pools = ((heights - heights.min()) * (_POOLS - 1) / max(np.ptp(heights), 1e-9)).astype(
            np.intp
        )
        shares, contrasts, levels = (
            np.bincount(pools, (total * part)[counts]) / total.sum()
            for part in (1, contrast, level)
        )
        contrasts, levels = (part[shares > 0] / shares[shares > 0] for part in (contrasts, levels))
        shares = shares[shares > 0]
        misfits = contrasts - np.log(levels - darks[:, None])  # (darks, pools)
        return float(darks[np.argmin(misfits**2 @ shares - (misfits @ shares) ** 2)])

    def _missed(self, splines: StackFit) -> Surface:
        """Return the light that the background does not show, as on a black or hazy background."""
        light, found = self._light(), np.zeros(self._lit.shape, np.float32)
        for _ in range(3):
            logs, weights = self._contrasts(light * np.exp(found))
            logs += found
            found = splines.evaluate(splines.fit(logs, weights, _CONTRAST_WAVELENGTH)).clip(-5, 5)
        rest = splines.validated(logs, weights, [_CONTRAST_WAVELENGTH], self._lit)
        # A background as high as the objects shows the light far more precisely than they do.
        objects = np.average(_typical(np.abs(self._deviations)), weights=self._shares)
        prominence = objects / max(self._background()[self._lit].mean() - self._dark, 1e-9)
        # A background with no light in it hides the offset, but bright objects stand clear of it.
        deviation = np.average(_levels(self._deviations, self._valid)[1], weights=self._shares)
        are_bright = (self._deviations**2 * self._deviations).sum() > 0
        clearness = are_bright * objects / max(deviation, 1e-9)
        need = max(ramp(prominence, *_PROMINENT), ramp(clearness, *_CLEAR))
        return rest._replace(certainty=ramp(rest.certainty, *_CERTAIN) * need)

    def are_alike(self, noise: float) -> bool:
        """Tell whether the frames show the same few things, as a still movie or a z-stack does.

        Dust is the same in all, but elsewhere their details differ by more than a pixel's `noise`.
        """
        inside = blur(self._lit * 1.0, 2) > 0.95
        details = np.array([blur(frame, 0.7) - blur(frame, 2) for frame in self._deviations])
        inside = inside if inside.any() else self._lit
        common = blur(np.abs(_middle(details)), 1)
        dustless = details[:, inside & (common <= quantiles(common[inside], 1 - _MOST_DUST))]
        changes = np.median(np.sqrt(np.mean(np.diff(dustless, axis=0) ** 2, axis=1)))
        # The blurs leave a third of the noise, and a difference has 1.4 times that.
        is_dust = changes > _CHANGING * noise / self._unit / 2 and not self._are_related(dustless)
        return not is_dust and self._are_related(details[:, inside])

    def _are_related(self, details: Array) -> bool:
        """Tell whether (frames, pixels) details average away less than those of enough frames."""
        strengths = np.sqrt((details**2).mean(axis=1))
        # One frame with a bright speck of dirt is not to outweigh the others.
        capped = strengths.clip(max=np.sort(strengths)[-3])
        # Not `@`, which would wake the threads of NumPy's linear algebra.
        total = np.einsum("f,fp->p", capped / strengths.clip(1e-30), details)
        unrelated = capped.sum() ** 2 / max((total**2).mean(), 1e-30)
        return bool(
            unrelated < np.clip(self._shares.sum() / 4, _FEWEST_UNRELATED, _ENOUGH_UNRELATED)
        )

    def is_chance(self) -> bool:
        """Tell whether other frames of the same specimen would have given quite another light."""
        return self._surface.error > _MOST_ERROR and self._surface.certainty < _LEAST_CERTAINTY

    def correction(self, nodes: list[Array]) -> tuple[Array, Array]:
        """Return the gain and the offset at `nodes`."""
        stiff = StackFit(self._lit.shape, _CONTRAST_SPANS)
        missed = self._missed(stiff)
        seen, light = (self._light(at) * self._factor(stiff, missed, at) for at in (None, nodes))
        gain = seen[self._lit].mean() / light.clip(seen[self._lit].max() / _MOST_GAIN)
        level = self._zero + self._unit * self._background(nodes)
        mean_level = self._zero + self._unit * self._background()[self._lit].mean()
        return gain, mean_level - gain * level


def _middle(frames: Array) -> Array:
    """Return the (y, x) median of frames."""
    by_pixel = np.moveaxis(frames, 0, -1).copy()
    return row_medians(by_pixel, np.ones(by_pixel.shape, bool))[..., 0]


def _shared_part(misfits: Array) -> Array:
    """Return the (y, x) size that nearly all frames' misfits reach, with one sign; or else 0."""
    ordered, few = np.sort(np.moveaxis(misfits, 0, -1).copy()), len(misfits) // 8
    return np.asarray(np.maximum(ordered[..., few], -ordered[..., -1 - few]).clip(0))


def _levels(values: Array, valid: Array) -> tuple[Array, Array]:
    """Return the (frames, 1, 1) `background_levels` of the valid pixels."""
    rows = (part.reshape(len(part), -1)[:, ::3] for part in (values, valid))
    level, deviation = background_levels(*rows)
    return level[..., None], deviation[..., None]


def _typical(contrast: Array) -> Array:
    """Return the (frames, 1, 1) contrast of objects, however few they are."""
    squares = contrast**2
    cubes, squares = (p.sum(axis=(1, 2), keepdims=True) for p in (squares * contrast, squares))
    return np.asarray(cubes / squares.clip(1e-30), np.float32)


def _lit(usual: Array, darkest: float) -> Array:
    """Tell which pixels lie inside the well or the field stop, given their `usual` values."""
    heights = (usual - darkest) / max(quantiles(usual, 0.95)[0] - darkest, 1e-9)
    dark, rim = heights < _UNLIT, (heights >= _UNLIT) & (heights < 2 * _UNLIT)
    # Smooth shading passes through all values on its way down, and noise is scattered.
    solid = blur(dark * 1.0, 1) > 0.9
    lit = blur((dark | rim) * 1.0, 1) < 0.1
    is_stopped = solid.any() and solid.sum() >= 3 * rim.sum() and lit.mean() > 0.1
    return lit if is_stopped else np.ones(usual.shape, bool)
