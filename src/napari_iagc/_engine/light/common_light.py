"""What many frames have in common is the light.

A frame is taken to be ``dark + light * specimen``. Two things show the light. The *level*
of the commonest pixels shows it precisely, but on top of the camera's unknown offset. The
*contrast* of objects against that level shows it roughly, and free of any offset. So the
level gives the light's shape, and the contrast tells which offset lies under it.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._methods.curve import Array, ramp
from ..statistics.surfaces import blur
from .splines import Splines, Surface

_UNLIT = 0.08  # below this share of the brightest light lies the outside of a well or field stop
_MOST_GAIN = 12.0  # between the brightest light and the dimmest
_ROUGH_WAVELENGTH = 0.35  # of the fits that tell the commonest pixels from objects
_CONTRAST_WAVELENGTH = 0.6
_SPANS, _CONTRAST_SPANS = 10, 6

Nodes = list[Array] | None  # positions along y and x, from 0 to 1; None for every pixel


class CommonLight:
    """The light in one colour of (frames, y, x) values, which are NaN where they do not count."""

    def __init__(self, frames: Array, black: float, wavelengths: Sequence[float]) -> None:
        self._splines, self._wavelengths = Splines(frames.shape[1:], _SPANS), wavelengths
        finite = np.isfinite(frames)
        lowest, highest = np.percentile(frames[finite], [0.1, 99.9])
        self.span = highest - lowest
        # From here on values count from the lowest offset there can be, in units of their range.
        self._zero = min(0.0, black, lowest - 0.05 * self.span * (lowest < 0))
        self._unit = (highest - self._zero) or 1.0
        self._darkest = (lowest - self._zero) / self._unit
        scaled = np.where(finite, (frames - self._zero) / self._unit, self._darkest)
        self._frames = scaled.clip(0, 100).astype(np.float32)
        self._lit = _lit(_middle(self._frames), self._darkest)
        self._valid = finite & self._lit

        # A frame with little light in it, such as an empty tile, says little about the light.
        peaks = np.sort(self._frames.reshape(len(frames), -1))[:, -1 - self._lit.size // 500]
        heights = (peaks[:, None, None] - self._darkest).clip(1e-9)
        bright = np.sort(heights.ravel())[-3] / 2
        self._shares = (heights / bright).clip(max=1).astype(np.float32) ** 2
        self._dark = 0.0
        self._fit_level(np.ones(self._lit.shape), rounds=4)

    def _fit_level(self, light: Array, rounds: int, *, is_final: bool = False) -> None:
        """Fit ``dark + height * exp(surface)`` to each frame's commonest pixels, from a guess."""
        splines, valid = self._splines, self._valid
        above = self._frames - np.float32(self._dark)
        floor = np.float32(max(0.05 * float(np.median(_medians(above, valid))), 1e-4))
        logs = np.log(np.maximum(above, 0) + floor)
        wavelength = max(min(self._wavelengths), _ROUGH_WAVELENGTH)
        surface = np.log(light + 0.05).astype(np.float32)
        for _ in range(rounds):
            centred = logs - _medians(logs - surface, valid)
            misfit = centred - surface
            clutter = _medians(np.abs(misfit), valid) + 2.5e-4
            plainness = (np.median(clutter) / clutter).clip(max=2)  # plain frames show more light
            # What misfits alike in most frames is light that the surface has yet to follow.
            scale = 4 * clutter + np.abs(_middle(misfit))
            weights = self._shares * plainness * valid / (1 + (misfit / scale) ** 2) ** 2
            self._surface = Surface(splines.fit(centred, weights, wavelength), 0.0, 1.0)
            # It runs wild where no pixel counts.
            surface = splines.evaluate(self._surface.coefficients).clip(-10, 10).astype(np.float32)
        heights = np.exp(_medians(logs - surface, valid))
        self._deviations = (above + floor - heights * np.exp(surface)) * valid
        if is_final:
            self._surface = splines.validated(centred, weights, self._wavelengths, self._lit)
        self._base = self._dark - float(floor)
        self._height = float(np.average(heights, weights=self._shares))

    def refine(self) -> None:
        """Find the offset, and the level above it, each from the other in turn."""
        for is_final in (False, True):
            self._dark = self._offset()
            self._dark = self._offset()
            self._fit_level(self._light(), rounds=2, is_final=is_final)
        self._dark = self._offset()

    def _level(self, nodes: Nodes = None) -> Array:
        """Return the commonest value of a typical frame."""
        return self._base + self._height * self._factor(self._splines, self._surface, nodes)

    def _factor(self, splines: Splines, logarithm: Surface, nodes: Nodes) -> Array:
        """Evaluate a fit as far as it is certain, and within what it is where there is light."""
        seen = splines.evaluate(logarithm.coefficients)[self._lit]
        margin = 0.05 * np.ptp(seen)  # the corners lie beyond the outermost pixels' centres
        values = splines.evaluate(logarithm.coefficients, nodes)
        values = values.clip(seen.min() - margin, seen.max() + margin)
        logs = seen.mean() + logarithm.certainty * (values - seen.mean())
        return np.asarray(np.exp(logs.clip(-10, 10)))

    def _light(self, nodes: Nodes = None) -> Array:
        """Return the level above the offset, with a mean of 1."""
        seen = self._level()[self._lit] - self._dark
        least = max(seen.max() / _MOST_GAIN, 1e-6)
        return np.asarray((self._level(nodes) - self._dark).clip(least) / seen.clip(least).mean())

    def _contrasts(self, light: Array) -> tuple[Array, Array]:
        """Return the logarithm of how far objects stand out under a `light`, and its weights."""
        contrast = np.abs(self._deviations) / light.astype(np.float32)
        # Weighted by itself, the mean contrast does not depend on how many objects there are.
        relative = contrast / _typical(contrast).clip(1e-30)
        weights = self._shares * relative.clip(max=1.5) ** 2 * (relative > 0.1)
        logs = np.log(contrast.clip(1e-9))
        means = (weights * logs).sum(axis=(1, 2)) / weights.sum(axis=(1, 2)).clip(1e-30)
        return logs - means[:, None, None], weights

    def _offset(self) -> float:
        """Return the offset above which the level rises and falls as the contrast does."""
        light, level = self._light(), self._level()
        logs, weights = self._contrasts(light)
        total, dimmest = weights.sum(axis=0, dtype=float), level[self._lit].min()
        if total.sum() < 1 or dimmest < 1e-5:
            return 0.0
        contrast = (weights * logs).sum(axis=0) / total.clip(1e-30) + np.log(light)
        darks = dimmest - np.geomspace(dimmest, max(dimmest - self._darkest, 1e-6), 200)
        # Pixels of like level are pooled, which is quicker and changes next to nothing.
        counts = total > 0
        heights = np.log(level[counts] - darks[-1])
        pools = ((heights - heights.min()) * 63 / max(np.ptp(heights), 1e-9)).astype(np.intp)
        shares, contrasts, levels = (
            np.bincount(pools, (total * part)[counts]) / total.sum()
            for part in (1, contrast, level)
        )
        contrasts, levels = (part[shares > 0] / shares[shares > 0] for part in (contrasts, levels))
        shares = shares[shares > 0]
        misfits = contrasts - np.log(levels - darks[:, None])  # (darks, pools)
        return float(darks[np.argmin(misfits**2 @ shares - (misfits @ shares) ** 2)])

    def _missed(self, splines: Splines) -> Surface:
        """Return the light that the level does not show, as on a black or hazy background."""
        light, found = self._light(), np.zeros(self._lit.shape, np.float32)
        for _ in range(3):
            logs, weights = self._contrasts(light * np.exp(found))
            logs += found
            found = splines.evaluate(splines.fit(logs, weights, _CONTRAST_WAVELENGTH)).clip(-5, 5)
        rest = splines.validated(logs, weights, [_CONTRAST_WAVELENGTH], self._lit)
        # Where the level is as high as the objects, it is the better witness by far.
        objects = np.average(_typical(np.abs(self._deviations)), weights=self._shares)
        prominence = objects / max(self._level()[self._lit].mean() - self._dark, 1e-9)
        # A level with no light in it hides the offset, but bright objects stand clear of it.
        clutter = np.average(_medians(np.abs(self._deviations), self._valid), weights=self._shares)
        are_bright = (self._deviations**2 * self._deviations).sum() > 0
        clearness = are_bright * objects / max(clutter, 1e-9)
        need = max(ramp(prominence, 2, 3), ramp(clearness, 20, 30))
        return rest._replace(certainty=ramp(rest.certainty, 0.5, 0.7) * need)

    def are_alike(self) -> bool:
        """Tell whether the frames show the same few things, as a still movie or a z-stack does."""
        inside = blur(self._lit * 1.0, 2) > 0.95
        details = np.array([blur(frame, 0.7) - blur(frame, 2) for frame in self._deviations])
        detail = details[:, inside if inside.any() else self._lit]
        strengths = np.sqrt((detail**2).mean(axis=1))
        # One frame with a bright speck of dirt is not to outweigh the others.
        capped = strengths.clip(max=np.sort(strengths)[-3])
        # Not `@`, which would wake the threads that `splines` keeps asleep.
        total = np.einsum("f,fp->p", capped / strengths.clip(1e-30), detail)
        # So many unrelated frames would average their detail away as well as these do.
        unrelated = capped.sum() ** 2 / max((total**2).mean(), 1e-30)
        return bool(unrelated < np.clip(self._shares.sum() / 4, 3, 8))

    def is_chance(self) -> bool:
        """Tell whether other frames of the same specimen would have given quite another light."""
        return self._surface.error > 0.04 and self._surface.certainty < 0.9

    def correction(self, nodes: list[Array]) -> tuple[Array, Array]:
        """Return the gain and the offset at `nodes`."""
        stiff = Splines(self._lit.shape, _CONTRAST_SPANS)
        missed = self._missed(stiff)
        seen, light = (self._light(at) * self._factor(stiff, missed, at) for at in (None, nodes))
        gain = seen[self._lit].mean() / light.clip(seen[self._lit].max() / _MOST_GAIN)
        level = self._zero + self._unit * self._level(nodes)
        mean_level = self._zero + self._unit * self._level()[self._lit].mean()
        return gain, mean_level - gain * level


def _middle(frames: Array) -> Array:
    """Return the (y, x) median of frames."""
    return np.asarray(np.sort(np.moveaxis(frames, 0, -1).copy())[..., len(frames) // 2])


def _medians(values: Array, valid: Array) -> Array:
    """Return the (frames, 1, 1) medians of the valid pixels, or 0 where there are none."""
    values, valid = (part.reshape(len(part), -1)[:, ::3] for part in (values, valid))
    counts = valid.sum(axis=1)
    middle = np.sort(np.where(valid, values, np.inf))[np.arange(len(values)), counts // 2]
    return np.where(counts > 0, middle, 0)[:, None, None]


def _typical(contrast: Array) -> Array:
    """Return the (frames, 1, 1) contrast of objects, however few they are."""
    squares = contrast**2
    cubes, squares = (p.sum(axis=(1, 2), keepdims=True) for p in (squares * contrast, squares))
    return np.asarray(cubes / squares.clip(1e-30), np.float32)


def _lit(usual: Array, darkest: float) -> Array:
    """Tell which pixels lie inside the well or the field stop, given their `usual` values."""
    heights = (usual - darkest) / max(np.percentile(usual, 95) - darkest, 1e-9)
    dark, rim = heights < _UNLIT, (heights >= _UNLIT) & (heights < 2 * _UNLIT)
    # Smooth shading passes through all values on its way down, and noise is scattered.
    solid = blur(dark * 1.0, 1) > 0.9
    lit = blur((dark | rim) * 1.0, 1) < 0.1
    is_stopped = solid.any() and solid.sum() >= 3 * rim.sum() and lit.mean() > 0.1
    return lit if is_stopped else np.ones(usual.shape, bool)
