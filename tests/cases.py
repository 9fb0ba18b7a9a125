"""Hypothesis strategies for images with options."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import napari_iagc as iagc

METHODS = st.sampled_from(
    [
        "iagc",
        iagc.IAGC(mode="bright"),
        iagc.IAGC(mode="dimmed", tau=0),
        "balanced",
        "agcwd",
        "he",
        "hm",
        "imadjust",
        "sece",
    ]
)
SCALES = {"u1": 255, "u2": 4095, ">u2": 60000, "i2": 900, "i4": 10**6, "f4": 1, "f8": 300}


class Case(NamedTuple):
    image: np.ndarray
    options: dict


@st.composite
def cases(draw, plain=False):
    """An image of any type and axis order. Unless `plain`, with masks, nodata, NaN and fading."""
    letters = draw(
        st.sampled_from(["YX", "YXS", "TYX", "TYX", "CYX", "TZYX", "TCYX", "QQYX", "TYXS", "TCZYX"])
    )
    axes = "".join(draw(st.permutations(letters)))
    lengths = {"Y": (1, 14), "X": (1, 14), "S": (3, 4), "T": (1, 9)}
    shape = [draw(st.integers(*lengths.get(letter, (1, 3)))) for letter in axes]
    dtype = draw(st.sampled_from(list(SCALES)))
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    frames = [1 if letter in "YXS" else length for letter, length in zip(axes, shape, strict=True)]
    values = rng.random(shape) ** np.exp(rng.normal(0, 1.2, frames)) * rng.uniform(0.3, 1, frames)
    image = ((values - 0.1 * (dtype == "i2")) * SCALES[dtype]).astype(dtype)
    options = {
        "axes": axes,
        "method": draw(METHODS),
        "scope": draw(st.sampled_from(["frame", "frame", "volume", "stack"])),
        "intensity_range": draw(
            st.sampled_from(["auto", "image", (SCALES[dtype] * 0.05, SCALES[dtype] * 0.8)])
        ),
        "dtype": draw(st.sampled_from([None, None, "uint8", "uint16", "float32"])),
        "smooth": draw(st.sampled_from([0, 0, 0.7, 3])),
        "correct_fading": draw(st.booleans()),
    }
    if not plain:
        if draw(st.booleans()):
            options["mask"] = rng.random([draw(st.sampled_from([1, n])) for n in shape]) < 0.7
        if draw(st.booleans()):
            options["nodata"] = 0
            image[rng.random(shape) < 0.2] = 0
        if image.dtype.kind == "f" and draw(st.booleans()):
            image[rng.random(shape) < 0.1] = draw(st.sampled_from([np.nan, np.inf]))
    return Case(image, options)


def chunkings(shape):
    return st.tuples(*(st.integers(max(1, length // 3), length) for length in shape))
