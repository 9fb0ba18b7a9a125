"""One flat field from many frames, on real fields. Needs IAGC_TEST_DATA."""

import os
from pathlib import Path

import numpy as np
import tifffile
from scipy import ndimage

import napari_iagc as iagc

from . import judging
from .measuring import report

_OFFSET = 100
_BLUR = 40  # pixels: where the GFP fields' mean has an evenness of 0.36 before correction


def _fitted(frames):
    return iagc.fit(frames, method="none", correct_shading="stack", scope="stack", axes="TYX")


def _gain(frames):
    """Return the gain at each pixel: what becomes of a step between two even frames."""
    curves = _fitted(frames.astype(np.float32))
    low, high = (curves.apply(np.full(frames.shape[1:], v, np.float32)) for v in (200, 400))
    return (high - low) / 200


def known_field(folder):
    """The fields have shading of their own, so each error is against the gain for them as is."""
    frames = np.array(judging.labelled(folder)[0], np.float32)
    own, rng = _gain(frames), np.random.default_rng(0)
    for name, shape in {"spot": judging.spot, "tilt": judging.tilt, "cos^4": judging.cos4}.items():
        light = shape(frames.shape[1:], rng)
        recorded = {
            "above an offset": _OFFSET + rng.poisson((frames - _OFFSET).clip(0) * light),
            "multiplied": frames * light,
        }
        for how, shaded in recorded.items():
            left = _gain(shaded) * light / own
            error = left.std() / left.mean()
            what = f"Error in a known flat field: {name}, {how}"
            report(what, f"{error:.2%}", "at most 1.5%, aim 0.5%", error <= 0.015)


def _evenness(frames):
    mean = ndimage.gaussian_filter(frames.mean(axis=0), _BLUR)
    return mean.min() / mean.max()


def evenness_of_others(frames, others):
    """Return how even the mean of `others` is once the flat field of `frames` corrects them."""
    return _evenness(_fitted(frames.astype("f4")).apply(others.astype("f4"), axes="TYX"))


def unseen_fields(path):
    frames = tifffile.imread(path).astype(np.float32)
    first, second = np.array_split(frames, 2)
    for name, halves in {
        "halves": (first, second),
        "odd and even": (frames[::2], frames[1::2]),
    }.items():
        before = [_evenness(half) for half in halves[::-1]]
        after = [evenness_of_others(*halves), evenness_of_others(*halves[::-1])]
        figure = f"{after[0]:.3f} and {after[1]:.3f}, from {np.mean(before):.2f}"
        what = f"Evenness of unseen GFP fields: {name}"
        report(what, figure, "at least 0.80, aim 0.88", min(after) >= 0.8)


def run():
    root = Path(os.environ.get("IAGC_TEST_DATA", ""))
    nuclei, gfp = root / "labelled" / "bbbc039", root / "shading" / "gfp_36_fields.tif"
    if not (nuclei.is_dir() and gfp.is_file()):
        print("Flat fields need real images: set IAGC_TEST_DATA to a folder that holds shading/.")
        return
    known_field(nuclei)
    unseen_fields(gfp)
