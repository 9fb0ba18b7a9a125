"""One small image for each kind of fault that users report in other tools."""

import numpy as np
import paper
import pytest
import tifffile
from synthetic import camera, cells, photo, stack

import napari_iagc as iagc

METHODS = ["iagc", "balanced", "agcwd", "he", "hm", "imadjust", "sece"]
SPECIMEN = cells()


def visibility(image, **options):
    result = iagc.enhance(image, dtype="uint8", **options)
    return result[..., SPECIMEN > 0.3].mean() - result[..., SPECIMEN == 0].mean()


def test_twelve_bits_at_an_offset_of_32768():
    image = camera(3000 * SPECIMEN, offset=32968)
    assert iagc.fit(image).classes == "dimmed"
    assert visibility(image) > 140


@pytest.mark.parametrize(
    "convert",
    [lambda a: a, lambda a: a / 65535, lambda a: np.stack([a] * 12)],
    ids=["uint16", "float", "in every frame"],
)
def test_one_hot_pixel(convert):
    image = camera(100 * SPECIMEN, offset=20, noise=1)
    image[5, 5] = 60000
    image = convert(image)
    assert visibility(image) > 130
    assert (iagc.enhance(image)[..., 5, 5] == image[..., 5, 5]).all()


def test_three_channels_are_neither_colour_nor_pooled():
    channels = np.stack([camera(gain * SPECIMEN) for gain in (100, 600, 4000)])
    expected = np.stack([iagc.enhance(channel) for channel in channels])
    np.testing.assert_array_equal(iagc.enhance(channels, axes="CYX", scope="stack"), expected)
    last = iagc.enhance(np.moveaxis(channels, 0, -1), axes="yxc")
    np.testing.assert_array_equal(np.moveaxis(last, -1, 0), expected)


def test_three_frames_are_not_colour():
    frames = photo((3, 30, 40))
    np.testing.assert_array_equal(iagc.enhance(frames), [paper.iagc(frame) for frame in frames])


def test_zero_background_of_negative_floats_stays_black():
    image = (200 * SPECIMEN).astype(np.float32)
    image.ravel()[::50] = -5
    assert iagc.fit(image).ranges[0][0] == 0
    result = iagc.enhance(image)
    np.testing.assert_array_equal(result[image <= 0], image[image <= 0])


def test_signed_noise_is_not_taken_for_subtracted_background():
    assert (
        iagc.fit(np.random.default_rng(0).normal(0, 30, (50, 50)).astype(np.int16)).ranges[0][0]
        < -60
    )


def test_thirteen_grey_levels_fill_the_display():
    image = (103 + photo(gamma=1.2) // 20).astype(np.uint16)
    result = iagc.enhance(image, dtype="uint8")
    assert (result.min(), result.max(), len(np.unique(result))) == (0, 255, 13)


def test_nan_and_infinities_stay_in_place_and_out_of_the_statistics():
    clean = (3000 * SPECIMEN + 7).astype(np.float32)
    holes = np.resize(np.array([np.nan, np.inf, -np.inf], np.float32), (40, clean.shape[1]))
    result = iagc.enhance(np.vstack([clean, holes]))
    np.testing.assert_array_equal(result, np.vstack([iagc.enhance(clean), holes]))
    assert iagc.enhance(np.vstack([clean, holes]), dtype="uint8")[-40, :3].tolist() == [0, 255, 0]


def test_zero_padding_as_nodata():
    image = camera(3000 * SPECIMEN)
    np.testing.assert_array_equal(
        iagc.enhance(np.pad(image, 30), nodata=0), np.pad(iagc.enhance(image), 30)
    )


def test_zero_padding_far_below_the_offset_does_not_set_black():
    image = camera(3000 * SPECIMEN, offset=32968)
    assert iagc.fit(np.pad(image, 30)).ranges == iagc.fit(image).ranges


def test_a_blank_frame_is_unchanged_and_does_not_set_black():
    frames = stack()
    with_blank = np.insert(frames, 2, 0, axis=0)
    result = iagc.enhance(with_blank)
    assert not result[2].any()
    np.testing.assert_array_equal(np.delete(result, 2, axis=0), iagc.enhance(frames))


@pytest.mark.parametrize("shape", [(300, 300), (2100, 2100)], ids=["whole", "between sampled rows"])
def test_signal_so_sparse_that_both_percentiles_are_zero(shape):
    image = np.zeros(shape, np.uint16)
    image[7, :3] = 100, 400, 900
    assert iagc.fit(image).ranges == ((0, 900),)
    assert iagc.enhance(image)[7, :4].tolist() == [300, 600, 900, 0]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("value", "dtype"),
    [(0, "u1"), (250, "u1"), (65535, "u2"), (0, "u2"), (-3.5, "f4"), (np.nan, "f8"), (7, "i4")],
)
def test_a_constant_frame_is_unchanged(method, value, dtype):
    image = np.full((12, 14), value, dtype)
    np.testing.assert_array_equal(iagc.enhance(image, method=method), image)
    assert iagc.fit(image, method=method).classes == "blank"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("shape", [(1, 1), (1, 2), (2, 1), (1, 5000), (3, 1, 1)])
def test_degenerate_shapes(method, shape):
    image = photo(shape).astype(np.float32)
    result = iagc.enhance(image, method=method, smooth=1, correct_fading=True)
    assert result.shape == shape
    assert np.isfinite(result).all()


@pytest.mark.parametrize(
    ("name", "axes", "classes"),
    [
        ("fluo_12bit_offset32768_scanr", "YX", {"dimmed"}),
        ("fluo_2ch_hot_pixel", "CYX", {"dimmed"}),
        ("fluo_3ch_not_rgb_imagej", "CYX", {"dimmed"}),
        ("float32_negative_bgsubtracted", "YX", {"dimmed"}),
        ("brightfield_16bit_13levels_embryo", "YX", {"normal"}),
        ("em_bright_mitochondria", "YX", {"bright"}),
    ],
)
def test_real_images_become_readable(real, name, axes, classes):
    image = tifffile.imread(real / f"{name}.tif")
    assert set(iagc.fit(image, axes=axes).classes.ravel()) == classes
    for frame in iagc.enhance(image, axes=axes, dtype="uint8").reshape(-1, *image.shape[-2:]):
        assert np.ptp(np.percentile(frame, [1, 99])) > 90


def test_colour_floats_that_overshoot_1_are_still_0_to_1():
    image = photo((40, 52, 3)) / 255
    overshot = image.copy()
    overshot[np.unravel_index(image.argmax(), image.shape)] = 1.2
    assert iagc.fit(overshot).ranges == ((0, 1),)
    assert iagc.enhance(overshot, dtype="uint8").mean() >= 255 * image.mean() - 0.5
