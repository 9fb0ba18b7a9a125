"""`keep_detail`: an object is brightened as a whole, and keeps the contrast inside it."""

from contextlib import nullcontext

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scenes import X, Y, nuclei, record, texture

import napari_iagc as iagc
from napari_iagc._engine import Enhancement, Options, region_of
from napari_iagc._methods import METHODS

ROOT = {"method": iagc.IAGC(tau=0.5, mode="dimmed"), "intensity_range": (0, 4000)}
DARK = np.full((4, 4), [0, 0, 0, 16.0])  # on which IAGC's gamma is its floor at all later levels
SQUARE_ROOT = iagc.fit(DARK, keep_detail=1, **ROOT)
CELLS = record(20 + np.tile(nuclei() * (900 + 200 * texture()), (2, 2))[:300, :350])


def root(values):
    return np.sqrt(4000 * values)


def test_foci_take_the_gain_of_their_nucleus():
    foci = (Y % 24 // 3 == 4) & (X % 24 // 3 == 4)
    result = SQUARE_ROOT.apply(400.0 + 120 * foci)
    assert_allclose(result[~foci], root(400), rtol=0.01)
    assert_allclose(result[foci], 520 * root(400) / 400, rtol=0.03)  # the curve gives 12% less


@pytest.mark.parametrize(
    ("ratio", "most"), [(1.2, 0.05), (1.5, 0.1), (2, 0.1), (3, 0.002), (9, 0.002)]
)
def test_an_edge_gets_no_halo(ratio, most):
    """A low step is detail, and keeps its ratio. That is little, beside what the curve does."""
    image = 400.0 * np.where(np.hypot(Y - 90, X - 100) < 50, ratio, 1)
    assert_allclose(SQUARE_ROOT.apply(image), root(image), rtol=most)


def test_a_brighter_cell_stays_the_brighter_one_whatever_its_size():
    rng, places = np.random.default_rng(0), Y // 48 * 4 + X // 48
    heights, radii = rng.permutation(np.geomspace(200, 3500, 16)), rng.uniform(2, 18, 16)
    inside = np.hypot(Y % 48 - 24, X % 48 - 24) < radii[places]
    result = SQUARE_ROOT.apply(np.where(inside, heights[places], 30))
    assert_array_equal(np.argsort(result[24::48, 24::48], axis=None), np.argsort(heights))


def test_a_cell_that_moves_does_not_pulse():
    cell = (np.hypot(Y - 96, X - 60) < 14) * (1 + 0.2 * texture())
    movie = [SQUARE_ROOT.apply(30 + 600 * np.roll(cell, shift, 1)) for shift in range(0, 32, 3)]
    light = np.sum(movie, axis=(1, 2)) - root(30) * Y.size
    assert np.ptp(light) < 0.01 * light.mean()


def test_it_goes_by_degrees_from_the_curve():
    none, half, whole = (iagc.enhance(1.0 * CELLS, keep_detail=share) for share in (0, 0.5, 1))
    assert_array_equal(none, iagc.enhance(1.0 * CELLS))
    assert np.abs(half - none).mean() == pytest.approx(np.abs(whole - none).mean() / 2, rel=0.2)


@pytest.mark.parametrize("method", METHODS)
def test_every_method_with_one_curve_takes_it_and_the_others_say_so(method):
    has_effect = method not in ("clahe", "none")
    with nullcontext() if has_effect else pytest.warns(match="Keeping detail has no effect"):
        kept = iagc.enhance(CELLS, method=method, keep_detail=1)
    assert (kept != iagc.enhance(CELLS, method=method)).any() == has_effect


def test_a_frame_that_its_method_leaves_alone_is_unchanged():
    normal = np.random.default_rng(0).uniform(0, 0.88, (2, 64, 64))
    assert_array_equal(iagc.enhance(normal, keep_detail=1), normal)


@pytest.mark.parametrize("dtype", ["i2", ">u2", "i4", "f2", "f4", "f8"])
def test_every_type_gives_the_same_picture(dtype):
    options = {"keep_detail": 1, "dtype": "uint8", **ROOT}
    ours, expected = iagc.enhance(CELLS.astype(dtype), **options), iagc.enhance(CELLS, **options)
    assert np.abs(ours.astype(int) - expected).max() <= 1


def test_colour_keeps_its_hue():
    result = iagc.enhance(CELLS[..., None] * [1, 0.5, 0.2], keep_detail=1, **ROOT)
    grey = iagc.enhance(1.0 * CELLS, keep_detail=1, **ROOT)
    assert_allclose(result, grey[..., None] * [1, 0.5, 0.2], rtol=1e-4)


@pytest.mark.parametrize(("hole", "nodata"), [(np.nan, None), (300, 300)])
def test_holes_stay_and_have_no_say(hole, nodata):
    curves = iagc.fit(DARK, keep_detail=1, nodata=nodata, **ROOT)
    result = curves.apply(np.where(X % 16 < 9, hole, 400.0))
    assert_allclose(result, np.where(X % 16 < 9, hole, root(400)), rtol=1e-3)


@pytest.mark.parametrize("bad", [-0.1, 1.5, "yes", None])
def test_a_bad_share_is_named(bad):
    with pytest.raises((TypeError, ValueError), match="keep_detail"):
        iagc.enhance(CELLS, keep_detail=bad)


@settings(max_examples=10, deadline=None)
@given(
    chunks=st.tuples(st.integers(1, 3), st.integers(61, 300), st.integers(61, 350)),
    options=st.sampled_from([{}, {"denoise": True}, {"correct_fading": True, "dtype": "uint8"}]),
)
def test_lazy_equals_eager_and_saved_curves(chunks, options, tmp_path_factory):
    movie, path = np.stack([CELLS // n for n in (1, 2, 3)]), tmp_path_factory.mktemp("c") / "c.json"
    eager = iagc.enhance(movie, keep_detail=0.8, **options)
    assert_array_equal(
        iagc.enhance(da.from_array(movie, chunks), keep_detail=0.8, **options), eager
    )
    iagc.fit(movie, keep_detail=0.8, **options).save(path)
    assert_array_equal(iagc.Curves.load(path).apply(movie), eager)


@pytest.mark.parametrize("denoise", [False, True])
def test_a_region_of_each_resolution_equals_the_whole(denoise):
    options = Options.parse({"keep_detail": 1, "denoise": denoise})
    enhancement = Enhancement([CELLS, CELLS[::2, ::2], CELLS[::16, ::16]], options)
    for level, whole in enumerate(enhancement.results()):
        region = tuple(slice(side // 3, side // 2) for side in whole.shape)
        assert_array_equal(region_of(enhancement, level, region).after, whole[region])


@pytest.mark.parametrize("shape", [(1, 1), (1, 40), (40, 1), (3, 2, 2)])
def test_any_shape(shape):
    image = np.random.default_rng(0).uniform(1, 100, shape)
    lazy = iagc.enhance(da.from_array(image, 1 if image.size < 20 else 7), keep_detail=1, **ROOT)
    assert_array_equal(lazy, iagc.enhance(image, keep_detail=1, **ROOT))
    assert np.isfinite(lazy).all()
