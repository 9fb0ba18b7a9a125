"""Sample data that needs no download: two of scikit-image's pictures, and simulations."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data, exposure

from .._methods.curve import Array

LayerData = list[tuple[Array, dict[str, Any], str]]

_CELL_SPACING, _OFFSET = 96, 400  # pixels; and the simulated camera's counts with no light


def dim_photograph() -> LayerData:
    """Coffee cup by Rachel Michetti (CC0), under-exposed here by a gamma of 2."""
    image = exposure.adjust_gamma(data.coffee(), 2, gain=0.55)
    return [(image, {"name": "dim photograph"}, "image")]


def bright_histology() -> LayerData:
    """Colonic glands from the Center for Microscopy and Molecular Imaging, washed out here."""
    image = exposure.adjust_gamma(data.immunohistochemistry(), 0.7)
    return [(image, {"name": "bright histology"}, "image")]


def _cells(rng: np.random.Generator, across: int, faintest: float) -> Array:
    """Return a square of `across` by `across` simulated cells, of brightness up to about 1."""
    side = _CELL_SPACING * across

    def texture(sigma: float) -> Array:
        smooth = ndimage.gaussian_filter(rng.normal(size=(side, side)), sigma, mode="wrap")
        return np.asarray(smooth / smooth.std())

    fibres = np.exp(-((texture(3) / 0.3) ** 2))
    y, x = np.mgrid[:side, :side] + 5 * np.stack([texture(14), texture(14)])
    scene = np.zeros((side, side))
    for row, column in np.ndindex(across, across):
        centre = (np.array([row, column]) + 0.5) * side / across + rng.uniform(-18, 18, 2)
        near = tuple(
            slice(max(int(at) - _CELL_SPACING, 0), int(at) + _CELL_SPACING) for at in centre
        )
        distance = np.hypot(y[near] - centre[0], x[near] - centre[1]) / rng.uniform(28, 42)
        body = np.exp(-(distance**8)) * (0.15 + 0.5 * fibres[near])
        nucleus = 0.6 * np.exp(-((3 * distance) ** 4))
        scene[near] += (body + nucleus) * np.exp(rng.uniform(np.log(faintest), 0))
    return scene


def _camera(rng: np.random.Generator, photons: Array) -> Array:
    """Return what a 12-bit camera with an offset and read noise makes of them."""
    counts = rng.poisson(photons) + rng.normal(_OFFSET, 2, photons.shape)
    return np.asarray(counts.clip(0, 4095), np.uint16)


def bleaching_time_lapse() -> LayerData:
    """Simulated cells that drift and bleach, on a 12-bit camera with an offset."""
    rng = np.random.default_rng(7)
    scene = _cells(rng, 4, faintest=0.04)
    movie = [
        2500 * (0.07 + 0.93 * np.exp(-t / 8)) * np.roll(scene, t // 2, axis=1) + 4
        for t in range(30)
    ]
    settings = {"name": "synthetic bleaching time-lapse", "axis_labels": ("t", "y", "x")}
    return [(_camera(rng, np.array(movie)), settings, "image")]


def dim_noisy_cells() -> LayerData:
    """Simulated cells, of which the brightest give about 100 photons to a pixel."""
    rng = np.random.default_rng(5)
    settings = {"name": "synthetic dim, noisy cells", "axis_labels": ("y", "x")}
    return [(_camera(rng, 100 * _cells(rng, 5, faintest=0.15) + 1), settings, "image")]


def unevenly_lit_cells() -> LayerData:
    """Simulated cells in a glowing medium, under a lamp that is off centre."""
    rng = np.random.default_rng(11)
    scene = _cells(rng, 7, faintest=0.5)
    y, x = np.mgrid[: len(scene), : len(scene)] / len(scene)
    light = 1 / (1 + ((y - 0.38) ** 2 + (x - 0.36) ** 2) / 0.65**2) ** 2  # the cos^4 law
    settings = {"name": "synthetic unevenly lit cells", "axis_labels": ("y", "x")}
    return [(_camera(rng, light * (2200 * scene + 500)), settings, "image")]
