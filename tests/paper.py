"""A plain NumPy transcription of Cao et al. for uint8, sharing no code with the package."""

import numpy as np

L = np.arange(256)


def rounded(x):
    return np.clip(np.floor(x + 0.5), 0, 255).astype(np.uint8)


def histogram(v):
    return np.bincount(v.ravel(), minlength=256)


def gammas(h, alpha, tau):
    w = ((h - h.min()) / (h.max() - h.min())) ** alpha if h.max() > h.min() else np.ones(256)
    return np.maximum(tau, 1 - np.cumsum(w) / w.sum())


def agc(v, alpha, tau, sample=None):
    table = rounded(
        255 * (L / 255) ** gammas(histogram(v if sample is None else sample), alpha, tau)
    )
    table[0] = 0
    return table[v]


def iagc(
    v,
    mode="auto",
    target=112,
    tolerance=0.3,
    tau=0.5,
    alpha_dimmed=0.75,
    alpha_bright=0.25,
    sample=None,
):
    """Enhance `v` with statistics from `sample`, by default `v` itself."""
    sample = v if sample is None else sample
    t = (sample.mean() - target) / target
    if mode == "dimmed" or (mode == "auto" and t < -tolerance):
        return agc(v, alpha_dimmed, tau, sample)
    if mode == "bright" or (mode == "auto" and t > tolerance):
        return 255 - agc(255 - v, alpha_bright, 0, 255 - sample)
    return v.copy()


def iagc_rgb(rgb):
    v = rgb.max(axis=-1, keepdims=True).astype(np.int64)
    new = iagc(v.astype(np.uint8)).astype(np.int64)
    return ((2 * rgb.astype(np.int64) * new + v) // np.maximum(2 * v, 1)).astype(np.uint8)


def iagc_continuous(values, low, high):
    """The same at full precision: gamma interpolated between levels, and nothing rounded."""
    values = values.astype(np.float64)
    x = (values - low) / (high - low)
    levels = rounded(255 * x)
    t, inside = (levels.mean() - 112) / 112, np.clip(x, 0, 1)
    if t < -0.3:
        y = inside ** np.interp(255 * inside, L, gammas(histogram(levels), 0.75, 0.5))
    elif t > 0.3:
        negative = 1 - inside
        power = negative ** np.interp(255 * negative, L, gammas(histogram(255 - levels), 0.25, 0))
        y = 1 - np.where(negative > 0, power, 0)
    else:
        y = inside
    return np.where((x < 0) | (x > 1), values, low + y * (high - low))


def distort(v, gamma):
    return rounded(255 * (v / 255) ** gamma)


def pattern():
    y, x = np.mgrid[:48, :64]
    return ((3 * x + 2 * y + (x * y) % 17) % 256).astype(np.uint8)
