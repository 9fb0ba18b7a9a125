"""`correct_shading`, `strength` and `auto` on every route. The estimates are tested apart."""

import json

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import napari_iagc as iagc
from napari_iagc._engine import Enhancement, Options, illumination, region_of

Y, X = np.mgrid[:96, :130]
LIGHT = 0.3 ** (((Y - 40) ** 2 + (X - 50) ** 2) / (56**2 + 80**2))


def cells(frames=12, seed=0):
    """Return the true signal of some fields, and what a camera with an offset of 100 saw."""
    rng = np.random.default_rng(seed)
    signal = np.full((frames, *LIGHT.shape), 60.0)
    for frame in signal:
        for y, x in rng.uniform(0, LIGHT.shape, (25, 2)):
            frame[(y - Y) ** 2 + (x - X) ** 2 < 20] = 900
    return signal, (100 + rng.poisson(signal * LIGHT)).astype(np.uint16)


SIGNAL, SEEN = cells()
DARK = np.full(LIGHT.shape, 100, np.uint16)
FLAT = (100 + 3000 * LIGHT).round().astype(np.uint16)
MODES = {"frame": "frame", "stack": "stack", "measured": (FLAT, DARK)}


@pytest.mark.parametrize("dtype", ["u2", ">u2", "i4", "f2", "f4", "f8"])
def test_a_measured_flat_field_gives_the_textbook_correction(dtype):
    image, light = SEEN.astype(dtype), FLAT - 100.0
    wanted = (SEEN - 100.0) / light * light.mean()
    result = iagc.enhance(image, method="none", correct_shading=(FLAT, DARK))
    assert result.dtype == image.dtype
    np.testing.assert_allclose(result, wanted, atol=0.51 if dtype != "f4" else 1e-3, rtol=1e-6)


def test_the_dark_frame_may_be_a_number_or_absent():
    both = iagc.enhance(SEEN, correct_shading=(FLAT, DARK))
    np.testing.assert_array_equal(iagc.enhance(SEEN, correct_shading=(FLAT, 100)), both)
    alone = iagc.enhance(SEEN - 100, method="none", correct_shading=LIGHT)
    np.testing.assert_allclose(alone, (SEEN - 100) / LIGHT * LIGHT.mean(), atol=0.51)


@pytest.mark.parametrize("auto", [False, True])
def test_each_channel_may_have_its_own_flat_field(auto):
    flats = np.stack([LIGHT, LIGHT[::-1]])
    image = (1000 * flats).astype(np.float32)
    result = iagc.enhance(image, axes="CYX", method="none", correct_shading=flats, auto=auto)
    np.testing.assert_allclose(result, 1000 * LIGHT.mean(), rtol=1e-5)


def test_dead_pixels_of_a_flat_field_take_a_neighbours_light():
    flat = LIGHT.copy()
    flat[5, 5], flat[50, 60], flat[70, 7] = 0, np.nan, np.inf
    image = (1000 * LIGHT).astype(np.float32)
    curves = iagc.fit(image, method="none", correct_shading=flat)
    np.testing.assert_allclose(curves.apply(image), 1000 * LIGHT.mean(), rtol=0.03)
    assert "3 pixel(s) of the flat field" in curves.summary


@pytest.mark.parametrize(
    ("shading", "message"),
    [
        (FLAT[1:], r"flat field has shape \(95, 130\).*\(96, 130\)"),
        ((FLAT, DARK.T), "dark frame has shape"),
        (np.zeros_like(FLAT), "no light in 100%"),
        ((DARK, FLAT), "swapped"),
        ("frames", "'frame', 'stack'"),
        (0.5, "is an image"),
        (FLAT > 0, "array of numbers"),
    ],
)
def test_a_bad_flat_field_is_named(shading, message):
    with pytest.raises((TypeError, ValueError), match=message):
        iagc.enhance(SEEN, correct_shading=shading)


@pytest.mark.filterwarnings("ignore::UserWarning")
@given(
    mode=st.sampled_from(list(MODES)),
    chunks=st.tuples(st.integers(1, 12), st.integers(45, 96), st.integers(60, 130)),
    dtype=st.sampled_from(["u2", "f4"]),
    options=st.fixed_dictionaries(
        {},
        optional={
            "method": st.sampled_from(["none", "hm", "balanced"]),
            "scope": st.just("stack"),
            "nodata": st.just(160),
            "mask": st.just(X > 20),
            "dtype": st.just("uint8"),
            "correct_fading": st.just(True),
            "correct_flicker": st.just(True),
            "strength": st.floats(0, 1),
            "shading_size": st.floats(5, 100),
            "auto": st.just(True),
        },
    ),
)
def test_lazy_equals_eager_and_saved_curves(mode, chunks, dtype, options, tmp_path_factory):
    seen = SEEN[:5] if mode == "frame" else SEEN  # each frame's own estimate takes a while
    image, options = seen.astype(dtype), options | {"correct_shading": MODES[mode]}
    eager = iagc.enhance(image, **options)
    np.testing.assert_array_equal(iagc.enhance(da.from_array(image, chunks), **options), eager)
    np.testing.assert_array_equal(image, seen)
    path = tmp_path_factory.getbasetemp() / "shading.json"
    iagc.fit(image, **options).save(path)
    np.testing.assert_array_equal(iagc.Curves.load(path).apply(image), eager)


def test_nodata_stays_and_nothing_becomes_nodata():
    result = iagc.enhance(SEEN, method="none", correct_shading="frame", nodata=140)
    np.testing.assert_array_equal(result == 140, SEEN == 140)


@pytest.mark.parametrize("mode", MODES)
def test_a_region_of_any_resolution_equals_the_whole(mode):
    resolutions = [da.from_array(SEEN), da.from_array(SEEN[:, ::2, ::2])]
    enhancement = Enhancement(resolutions, Options.parse({"correct_shading": MODES[mode]}))
    results, region = enhancement.results(), (slice(3, 5), slice(10, 40), slice(21, 60))
    for i, result in enumerate(results):
        np.testing.assert_array_equal(region_of(enhancement, i, region).after, result[region])
    difference = np.asarray(results[0][:, ::2, ::2], float) - results[1]
    assert np.abs(difference).mean() < 0.01 * np.ptp(enhancement.ranges)


def test_the_light_is_an_image():
    enhancement = Enhancement([SEEN], Options.parse({"correct_shading": (FLAT, DARK)}))
    light = np.asarray(illumination(enhancement)[4]) - 100
    np.testing.assert_allclose(light / light.max(), LIGHT, atol=1e-3)


def test_saved_curves_find_each_new_frames_light_but_keep_a_flat_field():
    mirrored = SEEN[..., ::-1]
    by_frame = iagc.fit(SEEN, method="none", scope="stack", correct_shading="frame").apply(mirrored)
    cell = SIGNAL[..., ::-1] > 100
    assert by_frame[cell].std() < 0.6 * mirrored[cell].std()
    with pytest.raises(ValueError, match=r"vary over a frame of \(96, 130\)"):
        iagc.fit(SEEN, scope="stack", correct_shading=(FLAT, DARK)).apply(SEEN[:, :50])


@pytest.mark.parametrize("method", ["iagc", "balanced", "he"])
@pytest.mark.parametrize("strength", [0, 0.3])
def test_strength_goes_part_of_the_way(method, strength):
    image = (SEEN[0] // 8).astype(np.uint8)
    full = iagc.fit(image, method=method).tables[image]
    result = iagc.enhance(image, method=method, strength=strength)
    np.testing.assert_allclose(result, image + strength * (full - image), atol=0.501)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correct_flicker": True}, "flicker has no effect"),
        ({"shading_size": 30}, "shading size has no effect"),
        ({"method": "none", "strength": 0.5}, "Strength has no effect"),
    ],
)
def test_an_option_without_effect_says_so(options, message):
    with pytest.warns(UserWarning, match=message):
        assert message in iagc.fit(SEEN[0], **options).summary


def test_options_beside_auto_win_even_at_their_defaults():
    given = {"method": "iagc", "correct_shading": False, "scope": "frame", "smooth": 0}
    given |= {"intensity_range": "auto", "correct_fading": False, "correct_flicker": False}
    given |= {"strength": 1, "nodata": None}
    np.testing.assert_array_equal(iagc.enhance(SEEN, auto=True, **given), iagc.enhance(SEEN))
    assert not np.array_equal(iagc.enhance(SEEN, auto=True), iagc.enhance(SEEN))


def test_auto_treats_each_channel_alone_and_its_record_repeats_it(monkeypatch):
    image = np.stack([SEEN, 4000 - SEEN])
    enhancement = Enhancement([image], Options.parse({"auto": True, "axes": "CTYX"}))
    (result,) = enhancement.results()
    for channel, enhanced in zip(image, result, strict=True):
        np.testing.assert_array_equal(iagc.enhance(channel, auto=True, axes="TYX"), enhanced)
    record = json.loads(json.dumps(enhancement.provenance("image")))
    monkeypatch.delattr("napari_iagc._engine.plan.fitting.decide")
    np.testing.assert_array_equal(iagc.enhance(image, **record["options"]), result)


@pytest.mark.parametrize("chunks", [None, 1, 7])
def test_a_sampled_scope_fits_one_curve_to_32_frames(chunks):
    movie = np.random.default_rng(0).integers(0, np.arange(5, 99), (8, 8, 94)).T.astype(np.uint8)
    wanted = iagc.fit(movie[::3], scope="stack").apply(movie)
    given = movie if chunks is None else da.from_array(movie, (chunks, 8, 8))
    np.testing.assert_array_equal(iagc.enhance(given, scope="sample"), wanted)


def test_a_lazy_frame_far_outside_the_range_is_told_once():
    movie = np.random.default_rng(0).poisson(SIGNAL[0, :32, :32], (2000, 32, 32)).astype(np.uint16)
    movie[1001:1003] *= 9
    result = iagc.enhance(da.from_array(movie, (1, 32, 32)))
    result[1000].compute()
    with pytest.warns(UserWarning, match=r"far outside.*fit\(image\)"):
        result[1001].compute()
    result[1002].compute()


def test_with_no_curve_a_fade_is_undone_in_proportion():
    signal = SIGNAL[0] * np.linspace(0.2, 1, 130)
    movie = (100 + signal * np.geomspace(1, 0.3, 12)[:, None, None]).astype(np.float32)
    result = iagc.enhance(movie, method="none", correct_fading=True)
    assert np.corrcoef(result[-1].ravel(), signal.ravel())[0, 1] > 1 - 1e-6
    assert np.ptp(result[-1]) == pytest.approx(np.ptp(result[0]), rel=0.05)


def test_a_flat_field_that_clips_says_so():
    with pytest.warns(UserWarning, match="past 255, where they clip"):
        iagc.enhance(np.full(LIGHT.shape, 200, np.uint8), method="none", correct_shading=LIGHT)


def test_a_flat_field_with_no_curve_serves_any_number_of_frames():
    curves = iagc.fit(SEEN, method="none", correct_shading=(FLAT, DARK))
    np.testing.assert_array_equal(curves.apply(SEEN[:5]), curves.apply(SEEN)[:5])


def test_the_summary_claims_only_what_was_done():
    with pytest.warns(UserWarning, match="too few"):
        assert "Evened out" not in iagc.fit(SEEN[0], correct_shading="stack").summary
    both = iagc.fit(SEEN, method="none", correct_fading=True, correct_flicker=True)
    assert "Corrected fading and flicker." in both.summary


@pytest.mark.parametrize("scale", [1 / LIGHT.mean(), 1 / LIGHT.min(), 1])
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_a_flat_field_normalised_to_1_goes_with_the_cameras_offset(scale, dtype):
    result = iagc.enhance(SEEN.astype(dtype), method="none", correct_shading=(scale * LIGHT, 100))
    np.testing.assert_allclose(result, (SEEN - 100.0) / LIGHT * LIGHT.mean(), atol=0.51)


def test_an_8_bit_flat_field_keeps_its_level_and_says_so():
    flat = (255 * LIGHT).round().astype(np.uint8)
    with pytest.warns(UserWarning, match="8 bits"):
        result = iagc.enhance(SEEN, method="none", correct_shading=(flat, 100))
    np.testing.assert_allclose(result, (SEEN - 100.0) / flat * flat.mean(), atol=0.51)


def test_an_offset_that_burns_the_corners_is_told():
    with pytest.warns(UserWarning, match="camera's offset.*dark frame"):
        iagc.enhance(SEEN + 2000, method="none", correct_shading=LIGHT)


@pytest.mark.parametrize("centre", [(40, 50), (85, 118)], ids=["bright", "dim"])
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_saturated_pixels_stay_the_brightest(centre, dtype):
    blob = 20_000 * np.exp(-((Y - centre[0]) ** 2 + (X - centre[1]) ** 2) / 200)
    image = (100 + (500 + blob) * LIGHT).clip(max=4095).round().astype(dtype)
    result = iagc.enhance(image, method="none", correct_shading=(FLAT, DARK))
    assert result[image == 4095].min() >= result[image < 4095].max()


def test_a_stitched_grid_is_told_and_a_lattice_of_cells_is_not():
    grid = np.tile(100 + SIGNAL[0].clip(300) * LIGHT, (3, 4))
    with pytest.warns(UserWarning, match="before stitching"):
        iagc.enhance(grid, correct_shading=True)
    lattice = (Y % 24 - 12) ** 2 + (X % 24 - 12) ** 2 < 49
    for scene in (100 + 900 * lattice, 1000 - 600 * lattice):
        assert "grid" not in iagc.fit(100 + scene * LIGHT, correct_shading=True).summary


@pytest.mark.parametrize(
    ("option", "words"),
    [
        ("correct_shading", "no uneven"),
        ("correct_fading", "no fading"),
        ("correct_flicker", "no flicker"),
    ],
)
def test_a_correction_with_nothing_to_correct_changes_nothing_and_says_so(option, words):
    scene = np.broadcast_to(3000 - 2 * SIGNAL[0], SIGNAL.shape)
    movie = np.random.default_rng(0).poisson(scene).astype(np.uint16)
    curves = iagc.fit(movie, method="none", **{option: True})
    np.testing.assert_array_equal(curves.apply(movie), movie)
    assert words in curves.summary
    assert "Corrected" not in curves.summary
    assert "Evened" not in curves.summary
