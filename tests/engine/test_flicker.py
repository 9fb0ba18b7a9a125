"""`correct_flicker`: the lamp's jitter goes, and what the specimen does stays."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage
from synthetic import Store, camera, cells

import napari_iagc as iagc
from napari_iagc._methods import METHODS

FRAMES = 32
TIME = np.arange(FRAMES)[:, None, None]
LAMP = np.random.default_rng(0).uniform(0.88, 1.12, TIME.shape)
Y, X = np.mgrid[:96, :128]
DISCS = (Y % 32 - 16) ** 2 + (X % 32 - 16) ** 2 < 64
ONE_DISC = DISCS & (Y < 32) & (X < 32)
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=Y.shape), 2)
TRANSIENT = np.where(TIME >= 12, 2 * np.exp((12 - TIME) / 4), 0)
SCENES = {
    "fluorescence": 2000 * cells() + 30,
    "no background": 1000.0 * DISCS,
    "bright field": 3000 - 1000.0 * DISCS,
    "faint bright field": 3000 - 30.0 * DISCS,
    "texture": 1000 + 200 * TEXTURE / TEXTURE.std(),
    "moving": np.array([np.roll(2000 * cells() + 30, 5 * t, axis=1) for t in range(FRAMES)]),
}


def steadied(frames, **options):
    return iagc.enhance(frames, **{"method": "none", "correct_flicker": True} | options)


def jitter(frames):
    return np.abs(np.diff(frames.reshape(len(frames), -1).mean(axis=1))).mean()


@pytest.mark.parametrize("offset", [100, 32768])
@pytest.mark.parametrize("scene", SCENES)
def test_jitter_goes(scene, offset):
    frames = camera(LAMP * SCENES[scene], offset)
    assert jitter(steadied(frames)) < jitter(frames) / 8


@pytest.mark.parametrize("scene", SCENES)
def test_a_steady_lamp_s_frames_stay_as_they_are(scene):
    frames = camera(np.ones(TIME.shape) * SCENES[scene])
    assert np.abs(steadied(frames).astype(int) - frames).mean() < 1


@pytest.mark.parametrize("scene", ["fluorescence", "bright field"])
def test_without_a_curve_values_stay_in_proportion_above_the_offset(scene):
    light = SCENES[scene]
    for frame in steadied(camera(LAMP * light, noise=1)) - 399.5:
        assert_allclose(frame, light * frame.sum() / light.sum(), rtol=0.01, atol=6)


@pytest.mark.parametrize("scope", ["frame", "stack"])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_is_steady(method, scope):
    frames, options = camera(LAMP * SCENES["texture"]), {"method": method, "dtype": "uint8"}
    one_curve = iagc.enhance(frames, scope="stack", **options)
    assert jitter(steadied(frames, scope=scope, **options)) < jitter(one_curve) / 8


def test_colour_keeps_its_hue():
    frames = (LAMP[..., None] * SCENES["texture"][..., None] * [0.1, 0.08, 0.05]).astype(np.uint8)
    result = steadied(frames)
    assert all(jitter(result[..., s]) < jitter(frames[..., s]) / 8 for s in range(3))


def test_a_slow_trend_stays_unless_fading_is_corrected():
    decay = np.geomspace(1, 0.2, FRAMES)
    frames = camera(LAMP * decay[:, None, None] * SCENES["fluorescence"])
    kept, both = (
        steadied(frames, correct_fading=fading)[:, cells() > 0.3].mean(axis=1) - 400
        for fading in (False, True)
    )
    assert np.ptp(np.log(kept / decay)) < 0.12  # the lamp's is 0.24
    assert np.abs(np.diff(np.log(kept / decay))).max() < 0.02
    assert np.ptp(np.log(both)) < 0.06


@pytest.mark.parametrize("fading", [False, True])
def test_one_cell_s_transient_survives_and_does_not_dim_the_others(fading):
    frames = camera(LAMP * (300.0 * DISCS + 300 * TRANSIENT * ONE_DISC + 20))
    result = steadied(frames, correct_fading=fading).astype(float)
    cell, others, background = (
        result[:, where].mean(axis=1) for where in (ONE_DISC, DISCS & ~ONE_DISC, ~DISCS)
    )
    assert (cell - background)[12] > 2.7 * (cell - background)[11]
    assert np.ptp(np.log(others - background)) < 0.1


def test_the_transient_of_a_lone_cell_is_no_flicker():
    frames = camera(300 * (1 + TRANSIENT) * ONE_DISC + 20)
    before, after = (movie[:, ONE_DISC].mean(axis=1) - 400 for movie in (frames, steadied(frames)))
    assert_allclose(after, before, rtol=0.04)


def test_a_smooth_swell_of_the_whole_frame_is_no_flicker():
    frames = camera((1 + np.exp(-((TIME - 15) ** 2) / 18)) * SCENES["fluorescence"])
    assert_allclose(steadied(frames).mean(axis=(1, 2)), frames.mean(axis=(1, 2)), atol=4)  # of 94


@pytest.mark.parametrize("scene", ["fluorescence", "bright field", "moving"])
def test_a_single_dim_frame_is_lifted_and_drags_no_other(scene):
    frames = camera(np.where(TIME == 20, 0.6, 1) * SCENES[scene])
    assert np.ptp(np.log(steadied(frames).mean(axis=(1, 2)) - 400)) < 0.04  # from 0.5


@pytest.mark.parametrize("lost", [[0], [9], [9, 10, 11], [5, 20, 31]])
@pytest.mark.parametrize("kind", ["zeros", "shutter"])
@pytest.mark.parametrize("scene", ["fluorescence", "bright field"])
def test_dropped_frames_stay_dark_and_are_stepped_over(scene, kind, lost):
    frames = camera(LAMP * SCENES[scene])
    frames[lost] = 0 if kind == "zeros" else camera(np.zeros(frames[lost].shape))
    result = steadied(frames)
    assert_array_equal(result[lost], frames[lost])
    assert jitter(np.delete(result, lost, 0)) < jitter(np.delete(frames, lost, 0)) / 8


def test_fill_and_hot_pixels_do_not_count():
    frames = camera(LAMP * SCENES["texture"])
    frames[:, :, :70], frames[:, 5, 100] = 65535, 60000
    assert jitter(steadied(frames)[:, 6:, 70:]) < jitter(frames[:, 6:, 70:]) / 8


def test_each_plane_and_channel_is_steadied_along_time():
    lamps = np.random.default_rng(1).uniform(0.88, 1.12, (FRAMES, 2, 2, 1, 1))
    frames = camera(lamps * np.array([1, 0.4])[:, None, None] * SCENES["fluorescence"])
    result = steadied(frames, axes="TCZYX")
    for c, z in np.ndindex(2, 2):
        assert jitter(result[:, c, z]) < jitter(frames[:, c, z]) / 6
    assert_allclose(result.mean(axis=(0, 3, 4)), frames.mean(axis=(0, 3, 4)), rtol=0.01)


@settings(max_examples=6)
@given(
    chunks=st.tuples(st.integers(1, 40), st.integers(24, 48), st.integers(32, 64)),
    fading=st.booleans(),
    method=st.sampled_from(["none", "iagc"]),
)
def test_lazy_equals_eager(chunks, fading, method):
    frames = camera(LAMP * np.exp(-TIME / 20) * SCENES["moving"][:, :48, :64]).astype(np.float32)
    frames[7], frames[18:20], frames[25, :9] = 0, camera(np.zeros((2, 48, 64))), np.nan
    options = {"method": method, "correct_fading": fading, "intensity_range": (300, 3000)}
    lazy = steadied(da.from_array(frames, chunks), **options)
    assert_array_equal(lazy.compute(), steadied(frames, **options))


@pytest.mark.parametrize(("fading", "most"), [(False, 45), (True, 53 + 16)])
def test_a_lazy_frame_reads_only_its_neighbours(fading, most):
    store = Store(camera(np.ones((200, 1, 1)) * SCENES["texture"][:24, :24]), (1, 24, 24))
    result = steadied(da.from_array(store, store.chunks), correct_fading=fading)
    store.reads.clear()
    result[100].compute()
    assert len(store.frames_read()) <= most


@pytest.mark.parametrize("shape", [(2, 1, 1), (2, 5, 2), (3, 1, 40), (4, 3, 3), (5, 13, 7)])
@pytest.mark.parametrize("fading", [False, True])
def test_tiny_stacks_stay_finite(shape, fading):
    frames = np.random.default_rng(0).gamma(1, 100, shape)
    assert np.isfinite(steadied(frames, correct_fading=fading, axes="TYX")).all()


def test_a_cell_that_stays_bright_does_not_pass_for_less_fading():
    lasting = np.where(TIME >= 10, 2, 0) * ONE_DISC
    frames = camera(np.exp(-TIME / 40) * (300.0 * (DISCS + lasting) + 20))
    result = iagc.enhance(frames, method="none", correct_fading=True).astype(float)
    others = result[:, DISCS & ~ONE_DISC].mean(axis=1) - result[:, ~DISCS].mean(axis=1)
    assert np.ptp(np.log(others)) < 0.05


def test_a_flickering_lamp_on_the_real_bleaching_movie(real):
    movie = tifffile.imread(real / "timelapse_bleaching_mito.tif")[:FRAMES].astype(np.float32)
    lit, plain = (steadied(frames).mean(axis=(1, 2)) for frames in (movie * LAMP, movie))
    brightness = np.log(lit / plain)
    assert np.abs(np.diff(brightness)).mean() < np.abs(np.diff(np.log(LAMP.ravel()))).mean() / 4


def test_a_jittering_white_balance_is_no_flicker_of_the_lamp():
    balance = np.random.default_rng(2).uniform(0.9, 1.1, (FRAMES, 1, 1, 3))
    balance[..., 1] = 1
    slide = camera(balance * SCENES["texture"][..., None] * [1, 0.6, 0.9], 0)
    assert jitter(steadied(slide)[..., 1]) < 1
    lit = camera(LAMP[..., None] * balance * SCENES["texture"][..., None] * [1, 0.6, 0.9], 0)
    assert jitter(steadied(lit)[..., 1]) < jitter(lit[..., 1]) / 8


@pytest.mark.filterwarnings("ignore:.*flicker")
def test_real_z_stacks_keep_their_planes(real):
    cells3d = tifffile.imread(real / "cells3d_crop_czyx.ome.tif")
    for stack in (*cells3d, tifffile.imread(real / "zstack_8bit_drosophila.tif")):
        result = steadied(stack.astype(np.float32), axes="ZYX")
        assert_allclose(result.std(axis=(1, 2)), stack.std(axis=(1, 2)), rtol=0.02)


def test_a_lamp_s_jitter_goes_from_a_z_stack_too():
    profile = np.exp(-(((TIME - 16) / 14) ** 2))
    result = steadied(camera(LAMP * profile * SCENES["fluorescence"]), axes="ZYX")
    assert jitter((result - 400.0) / profile) < jitter(LAMP * SCENES["fluorescence"]) / 3
