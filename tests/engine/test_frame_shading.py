"""Shading from one frame, on scenes whose light is known."""

import numpy as np
import pytest
from scipy import ndimage

from napari_iagc._engine.light.fields import Exempt
from napari_iagc._engine.light.shading import DARK, FILLED, Shading
from napari_iagc._engine.statistics.background import background_of, is_telling

Y, X = np.mgrid[:256, :256]
LIGHTS = {
    "spot": 0.3 ** (((Y - 100) ** 2 + (X - 150) ** 2) / (155**2 + 150**2)),
    "tilt": 0.3 + 0.7 * (Y + 2 * X) / 765,
    "cos4": 1 / (1 + ((Y - 128) ** 2 + (X - 128) ** 2) / 40_000) ** 2,
}
CELLS = (Y % 32 - 16) ** 2 + (X % 32 - 16) ** 2 < 36
LARGE = (Y - 128) ** 2 + (X - 120) ** 2 < 80**2
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(1).normal(size=(256, 256)), 1.5)
TEXTURE /= TEXTURE.std()


def camera(photons, offset=100, seed=0):
    rng = np.random.default_rng(seed)
    return rng.poisson(photons) + rng.normal(offset, 2, np.shape(photons))


def kind_of(thumbnail):
    return FILLED if is_telling(thumbnail) and background_of(thumbnail).darkness < 0 else DARK


def field_for(thumbnail, size, black, kind):
    shading = Shading(None, Exempt(), kind or kind_of(thumbnail), black, size)
    return shading.estimate(thumbnail, 1)


def corrected(frame, size=None, kind=None):
    sample = np.atleast_3d(frame).astype(np.float32)
    grids = field_for(sample, size, float(np.nanmin(frame)), kind)
    gain, offset = (
        ndimage.zoom(grid, (*np.divide(frame.shape[:2], grid.shape[:2]), 1), order=1)
        for grid in grids
    )
    return (sample * gain + offset).reshape(frame.shape)


def unevenness(frame, where):
    """Return the spread of the means of `where` in 4 x 4 blocks."""
    blocks = (Y // 64 * 4 + X // 64)[where]
    return np.ptp(ndimage.mean(frame[where], blocks, np.unique(blocks)))


@pytest.mark.parametrize("light", LIGHTS)
@pytest.mark.parametrize("haze", [30, 2000])
def test_cells_on_a_haze_end_even(light, haze):
    frame = corrected(camera((haze + 500 * CELLS) * LIGHTS[light]))
    contrast = frame[CELLS].mean() - frame[~CELLS].mean()
    assert unevenness(frame, ~CELLS) < 0.03 * contrast
    assert unevenness(frame, CELLS) < 0.2 * contrast


@pytest.mark.parametrize("light", LIGHTS)
@pytest.mark.parametrize("scene", [1 - 0.6 * CELLS, 1 - 0.4 * LARGE, 1 + 0.15 * TEXTURE])
def test_a_filled_frame_is_restored(light, scene):
    frame = corrected(camera(20_000 * scene * LIGHTS[light]))
    assert np.corrcoef(frame.ravel(), scene.ravel())[0, 1] > 0.98


def test_an_even_filled_frame_is_left_alone():
    frame = camera(5000 * (1 + 0.15 * TEXTURE))
    np.testing.assert_allclose(corrected(frame), frame, rtol=1e-5)


@pytest.mark.parametrize("signal", [25, 1000])
def test_a_large_cell_is_not_hollowed_and_has_no_halo(signal):
    frame = corrected(camera((20 + signal * LARGE) * LIGHTS["spot"]))
    depth = ndimage.distance_transform_edt(LARGE) - ndimage.distance_transform_edt(~LARGE)
    far, near, rim, core = (
        frame[(depth > low) & (depth < high)].mean()
        for low, high in [(-99, -30), (-10, -2), (2, 10), (50, 99)]
    )
    assert core - far > 0.9 * (rim - far) > 0.5 * signal
    assert abs(near - far) < 0.05 * (rim - far)


def test_a_ring_of_haze_goes():
    ring = 400 * np.exp(-(((np.hypot(Y - 128, X - 128) - 70) / 25) ** 2))
    cells = CELLS & (Y % 64 < 32) & (X % 64 < 32)
    frame = corrected(camera(20 + ring + 3000 * cells))
    assert frame[(ring > 350) & ~cells].mean() - frame[(ring < 20) & ~cells].mean() < 30


def test_the_outside_of_a_well_stays_black():
    well = np.hypot(Y - 128, X - 128) < 125
    frame = camera(4000 * well * (1 - 0.6 * CELLS) * LIGHTS["cos4"])
    result = corrected(frame)
    assert unevenness(result, well & ~CELLS) < 0.2 * unevenness(frame, well & ~CELLS)
    assert np.abs(result[~well] - 100).max() < 30


@pytest.mark.parametrize("scene", [1 - 0.6 * CELLS, 0.1 + CELLS])
def test_colour_keeps_its_hue(scene):
    colour = np.array([200.0, 120, 60])
    frame = corrected((scene * LIGHTS["spot"])[..., None] * colour)
    np.testing.assert_allclose(
        frame / frame[..., :1], np.ones_like(frame) * colour / 200, atol=0.02
    )


def test_size_says_what_is_specimen():
    frame = camera(20 + 300 * ndimage.gaussian_filter(1.0 * LARGE, 12) + 300 * CELLS)
    core, corner = (Y - 128) ** 2 + (X - 120) ** 2 < 30**2, (Y < 30) & (X < 30)
    small, large = (corrected(frame, size, DARK) for size in (16, 250))
    assert small[core & ~CELLS].mean() - small[corner & ~CELLS].mean() < 30
    assert small[core & CELLS].mean() - small[core & ~CELLS].mean() > 240
    assert large[core & ~CELLS].mean() - large[corner & ~CELLS].mean() > 240


@pytest.mark.parametrize("scene", [30 + 500 * CELLS, 2000 - 900 * CELLS])
def test_a_still_scene_does_not_flicker(scene):
    frames = [corrected(camera(scene * LIGHTS["spot"], seed=seed)) for seed in range(6)]
    coarse = [ndimage.uniform_filter(frame, 32) for frame in frames]
    assert np.ptp(coarse, axis=0).max() < 0.04 * np.ptp(scene)


@pytest.mark.parametrize(
    ("scene", "kind"),
    [
        (30 + 500 * CELLS, DARK),
        (3000 + 500 * CELLS, DARK),
        (10 + 500 * LARGE, DARK),
        (10 + 500 * (TEXTURE > -0.6), DARK),
        (3000 - 1500 * CELLS, FILLED),
        (3000 + 300 * TEXTURE, FILLED),
    ],
)
def test_kinds(scene, kind):
    assert kind_of(camera(scene * LIGHTS["spot"])[..., None]) == kind


@pytest.mark.parametrize("kind", [None, DARK, FILLED])
@pytest.mark.parametrize("size", [None, 0.1, 1e6])
def test_any_sample_gives_finite_grids(kind, size):
    rng = np.random.default_rng(0)
    for shape in [(1, 1, 1), (1, 200, 1), (200, 1, 3), (3, 40, 1), (9, 9, 3), (70, 256, 1)]:
        noise = rng.normal(size=shape)
        holes = np.where(rng.random(shape) < 0.3, np.nan, noise)
        corner = np.where(np.arange(shape[1])[:, None] < 3, noise, np.nan)
        for sample in [noise, 0 * noise, noise > 2, 1e30 * noise, 1e-30 * noise, holes, corner]:
            gain, offset = field_for(sample.astype(np.float32), size, 0.0, kind)
            assert np.isfinite(offset).all()
            assert ((gain > 0.19) & (gain < 5.01)).all()


def test_the_glass_between_large_pieces_of_stained_tissue_ends_even():
    glass = np.sin(X / 17) * np.sin(Y / 25 + 1) < -0.2
    stain = ~glass * (0.6 + 0.25 * TEXTURE).clip(0.1)
    section = 235 * (LIGHTS["cos4"] ** 0.4)[..., None] * np.exp(-stain[..., None] * [0.4, 1, 0.4])
    green = corrected(section + np.random.default_rng(0).normal(0, 1.5, section.shape))[..., 1]
    assert unevenness(green, glass) < 0.03 * green[glass].mean()  # from 0.2
