"""Synthetic stacks in which it is known what happens."""

import numpy as np
from scipy import ndimage

Y, X = np.mgrid[:192, :192]
SPOT = 0.3 ** (((Y - 80) ** 2 + (X - 110) ** 2) / (111**2 + 110**2))
"""Uneven light."""


def record(photons, offset=100, seed=0):
    """uint16, with shot noise and read noise."""
    rng = np.random.default_rng(seed)
    return (rng.poisson(photons) + rng.normal(offset, 2, np.shape(photons))).astype(np.uint16)


def texture(sigma=2, seed=0):
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=Y.shape), sigma)
    return field / field.std()


def nuclei(count=30, seed=0, radius=6):
    """Discs of about 1 on 0. A greater `count` adds to those of a smaller one."""
    rng, scene = np.random.default_rng(seed), np.zeros(Y.shape)
    for _ in range(count):
        y, x = rng.uniform(8, 184, 2)
        scene[(Y - y) ** 2 + (X - x) ** 2 < radius**2] = rng.uniform(0.7, 1.3)
    return ndimage.gaussian_filter(scene, 0.8)


def over_time(gains, scene=None):
    return np.multiply.outer(gains, nuclei() if scene is None else scene)


def through_focus(planes=24, focus=12):
    """Nuclei that blur and dim away from one plane."""
    distances = np.abs(np.arange(planes) - focus)
    scene = nuclei()
    return np.array([ndimage.gaussian_filter(scene, d) * np.exp(-d / 3) for d in distances])
