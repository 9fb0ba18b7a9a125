"""Smoothing and the correction of fading."""

import dask.array as da
import numpy as np
import paper
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from scipy import ndimage
from skimage import data
from synthetic import bleaching, camera, cells, stack

import napari_iagc as iagc

SPECIMEN = cells()


def dimming(v):
    return np.array([paper.rounded(v * scale) for scale in np.linspace(1, 0.4, 60)])


def largest_step(frames):
    return np.abs(np.diff(frames.mean(axis=(1, 2)))).max()


def peaks(frames):
    return np.percentile(frames, 99.5, axis=(-2, -1))


def corrected(frames, **options):
    return iagc.enhance(frames, correct_fading=True, dtype="uint8", **options)


def test_smoothing_removes_the_jump_at_the_gate():
    frames = dimming(data.chelsea().max(axis=-1))
    assert largest_step(iagc.enhance(frames)) > 30
    assert largest_step(iagc.enhance(frames, smooth=5)) <= 5


def test_kodim16_does_not_flicker(kodak):
    frames = dimming(np.array(Image.open(kodak / "kodim16.png")).max(axis=-1))
    assert largest_step(iagc.enhance(frames)) == pytest.approx(42, abs=1)
    assert largest_step(iagc.enhance(frames, smooth=5)) <= 5
    assert largest_step(iagc.enhance(frames, method="balanced")) <= 2


@pytest.mark.parametrize("method", ["iagc", "he"])
def test_a_blank_frame_neither_changes_nor_drags_its_neighbours(method):
    frames = np.repeat(stack(1), 9, axis=0)
    frames[4] = 450
    assert_array_equal(
        iagc.enhance(frames, method=method, smooth=3), iagc.enhance(frames, method=method)
    )


def test_a_dark_frame_of_noise_hardly_drags_its_neighbours():
    frames = np.repeat(data.chelsea().max(axis=-1)[None] // 4 * 3, 9, axis=0)
    frames[4] = np.random.default_rng(0).integers(0, 4, frames.shape[1:])
    assert_array_equal(iagc.enhance(frames, smooth=2)[3], frames[3])


def test_smoothing_runs_along_time_only():
    frames = stack(8).reshape(2, 4, 40, 52)
    options = {"smooth": 2, "intensity_range": "uint12"}
    assert_array_equal(
        iagc.enhance(frames, axes="ZTYX", **options), [iagc.enhance(z, **options) for z in frames]
    )


@pytest.mark.parametrize("method", ["iagc", "balanced"])
@pytest.mark.parametrize("offset", [100, 32768])
def test_bleaching_is_evened_out_and_the_offset_is_no_signal(offset, method):
    frames = bleaching(offset=offset)
    plain, result = peaks(iagc.enhance(frames, dtype="uint8")), corrected(frames, method=method)
    assert plain.min() / plain.max() < 0.4
    assert peaks(result).min() / peaks(result).max() > 0.95
    assert np.ptp(np.median(result, axis=(1, 2))) <= 10


def test_a_dense_scene_that_fades():
    result = corrected(dimming(data.chelsea().max(axis=-1)))
    assert np.ptp(result.mean(axis=(1, 2))) < 8


@pytest.mark.parametrize("scene", [data.text, data.gravel, data.microaneurysms])
def test_a_dark_specimen_under_a_fading_lamp_does_not_flicker(scene):
    lamp = np.geomspace(8, 2.4, 40)[:, None, None]
    photons = np.random.default_rng(0).poisson(lamp * scene()[:256, :256])
    assert np.ptp(corrected(camera(photons)).mean(axis=(1, 2))) < 8


@pytest.mark.parametrize("noise", ["gaussian", "photons"])
def test_frames_of_noise_are_not_blown_up(noise):
    depth = np.concatenate([np.zeros(6), np.geomspace(1, 0.2, 14), np.zeros(6)])[:, None, None]
    signal = 2000 * depth * SPECIMEN
    frames = (
        camera(signal)
        if noise == "gaussian"
        else np.random.default_rng(0).poisson(signal / 10 + 0.3).astype(np.uint16)
    )
    result, plain = corrected(frames), iagc.enhance(frames, dtype="uint8")
    empty = depth.ravel() == 0
    assert (peaks(result[empty]) <= peaks(plain[empty]) + 5).all()
    assert peaks(result[~empty]).min() / peaks(result[~empty]).max() > 0.8


@pytest.mark.parametrize("method", ["iagc", "balanced"])
@pytest.mark.parametrize("flash", [slice(17, 18), slice(22, 26)])
def test_a_flash_stays_visible(flash, method):
    brightness = np.geomspace(1, 0.15, 48)
    brightness[flash] *= 2
    result = corrected(camera(1500 * brightness[:, None, None] * SPECIMEN), method=method)
    in_cells = result[:, SPECIMEN > 0.2].mean(axis=1)
    others = np.delete(in_cells, flash)
    assert in_cells[flash].min() > 1.2 * others.max()
    assert others.min() > 0.93 * others.max()


def test_channels_are_corrected_apart():
    channels = np.stack([bleaching(), bleaching(end=0.7, offset=90)], axis=1)
    expected = np.stack([corrected(channels[:, c]) for c in (0, 1)], axis=1)
    assert_array_equal(corrected(channels, axes="TCYX"), expected)


def test_a_steady_stack_is_left_as_without_the_correction():
    frames = np.repeat(stack(1), 12, axis=0)
    assert_array_equal(iagc.enhance(frames, correct_fading=True), iagc.enhance(frames))


def test_the_bleaching_mitochondria(real):
    result = corrected(tifffile.imread(real / "timelapse_bleaching_mito.tif"))
    assert peaks(result).min() / peaks(result).max() >= 0.9
    assert np.ptp(np.median(result, axis=(1, 2))) <= 10


def test_empty_frames_under_uneven_illumination_are_not_blown_up():
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in SPECIMEN.shape), indexing="ij")
    depth = np.concatenate([np.zeros(6), np.geomspace(1, 0.3, 14), np.zeros(6)])[:, None, None]
    frames = camera((2000 * depth * SPECIMEN + 60) * np.exp(-(y**2 + x**2) / 2.5))
    result, empty = corrected(frames), depth.ravel() == 0
    assert peaks(result[empty]).max() < 0.3 * peaks(result[~empty]).min()
    assert peaks(result[~empty]).min() / peaks(result[~empty]).max() > 0.8


def test_the_haze_below_real_cells_is_not_blown_up(real):
    membranes = tifffile.imread(real / "cells3d_crop_czyx.ome.tif")[0]
    result = peaks(corrected(membranes, axes="ZYX"))
    assert result[:3].max() < 0.5 * result[20:50].min()


def photographed(scene, end=0.1, frames=24):
    photons = np.geomspace(1, end, frames)[:, None, None] * scene
    return camera(np.random.default_rng(0).poisson(photons))


def contrasts(frames, specimen):
    """Each frame's mean in the specimen, less its mean elsewhere."""
    specimen = np.broadcast_to(specimen, frames.shape)
    return frames.mean(axis=(1, 2), where=specimen) - frames.mean(axis=(1, 2), where=~specimen)


@pytest.mark.parametrize("method", ["iagc", "none"])
@pytest.mark.parametrize("spacing", [32, 128, 256])
def test_sparse_spots_are_evened_out_like_dense_ones(spacing, method):
    y, x = np.mgrid[:256, :256]
    spots = (y % spacing - 20) ** 2 + (x % spacing - 20) ** 2 < 12
    kept = contrasts(corrected(photographed(1000 * spots + 30), method=method), spots)
    assert kept.min() > 0.9 * kept.max()


@pytest.mark.parametrize("specimen", ["fibres", "drifting fibres", "speckle"])
def test_detail_as_fine_as_noise_gets_a_full_and_steady_gain(specimen):
    rng = np.random.default_rng(0)
    scene = ndimage.gaussian_filter(rng.gamma(0.5, 160, (256, 256)), 0.7)
    if specimen == "speckle":
        scene = rng.gamma(2, 150, scene.shape)
    else:
        scene[:, rng.choice(256, 30, replace=False)] += rng.uniform(200, 1000, 30)
    if specimen == "drifting fibres":
        scene = np.array([np.roll(scene, t, axis=1) for t in range(24)])
    top = peaks(corrected(photographed(scene), method="none"))
    assert top.min() > 0.93 * top.max()


def test_a_few_moving_spots_in_a_large_frame_do_not_make_the_gain_jump():
    rng = np.random.default_rng(0)
    scene = np.zeros((16, 768, 768), np.float32)
    for frame in scene:  # on a grid, so that no two overlap
        rows, columns = 64 * np.indices((11, 11)) + rng.integers(20, 60, (2, 11, 11))
        frame[rows, columns] = 10_000
    scene = ndimage.gaussian_filter(scene, (0, 1, 1))
    kept = contrasts(corrected(photographed(scene + 20, 0.3, 16), method="none"), scene > 500)
    assert np.abs(np.diff(np.log(kept))).max() < 0.04


def test_dark_objects_under_a_fading_lamp_keep_their_contrast():
    objects = SPECIMEN > 0.3
    kept = contrasts(corrected(photographed(2000 - 1200 * objects, 0.3), method="none"), ~objects)
    assert kept.min() > 0.9 * kept.max()


@pytest.mark.parametrize("speed", [0, 3])
@pytest.mark.parametrize("onset", [1, 8])
def test_a_cell_that_turns_bright_does_not_dim_the_others(speed, onset):
    y, x = np.mgrid[:192, :192]
    discs = (y % 48 - 24) ** 2 + (x % 48 - 24) ** 2 < 64
    one = discs & (y < 48) & (x < 48)
    rise = 2000 * ((np.arange(40) - 15) / onset).clip(0, 1)[:, None, None]
    scene, others = (
        np.array([np.roll(frame, speed * t, axis=1) for t, frame in enumerate(frames)])
        for frames in (20 + 600 * discs + rise * one, [discs & ~one] * 40)
    )
    result = iagc.enhance(photographed(scene, 0.5, 40), method="none", correct_fading=True)
    kept = result.mean(axis=(1, 2), where=others) - np.median(result, axis=(1, 2))
    np.testing.assert_allclose(kept, kept[0], rtol=0.15)


@pytest.mark.parametrize("axes", ["TZYX", None])
@pytest.mark.parametrize("drift", [0, 2])
def test_a_volume_gets_one_gain(axes, drift):
    focus = np.linspace(5 - drift, 5 + drift, 12)[:, None]
    profiles = np.exp(-(((np.arange(11) - focus) / 2) ** 2))
    cell = SPECIMEN > 0.2
    movie = camera((np.geomspace(1, 0.4, 12)[:, None] * profiles)[..., None, None] * 900 * cell)
    options = {"axes": axes, "method": "none", "correct_fading": True}
    result = iagc.enhance(movie, **options)
    signal = result[..., cell].mean(axis=-1) - result[..., ~cell].mean(axis=-1)
    shapes = (each / each.max(axis=1, keepdims=True) for each in (signal, profiles))
    np.testing.assert_allclose(*shapes, atol=0.02)
    np.testing.assert_allclose(signal.max(axis=1), signal[0].max(), rtol=0.1)
    assert_array_equal(iagc.enhance(da.from_array(movie, (5, 4, 50, 128)), **options), result)
