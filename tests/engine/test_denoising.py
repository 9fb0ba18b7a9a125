"""`denoise`, on scenes whose truth is known."""

from unittest.mock import patch

import dask.array as da
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scenes import nuclei, record, texture
from scipy import ndimage
from synthetic import Store

import napari_iagc as iagc
from benchmarks.corpus import denoised_psnr
from napari_iagc._engine import Enhancement, Options, region_of
from napari_iagc._methods import METHODS

RNG = np.random.default_rng
SCENE = ndimage.gaussian_filter(nuclei() * (1 + 0.2 * texture(3)), 1)
WIDE = np.tile(SCENE, (2, 3))[:330, :500]


def denoised(image, **options):
    return iagc.enhance(image, **{"method": "none", "denoise": True} | options)


def error(image, truth):
    return np.sqrt(np.mean((image - truth) ** 2))


def correlated(sigma):
    noise = ndimage.gaussian_filter(RNG(0).normal(size=SCENE.shape), sigma)
    return 60 * SCENE + 8 * noise / noise.std(), 60 * SCENE


CAMERAS = {
    "photons and read noise": lambda: (record(5 + 40 * SCENE), 104.5 + 40 * SCENE),
    "a high gain and offset": lambda: (
        30_000 + 50.0 * record(40 * SCENE, 10),
        30_475 + 2000 * SCENE,
    ),
    "a few counts": lambda: (RNG(0).poisson(0.1 + 2 * SCENE), 0.1 + 2 * SCENE),
    "tiny units": lambda: (1e-20 * RNG(0).poisson(3 + 20 * SCENE), 1e-20 * (3 + 20 * SCENE)),
    "clipped at zero": lambda: (RNG(0).normal(30 * SCENE, 5).clip(0), (30 * SCENE).clip(2)),
    "correlated": lambda: correlated(0.7),
    "strongly correlated": lambda: correlated(1),
}


@pytest.mark.parametrize("camera", CAMERAS)
def test_any_camera_s_noise_is_found_and_removed(camera):
    image, truth = CAMERAS[camera]()
    most = 0.65 if "correlated" in camera else 0.45
    assert error(denoised(image.astype(float)), truth) < most * error(image, truth)


def test_bright_objects_lose_their_stronger_noise_too():
    plateaus = np.kron([[5, 2000], [300, 5]], np.ones((128, 128)))
    image = record(plateaus).astype(np.float32)
    for part in np.s_[20:108, 20:108], np.s_[20:108, 148:236], np.s_[148:236, 20:108]:
        assert denoised(image)[part].std() < 0.2 * image[part].std()


@pytest.mark.parametrize("photons", [0.2, 8, 3000])
def test_an_empty_field_stays_empty(photons):
    empty = RNG(0).poisson(photons, (400, 400)).astype(np.float32)
    result = denoised(empty)
    assert result.std() < 0.2 * empty.std()
    assert np.abs(result - photons).max() < 1.5 * empty.std()
    assert abs(result.mean() - empty.mean()) < 0.01 * empty.std()


def test_single_molecules_keep_their_light():
    spots = np.zeros((512, 512))
    spots[16::32, 16::32] = 1
    spots = ndimage.gaussian_filter(spots, 1.3)
    spots *= 14 / spots.max()  # four times the noise
    result = denoised(RNG(0).poisson(8 + spots) + RNG(1).normal(100, 2, spots.shape)) - 108
    light = [ndimage.uniform_filter(each, 11)[16::32, 16::32].mean() for each in (result, spots)]
    assert np.median(result[16::32, 16::32]) > 0.55 * 14
    assert light[0] == pytest.approx(light[1], rel=0.1)


def test_a_clean_image_is_left_alone():
    clean = 1000 + 200 * texture() + 500 * SCENE
    assert np.abs(denoised(clean) - clean).mean() < 0.005 * clean.std()


@pytest.mark.parametrize("pattern", ["stripes", "speckles"])
def test_a_texture_as_fine_as_noise_stays(pattern):
    y, x = np.indices(SCENE.shape)
    fine = np.sin(2.2 * x + 1.3 * y) if pattern == "stripes" else RNG(1).normal(size=x.shape)
    detail = 60 * fine * (ndimage.gaussian_filter(texture(8), 2) > 0)
    result = denoised(RNG(0).normal(1000 + detail, 5)) - 1000
    assert np.vdot(result, detail) / np.vdot(detail, detail) > 0.9


def test_the_amount_scales_it():
    image = record(5 + 40 * SCENE).astype(np.float32)
    changes = [error(denoised(image, denoise=amount), image) for amount in (0, 0.2, True, 3)]
    assert changes[0] == 0 < changes[1] < changes[2] < changes[3]
    assert_array_equal(denoised(image, denoise=1), denoised(image))


@pytest.mark.parametrize("amount", [-1, 1000, float("nan"), "yes", None])
def test_a_bad_amount_is_named(amount):
    with pytest.raises((TypeError, ValueError), match="denoise must be"):
        denoised(SCENE, denoise=amount)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "i4", "u8", "f2", "f4", ">f8"])
def test_every_type_gives_the_same_picture(dtype):
    counts = RNG(0).poisson(3 + 40 * SCENE)
    result = denoised(counts.astype(dtype))
    assert result.dtype == dtype
    assert_allclose(result, denoised(counts.astype(float)), atol=0.51)


def test_whole_numbers_are_not_rounded_before_the_curve():
    counts = RNG(0).poisson(0.3 + 3 * SCENE).astype(np.uint8)
    options = {"method": "agcwd", "intensity_range": (0, 8), "dtype": "uint8"}
    result = denoised(counts, **options)
    assert len(np.unique(result)) > 100
    assert_array_equal(result, denoised(counts.astype(np.float32), **options))


@pytest.mark.parametrize("dtype", [None, "uint8"])
def test_colour_keeps_its_components_apart_and_its_alpha(dtype):
    truth = 3 + 40 * np.dstack([SCENE, SCENE.T, 0 * SCENE])
    rgba = np.dstack([RNG(0).poisson(truth), np.full(SCENE.shape, 13107)]).astype(np.uint16)
    result = denoised(rgba, intensity_range=(0, 255), dtype=dtype)
    assert error(result[..., :3], truth) < 0.45 * error(rgba[..., :3], truth)
    assert (result[..., 3] == (51 if dtype else 13107)).all()


@pytest.mark.parametrize(
    ("dtype", "hole", "nodata"), [("f4", np.nan, None), ("u2", 7, 7), ("u2", 0, None)]
)
def test_holes_neither_spread_nor_darken_their_neighbours(dtype, hole, nodata):
    image = record(50 + 40 * SCENE).astype(dtype)
    missing = np.zeros(image.shape, bool)
    missing[:, :37] = True
    if nodata or hole != 0:  # a lone zero is no padding
        missing[90:120, 80:131], missing[::17, ::13] = True, True
    result = denoised(np.where(missing, hole, image).astype(dtype), nodata=nodata)
    assert_array_equal(result[missing], hole)
    beside = ndimage.binary_dilation(missing, iterations=2) & ~missing
    misfit = result[beside] - (149.5 + 40 * SCENE[beside])
    assert abs(misfit.mean()) < 0.5
    assert misfit.std() < 4


def test_nothing_becomes_nodata():
    counts = RNG(0).poisson(1 + 3 * SCENE).astype(np.uint8)
    assert_array_equal(denoised(counts, nodata=2) == 2, counts == 2)


def test_a_movie_shares_one_model_so_that_like_frames_end_alike():
    movie = record(np.array([5 + 40 * SCENE * (t % 3 > 0) for t in range(20)]))
    movie[19] = movie[1]
    result = denoised(movie)
    assert_array_equal(result[19], result[1])
    assert np.ptp(result[::3].std(axis=(1, 2))) < 0.1


@pytest.mark.parametrize("method", METHODS)
def test_every_method_sees_the_denoised_image(method):
    image, options = record(5 + 40 * SCENE), {"intensity_range": (95, 170), "dtype": "uint8"}
    in_turn = iagc.enhance(denoised(image.astype(np.float32)), method=method, **options)
    assert_allclose(denoised(image, method=method, **options), in_turn, atol=1)


@pytest.mark.filterwarnings("ignore::UserWarning")
@settings(max_examples=12)
@given(
    chunks=st.tuples(st.integers(1, 3), st.integers(50, 330), st.integers(70, 500)),
    has_holes=st.booleans(),
    options=st.fixed_dictionaries(
        {"denoise": st.sampled_from([True, 2.5])},
        optional={
            "method": st.sampled_from(["none", "hm", "clahe"]),
            "scope": st.sampled_from(["stack", "sample"]),
            "dtype": st.just("uint8"),
            "correct_shading": st.just(True),
            "correct_fading": st.just(True),
            "mask": st.just(WIDE > 0.1),
        },
    ),
)
def test_lazy_equals_eager_and_saved_curves(chunks, has_holes, options, tmp_path_factory):
    movie = record(np.array([1, 0.8, 0.6])[:, None, None] * (5 + 40 * WIDE))
    if has_holes:
        movie[:, 100:190, 150:290], options["nodata"] = 0, 0
    eager = iagc.enhance(movie, **options)
    with patch("napari_iagc._tasks.blocks._STORED_SIDE", 150):  # or all chunks would be joined
        assert_array_equal(iagc.enhance(da.from_array(movie, chunks), **options), eager)
    path = tmp_path_factory.getbasetemp() / "denoising.json"
    iagc.fit(movie, **options).save(path)
    assert_array_equal(iagc.Curves.load(path).apply(movie), eager)


def test_a_block_too_large_to_do_at_once_has_no_seams(monkeypatch):
    image = record(5 + 40 * WIDE).astype(np.float32)
    whole = denoised(image)
    monkeypatch.setattr("napari_iagc._engine.denoising._TILE", (101, 150))
    assert_array_equal(denoised(image), whole)


def test_each_resolution_is_denoised_and_a_region_equals_the_whole():
    fine = record(5 + 40 * WIDE).astype(np.float32)
    coarse = fine.reshape(165, 2, 250, 2).mean(axis=(1, 3))
    enhancement = Enhancement([fine, coarse], Options.parse({"denoise": True, "method": "none"}))
    results, region = enhancement.results(), (slice(115, 160), slice(121, 203))
    truth = 104.5 + 40 * WIDE.reshape(165, 2, 250, 2).mean(axis=(1, 3))
    assert error(np.asarray(results[1]), truth) < 0.7 * error(coarse, truth)
    for i, result in enumerate(results):
        assert_array_equal(region_of(enhancement, i, region).after, result[region])


@pytest.mark.parametrize("wrap", [lambda store: store, lambda s: da.from_array(s, s.chunks)])
def test_one_frame_of_a_deep_chunk_is_denoised_alone(wrap, denoised_pixels, monkeypatch):
    monkeypatch.setattr("napari_iagc._tasks.blocks._SLOW_PIXELS", SCENE.size)
    movie = record(np.linspace(1, 0.6, 20)[:, None, None] * (5 + 40 * SCENE))
    options = {"method": "iagc", "correct_fading": True}
    frame = denoised(wrap(Store(movie, (8, 64, 64))), **options)[11].compute()
    assert sum(denoised_pixels) == SCENE.size
    assert_array_equal(frame, denoised(movie, **options)[11])


def test_a_long_lazy_stack_is_only_sampled():
    frame = record(5 + 40 * SCENE[:64, :64])
    store = Store(np.broadcast_to(frame, (50_000, 64, 64)), (1, 64, 64))
    assert denoised(store)[777].compute().std() < frame.std()
    assert len(store.frames_read()) <= 17


@pytest.mark.parametrize("shape", [(1, 1), (3, 200), (15, 15), (16, 33), (2, 40, 17, 4)])
def test_odd_images_stay_finite_and_a_tiny_one_says_why_it_is_unchanged(shape):
    noise = RNG(0).normal(size=shape)
    for image in (
        noise,
        1e300 * noise,
        1e-300 * noise,
        0 * noise,
        np.where(noise > 2, 1e200, noise),
    ):
        assert np.isfinite(denoised(image)).all()
    if min(shape[-2:]) < 16 and len(shape) == 2:
        assert "no effect" in iagc.fit(noise, denoise=True).summary


def test_real_pairs(data_folder):
    assert denoised_psnr(data_folder("fmd"))[1] > 34.3
