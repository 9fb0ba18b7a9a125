"""A frame's exposure: the few figures by which it is compared with its neighbours."""

from __future__ import annotations

import math

import numpy as np

from ..._methods.curve import Array, ramp

# The shares of the pixels that may stand for the signal: the brightest, ever fewer of them for
# ever sparser specimens, and last the darkest, for objects in bright field.
TAILS = (0.005, 0.0015, 0.0005, 0.00015, 0.005)
_HOT = 0.0001  # the share beyond them that may be hot or dead pixels
_NOISE_HEIGHTS = np.array([2.9, 3.2, 3.5, 3.7, 2.9])  # of each tail of Gaussian noise, in sigmas
_PATCHES = 12  # along each side
_GRAINS = 512

TAIL = np.dtype([(name, np.float32) for name in ("signal", "edge", "error", "structure")])
"""Its mean and its inner edge, as distances from the background; the mean's sampling error;
and how much it looks like a specimen, from 0 for plain noise to 1."""

EXPOSURE = np.dtype(
    [
        ("background", float),
        ("noise", float),
        ("texture", float),  # from 0 to 1: how much a faint frame as a whole looks like a specimen
        ("tails", TAIL, len(TAILS)),
        ("patches", np.float32, _PATCHES**2),  # mean levels, row by row; NaN where none counts
        ("grain", np.int8, _GRAINS),  # the finest detail at fixed places, at any scale
    ]
)
PATCH_PLACES = np.indices((_PATCHES, _PATCHES)).reshape(2, -1) / _PATCHES


def exposure(lattice: Array, stride: int) -> Array:
    """Return an `EXPOSURE` from two planes: every `stride`th level, and those beside them.

    It is all zeros for a blank frame. Pixels that do not count are NaN.
    """
    result = np.zeros((), EXPOSURE)
    finite = np.isfinite(lattice)
    ordered, paired = np.sort(lattice[0][finite[0]]), finite[0] & finite[1]
    if not paired.any():
        return result
    # The median of whole counts moves in steps, which a gain would magnify.
    middle = ordered[len(ordered) * 9 // 20 : len(ordered) * 11 // 20 + 1]
    result["background"] = background = float(middle.mean(dtype=float))
    hot = math.ceil(len(ordered) * _HOT) if len(ordered) > 100 else 0
    ordered = ordered[hot : len(ordered) - hot]
    if ordered[0] == ordered[-1]:
        return result

    tails = result["tails"]
    for i, share in enumerate(TAILS):
        count = math.ceil(len(ordered) * share)
        is_dark = i == len(TAILS) - 1
        heights = background - ordered[:count] if is_dark else ordered[-count:] - background
        signal, edge = heights.mean(dtype=float), heights.min()
        variance = (heights.var(dtype=float) + (signal - edge) ** 2) / count
        error = math.sqrt(variance * (1 - stride**-2))
        tails[i] = max(signal, 0), edge, error, 0

    lattice = np.where(finite, lattice.clip(ordered[0], ordered[-1]), background).astype(float)
    result["patches"] = _patch_means(lattice[0], finite[0])
    result["grain"] = _grain((lattice[0] - lattice[1]) * paired)
    result["noise"], tails["structure"], result["texture"] = _structure(result, lattice, paired)
    return result


def _patch_means(levels: Array, valid: Array) -> Array:
    sums, counts = levels * valid, valid.astype(np.float32)
    for axis, side in enumerate(levels.shape):
        starts = np.arange(_PATCHES) * side // _PATCHES
        sums, counts = (np.add.reduceat(part, starts, axis) for part in (sums, counts))
    return np.asarray(sums / np.where(counts > 0, counts, np.nan)).ravel()


def _grain(differences: Array) -> Array:
    golden = np.arange(_GRAINS) * (math.sqrt(5) - 1) / 2 % 1  # falls in step with no pattern
    grain = differences.ravel()[(golden * differences.size).astype(np.intp)]
    largest = np.sort(np.abs(grain))[-_GRAINS // 25]
    return np.asarray(np.rint(127 * (grain / max(largest, 1e-9)).clip(-1, 1)))


def _structure(exposure: Array, lattice: Array, paired: Array) -> tuple[float, Array, float]:
    """Return a frame's noise, the structure of each of its tails, and its texture.

    Noise of any distribution differs from a specimen in that its brightest pixels have ordinary
    neighbours. In bright field those are noise too, so texture judges by all pixels.
    """
    background, tails = float(exposure["background"]), exposure["tails"]
    levels, neighbours = (plane[paired] for plane in lattice)
    mean, noise = levels.mean(), math.sqrt(np.mean((levels - neighbours) ** 2) / 2)

    def coherence(extreme: Array) -> float:
        rise = levels[extreme].mean() - mean if extreme.any() else 0
        return float((neighbours[extreme].mean() - mean) / rise) if rise else 0.0

    bright = coherence(levels >= background + 0.999 * tails["edge"][0])
    dark = coherence(levels <= background - 0.999 * tails["edge"][-1])
    coherent = ramp(np.array([bright] * (len(TAILS) - 1) + [dark]), 0.15, 0.4)
    ratio = tails["signal"] / max(noise, 1e-9) / _NOISE_HEIGHTS  # up to 2 for photons
    structure = np.maximum(np.minimum(coherent, ramp(ratio, 1.14, 1.55)), ramp(ratio, 2.4, 3.45))
    clear = ramp(ratio, 5.2, 8.6)
    if clear[0] == 1:
        return noise, structure, 0.0

    lattice[lattice <= 0] = background  # the edge of black padding is no specimen
    shading, correlation = _shading_and_correlation(lattice, paired)
    # Uneven illumination and haze from other planes are coherent too, but have no detail.
    unshaded = ramp(shading / tails["signal"].clip(1e-9), 0.4, 0.2)
    detail = np.maximum(unshaded, ramp(correlation, 0.1, 0.3))
    return noise, np.minimum(structure, np.maximum(clear, detail)), ramp(correlation, 0.4, 0.55)


def _shading_and_correlation(lattice: Array, paired: Array) -> tuple[float, float]:
    """Return the height of a frame's shading, and how neighbours correlate without it.

    Shading is the least-squares surface that is a parabola along each axis.
    """
    y, x = (np.linalg.qr(np.vander(np.linspace(-1, 1, n), 3))[0] for n in paired.shape)
    shading = y @ (y.T @ lattice @ x) @ x.T
    rest, beside = (plane[paired] for plane in lattice - shading)
    return np.ptp(shading[0]), (rest * beside).sum() / max((rest * rest).sum(), 1e-9)
