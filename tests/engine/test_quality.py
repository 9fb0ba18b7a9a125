"""Floors under the figures of the README and docs/quality.md, on the real images."""

import functools

import imageio.v3 as iio
import numpy as np
import pytest
import tifffile

import napari_iagc as iagc
from benchmarks import corpus, flat_fields, judging

automatic = functools.partial(iagc.enhance, auto=True, dtype="uint8")
evened = functools.partial(iagc.enhance, method="none", correct_shading="frame")


@pytest.mark.parametrize(
    ("name", "light", "least_f1", "least_faint", "most_haze"),
    [
        ("bbbc039", None, 0.818, 90, 8),
        ("bbbc039", judging.spot, 0.813, 80, 14),
        ("bbbc038", None, 0.709, 110, 20),
    ],
)
def test_nuclei(data_folder, name, light, least_f1, least_faint, most_haze):
    images, labels = judging.labelled(data_folder("labelled") / name)
    images = judging.under(light, images) if light else images
    f1, faint, background, haze, burnt, detail = judging.nuclei_scores(automatic, images, labels)
    assert f1 >= least_f1
    assert faint >= least_faint
    assert background <= 10
    assert haze <= most_haze  # CLAHE's
    assert burnt <= 0.6  # a stretch burns 1.2 to 3.1
    assert detail >= 0.9


@pytest.mark.parametrize(
    ("light", "most"),
    [(judging.spot, 0.08), (judging.tilt, 0.085), (judging.cos4, 0.088), (judging.even, 0.027)],
)
def test_shading_of_filled_frames(data_folder, light, most):
    images = judging.filled_frames(data_folder("shading").parent)
    assert judging.shading_loss(evened, images, light) <= most


def test_one_flat_field_evens_out_other_fields(data_folder):
    first, second = np.array_split(tifffile.imread(data_folder("shading") / "gfp_36_fields.tif"), 2)
    both_ways = (first, second), (second, first)
    assert np.mean([flat_fields.evenness_of_others(*halves) for halves in both_ways]) >= 0.84


@pytest.mark.parametrize(
    ("distortion", "most"),
    [("gamma 0.3", 0.023), ("gamma 2", 0.0276), ("x 0.35", 0.0226), ("undistorted", 0.005)],
)
def test_photographs(kodak, distortion, most):
    originals = [iio.imread(path) for path in sorted(kodak.glob("*.png"))]
    assert judging.restoration_gmsd(automatic, originals, distortion) <= most


def test_a_night_scene_is_brightened_and_still_looks_like_night(real):
    night = iio.imread(real / "photo_garden_under_0.25s.jpg")
    assert 35 < automatic(night).max(axis=-1).mean() < 70  # from 15


def test_the_bleaching_mitochondria_end_steady(real):
    result = automatic(tifffile.imread(real / "timelapse_bleaching_mito.tif"))
    peaks = np.percentile(result, 99.5, axis=(1, 2))
    assert peaks.min() >= 0.93 * peaks.max()
    assert np.ptp(np.median(result, axis=(1, 2))) <= 3


def test_images_that_were_set_aside(data_folder):
    losses, worst, contrast, grain = corpus.scores(
        corpus.items(data_folder("corpus"), set_aside=True)
    )
    assert losses <= 6
    assert worst <= 0.5
    assert contrast >= 1.22
    assert grain <= 0.42
