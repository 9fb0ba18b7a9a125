"""`correct_shading="stack"`: one flat field from many frames."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from scipy import ndimage
from synthetic import camera

import napari_iagc as iagc

SHAPE = (120, 160)
Y, X = np.meshgrid(*(np.linspace(-1, 1, side) for side in SHAPE), indexing="ij")
DISTANCE = ((Y - 0.2) ** 2 + (X + 0.3) ** 2) / 3.13
LIGHTS = {"spot": 0.25**DISTANCE, "tilt": 0.65 + 0.3 * X, "cos4": (1 + DISTANCE) ** -2.0}


def objects(frames=24, count=30):
    rng, fields = np.random.default_rng(0), np.zeros((frames, *SHAPE))
    for field in fields:
        field[tuple(rng.integers(0, SHAPE, (count, 2)).T)] = rng.uniform(0.7, 1.3, count)
    return ndimage.grey_dilation(fields, (1, 7, 7))


def tissue(frames=24):
    noise = np.random.default_rng(0).normal(size=(frames, *SHAPE))
    noise = ndimage.gaussian_filter(noise, (0, 1.5, 1.5), mode="wrap")
    return 500 * np.exp(0.4 * noise / noise.std())


SPECIMENS = {
    "cells on a haze": lambda: 800 * objects() + 80,
    "cells on black": lambda: 800 * objects(),
    "bright field": lambda: 3000 - 1500 * objects(),
    "tissue": tissue,
    "mostly empty tiles": lambda: tissue(48) * (np.arange(48) % 3 == 0)[:, None, None],
    "unequal exposures": lambda: (800 * objects() + 80) * np.geomspace(0.3, 2, 24)[:, None, None],
}


def fitted(frames, **options):
    return iagc.fit(frames, method="none", correct_shading="stack", scope="stack", **options)


def evened(frames, **options):
    return iagc.enhance(frames, method="none", correct_shading="stack", **options)


def unevenness(curves, light, offset, signal=500):
    """How much an even slide's signal varies under `light`, once it is corrected."""
    slide = curves.apply((offset + signal * light).astype(np.float32)) - offset
    return slide.std() / slide.mean()


@pytest.mark.parametrize("light", LIGHTS)
@pytest.mark.parametrize("specimen", SPECIMENS)
def test_values_above_the_offset_become_proportional_to_the_signal(specimen, light):
    frames = camera(SPECIMENS[specimen]() * LIGHTS[light], 400).astype(np.float32)
    signal = 1500 if specimen == "bright field" else 500
    assert unevenness(fitted(frames), LIGHTS[light], 400, signal) < 0.04  # from 0.25 or more


@pytest.mark.parametrize("offset", [-30, 0, 100, 32768])
def test_the_offset_is_not_amplified(offset):
    noise = np.random.default_rng(0).normal(0, 4, (24, *SHAPE))
    frames = (SPECIMENS["cells on a haze"]() * LIGHTS["spot"] + offset + noise).astype(np.float32)
    curves = fitted(frames)
    assert np.abs(curves.apply(np.full(SHAPE, offset, np.float32)) - offset).max() < 5
    assert unevenness(curves, LIGHTS["spot"], offset) < 0.02
    assert curves.apply(frames).mean() - offset == pytest.approx(frames.mean() - offset, rel=0.03)


@pytest.mark.parametrize("specimen", SPECIMENS)
def test_even_light_stays_even(specimen):
    frames = camera(SPECIMENS[specimen](), 400).astype(np.float32)
    assert unevenness(fitted(frames), np.ones(SHAPE), 400) < 0.015


def test_each_colour_has_its_own_light():
    lights = np.stack([LIGHTS["spot"], LIGHTS["tilt"], np.ones(SHAPE)], axis=-1)
    specimen = objects()
    frames = np.rint((200 - 100 * specimen)[..., None] * lights).astype(np.uint8)
    background = evened(frames)[specimen == 0]
    assert (background.std(axis=0) < 0.02 * background.mean(axis=0)).all()


def test_the_outside_of_a_well_stays_black():
    inside, specimen = X**2 + Y**2 < 0.9, objects()
    result = evened(camera((3000 - 1500 * specimen) * LIGHTS["spot"] * inside, 100)) - 100.0
    background = result[inside & (specimen == 0)]
    assert background.std() < 0.02 * background.mean()
    assert np.abs(result[:, ~inside]).max() < 0.03 * background.mean()


def test_shading_size_keeps_smaller_patterns():
    bump = 1 + 0.3 * np.exp(-(X**2 + Y**2) / 0.06)
    frames = camera(SPECIMENS["bright field"]() * bump, 0).astype(np.float32)
    assert unevenness(fitted(frames), bump, 0) < 0.02
    assert unevenness(fitted(frames, shading_size=100), bump, 0) > 0.03


def test_blank_frames_and_missing_pixels_do_not_count():
    frames = camera(SPECIMENS["cells on a haze"]() * LIGHTS["spot"], 400).astype(np.float32)
    frames[3], frames[8], frames[10:14, :60], frames[:, 50:60, 70:80] = 0, np.nan, np.nan, np.nan
    assert unevenness(fitted(frames), LIGHTS["spot"], 400) < 0.02


DOUBTFUL = {
    "3 frames are too few": lambda: 800 * objects(3) + 80,
    "too alike": lambda: 800 * objects(1).repeat(30, axis=0) + 80,
    "too alike to": lambda: np.tile(tissue(2), (15, 1, 1)),
}


@pytest.mark.filterwarnings("ignore:.*light from the specimen")
@pytest.mark.parametrize("words", DOUBTFUL)
def test_frames_that_do_not_show_the_light_are_left_alone_and_it_says_so(words):
    frames = camera(DOUBTFUL[words]() * LIGHTS["spot"])
    assert words in fitted(frames, axes="TYX").summary
    assert_array_equal(evened(frames, axes="TYX"), frames)


@pytest.mark.filterwarnings("ignore:.*light from the specimen")
def test_a_real_z_stack_is_too_alike(real):
    for channel in tifffile.imread(real / "cells3d_crop_czyx.ome.tif"):
        assert "too alike" in fitted(channel, axes="ZYX").summary


@pytest.mark.filterwarnings("ignore:.*light from the specimen")
@pytest.mark.parametrize("shape", [(8, 1, 1), (8, 1, 50), (8, 2, 2), (6, 300, 5), (5, 9, 9)])
@pytest.mark.parametrize("scale", [1e-20, 1, -1, 1e20])
def test_odd_stacks_stay_finite(shape, scale):
    frames = scale * np.random.default_rng(0).gamma(0.3, 100, shape)
    assert np.isfinite(evened(frames, axes="TYX")).all()


def test_dust_does_not_make_different_fields_alike():
    specks = sum(
        np.exp(-((Y - y) ** 2 + (X - x) ** 2) / 0.003)
        for y, x in [(0.5, 0), (-0.3, 0.6), (0, -0.7)]
    )
    frames = camera((3000 - 300 * objects(40, 10)) * LIGHTS["spot"] * (1 - 0.4 * specks), 0)
    assert unevenness(fitted(frames.astype(np.float32)), LIGHTS["spot"], 0, 3000) < 0.02


@pytest.mark.parametrize("covered", [0.3, 0.6])
def test_the_glass_of_stained_tiles_ends_even_and_neutral(covered):
    pieces = ndimage.gaussian_filter(
        np.random.default_rng(1).normal(size=(30, *SHAPE)), (0, 14, 14), mode="wrap"
    )
    is_tissue = pieces > np.quantile(pieces, 1 - covered)
    stain = is_tissue * tissue(30) / 800
    tiles = 235 * (LIGHTS["spot"] ** 0.4)[..., None] * np.exp(-stain[..., None] * [0.2, 1, 0.4])
    red, green, _ = evened(np.rint(tiles).astype(np.uint8))[~is_tissue].T.astype(float)
    assert np.percentile(np.abs(red - green), 99) <= 3
    assert np.ptp(np.percentile(green, [1, 99])) < 0.03 * green.mean()
