"""Sample data that needs no download: two of scikit-image's pictures, and a simulation."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import ndimage
from skimage import data, exposure

from .._methods.curve import Array

LayerData = list[tuple[Array, dict[str, Any], str]]


def dim_photograph() -> LayerData:
    """Coffee cup by Rachel Michetti (CC0), under-exposed here by a gamma of 2."""
    image = exposure.adjust_gamma(data.coffee(), 2, gain=0.55)
    return [(image, {"name": "dim photograph"}, "image")]


def bright_histology() -> LayerData:
    """Colonic glands from the Center for Microscopy and Molecular Imaging, washed out here."""
    image = exposure.adjust_gamma(data.immunohistochemistry(), 0.7)
    return [(image, {"name": "bright histology"}, "image")]


def bleaching_time_lapse() -> LayerData:
    """Simulated cells that drift and bleach, on a 12-bit camera with an offset."""
    rng = np.random.default_rng(7)
    frames, side, offset = 30, 384, 400

    def texture(sigma: float) -> Array:
        smooth = ndimage.gaussian_filter(rng.normal(size=(side, side)), sigma, mode="wrap")
        return np.asarray(smooth / smooth.std())

    fibres = np.exp(-((texture(3) / 0.3) ** 2))
    y, x = np.mgrid[:side, :side] + 5 * np.stack([texture(14), texture(14)])
    scene = np.zeros((side, side))
    for row, column in np.ndindex(4, 4):
        centre = (np.array([row, column]) + 0.5) * side / 4 + rng.uniform(-18, 18, 2)
        distance = np.hypot(y - centre[0], x - centre[1]) / rng.uniform(28, 42)
        cell = np.exp(-(distance**8)) * (0.15 + 0.5 * fibres) + 0.6 * np.exp(-((3 * distance) ** 4))
        scene += cell * np.exp(rng.uniform(np.log(0.04), 0))

    movie = [
        rng.poisson(2500 * (0.07 + 0.93 * np.exp(-t / 8)) * np.roll(scene, t // 2, axis=1) + 4)
        for t in range(frames)
    ]
    image = (np.array(movie) + rng.normal(offset, 2, (frames, side, side))).astype(np.uint16)
    settings = {"name": "synthetic bleaching time-lapse", "axis_labels": ("t", "y", "x")}
    return [(image, settings, "image")]
