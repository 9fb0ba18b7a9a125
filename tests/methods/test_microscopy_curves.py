"""Fluorescence, Brightfield and LowLight."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.stats import spearmanr
from synthetic import camera, cells, photo

import napari_iagc as iagc
from napari_iagc._methods.brightfield import Brightfield

Y, X = np.mgrid[:192, :192]
SPOTS = (Y % 32 - 16) ** 2 + (X % 32 - 16) ** 2 < 49
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(192, 192)), 3)
TEXTURE /= TEXTURE.std()


def shown(image, method="fluorescence", **options):
    return iagc.enhance(image, method=method, dtype="uint8", **options).astype(int)


def test_dim_cells_are_lifted_and_a_bright_one_keeps_its_detail():
    brightest = SPOTS & (Y < 32) & (X < 32)
    image = camera((300 * SPOTS + 1500 * brightest) * (1 + 0.1 * TEXTURE))
    result = shown(image)
    assert np.median(result[SPOTS]) > 2 * 255 * 300 / 1800  # twice a stretch's
    assert np.percentile(result[~SPOTS], 90) < 10
    assert spearmanr(image[brightest], result[brightest])[0] > 0.95


@pytest.mark.parametrize("confluence", [0, 0.9])
def test_noise_alone_stays_dark(confluence):
    result = shown(camera(0.0 * SPOTS), iagc.Fluorescence(confluence=confluence))
    assert np.median(result) <= 5
    assert result.mean() < 12


def test_the_noise_limit_holds_a_faint_specimen_down():
    image = camera(20.0 * SPOTS, noise=4)  # five sigmas
    assert np.median(shown(image)[SPOTS]) > 100
    assert np.median(shown(image, iagc.Fluorescence(noise_limit=10))[SPOTS]) <= 53


def test_confluence_keeps_the_dim_half_of_a_monolayer():
    image = camera(300 * np.exp(0.4 * TEXTURE))
    assert np.percentile(shown(image), 20) < 5
    assert np.percentile(shown(image, iagc.Fluorescence(confluence=0.9)), 20) > 20


@pytest.mark.parametrize("method", ["fluorescence", "brightfield"])
def test_exposure_offset_and_depth_do_not_matter(method):
    counts = np.random.default_rng(0).poisson(4 + 90 * cells((192, 192))).astype(np.uint8)
    expected = shown(counts, method)
    for other in (counts.astype(np.uint16) * 16 + 3000, counts * np.float32(1e-4)):
        difference = np.abs(shown(other, method) - expected)
        assert difference.mean() < 2
        assert difference.max() <= 10


def test_brightfield_without_midtones_is_a_stretch():
    image = np.tile(np.arange(100, 201, dtype=np.uint8), (10, 1))
    expected = 4 + 247 * (image - 100.0) / 100
    np.testing.assert_allclose(shown(image, Brightfield(midtones=0)), expected, atol=0.51)
    scaled = shown(image, Brightfield(depth=0, midtones=0))  # the top 15% is glass
    np.testing.assert_allclose(scaled, (251 * (image / 192.92)).clip(max=255), atol=0.51)


@pytest.mark.parametrize("gamma", [0.5, 1, 2.5])
def test_low_light_reaches_a_normal_mean(gamma):
    image = photo((100, 100), gamma) // round(photo((100, 100), gamma).mean() / 15)
    assert shown(image, "lowlight").mean() == pytest.approx(115, abs=3)


def test_lamps_in_a_night_scene_do_not_turn_its_shadows_to_fog():
    night = np.random.default_rng(0).exponential(8, (100, 100)).astype(np.uint8)
    night[:3] = 255
    result = shown(night, "lowlight")
    assert result[night == 1].max() < 25
    assert np.median(result[night == 8]) > 100
