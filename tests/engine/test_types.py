import numpy as np
import paper
import pytest
from synthetic import photo

import napari_iagc as iagc

INTEGERS = ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8"]
FLOATS = ["f2", "f4", "f8", np.dtype(np.longdouble).char]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", INTEGERS + FLOATS)
@pytest.mark.parametrize("gamma", [3, 0.3])
def test_every_type_follows_the_formula(code, order, gamma):
    dtype = np.dtype(code).newbyteorder(order)
    low = -20 if dtype.kind != "u" else 3
    image = (photo(gamma=gamma) * 0.45 + low - 2).astype(dtype)
    result = iagc.enhance(image, intensity_range=(low, low + 110))
    assert result.dtype == dtype
    tolerance = {"f2": 0.07, "f4": 0.005}.get(code, 1e-9 if dtype.kind == "f" else 0.5 + 1e-9)
    np.testing.assert_allclose(
        result.astype(float), paper.iagc_continuous(image, low, low + 110), atol=tolerance
    )


@pytest.mark.parametrize("gamma", [6, 0.1])
@pytest.mark.parametrize(
    ("dtype", "scale", "tolerance"), [("u2", 65535, 0.5001), ("f4", 1, 2e-5), ("f8", 1, 1e-12)]
)
def test_deep_images_keep_their_precision(gamma, dtype, scale, tolerance):
    image = (scale * np.random.default_rng(0).random((200, 200)) ** gamma).astype(dtype)
    result = iagc.enhance(image, intensity_range="dtype")
    assert len(np.unique(result)) > 5000
    np.testing.assert_allclose(
        result, paper.iagc_continuous(image, 0, scale), atol=tolerance, rtol=0
    )


@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_large_frames_of_deep_values_follow_the_formula(dtype):
    frames = np.stack([photo((1101, 1001), gamma) for gamma in (3, 0.3)]).astype(dtype) * 16
    expected = [paper.iagc_continuous(frame, 0, 4095) for frame in frames]
    result = iagc.enhance(frames, intensity_range="uint12")
    assert np.abs(result - expected).max() <= (0.5001 if dtype == "u2" else 0.1)


@pytest.mark.parametrize("dtype", ["u8", "i8"])
def test_64_bit_extremes_do_not_wrap(dtype):
    limits = np.iinfo(dtype)
    image = np.array([[limits.min, limits.min + 5, limits.max // 9], [0, 1, limits.max]], dtype)
    assert iagc.enhance(image, intensity_range="dtype", method="he")[1, 2] > limits.max * 0.99
    assert iagc.enhance(image, intensity_range=(0, 10))[1, 2] == limits.max


@pytest.mark.parametrize(
    "arrange",
    [
        np.asfortranarray,
        lambda a: a[::-1, ::-1, ::-1],
        lambda a: a[:, ::2, 1::3],
        lambda a: np.broadcast_to(a[0], a.shape),
    ],
    ids=["fortran", "reversed", "strided", "broadcast"],
)
def test_any_memory_layout(arrange):
    image = arrange(photo((5, 30, 40)))
    np.testing.assert_array_equal(iagc.enhance(image), [paper.iagc(frame) for frame in image])


def test_read_only_unaligned_memory_map(tmp_path):
    image = photo((5, 30, 40)).astype(np.uint16) * 16
    (tmp_path / "raw").write_bytes(b"x" + image.tobytes())
    result = iagc.enhance(np.memmap(tmp_path / "raw", np.uint16, "r", 1, image.shape))
    assert type(result) is np.ndarray
    assert result.flags.writeable
    np.testing.assert_array_equal(result, iagc.enhance(image))


@pytest.mark.parametrize(("dtype", "white"), [("uint8", 255), ("uint16", 65535), ("float32", 1)])
@pytest.mark.parametrize("source", ["u2", "f4", "i4"])
def test_display_types_are_filled_by_the_range(source, dtype, white):
    image = (photo().astype(int) * 8 + 100).astype(source)
    result = iagc.enhance(image, intensity_range=(120, 2000), dtype=dtype)
    expected = (paper.iagc_continuous(image, 120, 2000) - 120) / 1880 * white
    expected = expected if dtype == "float32" else expected.clip(0, white)
    assert result.dtype == dtype
    np.testing.assert_allclose(result, expected, atol=2e-5 * white + 0.5 * (white > 1))


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [("u1", 1), ("u2", 16), ("f2", 1 / 255), ("f4", 1 / 255), ("f8", 1 / 255), ("i4", 1)],
)
def test_colour_keeps_hue_and_alpha(dtype, scale):
    rgba = np.dstack([photo((30, 40, 3), 8), photo((30, 40), 1)])
    image = (rgba.astype(float) * scale).astype(dtype)
    result = iagc.enhance(image)
    np.testing.assert_array_equal(result[..., 3], image[..., 3])
    np.testing.assert_allclose(result[..., :3] / scale, paper.iagc_rgb(rgba[..., :3]), atol=1.2)


def test_colour_is_measured_from_the_black_level():
    rgb = photo((30, 40, 3), 8)
    result = iagc.enhance(rgb.astype(np.uint16) + 1000, intensity_range=(1000, 1255))
    np.testing.assert_array_equal(result - 1000, paper.iagc_rgb(rgb))


def test_colour_to_a_display_type_scales_alpha():
    rgba = np.dstack([photo((30, 40, 3), 8), photo((30, 40), 1)])
    result = iagc.enhance(rgba, dtype="uint16")
    np.testing.assert_array_equal(result[..., 3], rgba[..., 3].astype(int) * 257)
    np.testing.assert_allclose(result[..., :3] / 257, paper.iagc_rgb(rgba[..., :3]), atol=1)


def test_a_colour_pixel_with_nan_or_beyond_the_range_is_left_alone():
    image = photo((30, 40, 3), 8) / 255
    image[0, :3] = [(0.1, np.nan, 0.2), (0.1, 0.3, 7.0), (np.inf, 0.1, 0.1)]
    for dtype in (np.float32, np.float64):
        result = iagc.enhance(image.astype(dtype), intensity_range=(0, 1))
        np.testing.assert_array_equal(result[0, :3], image[0, :3].astype(dtype))
        assert np.isfinite(result[1:]).all()


def test_nodata_in_colour_means_all_three_samples():
    image = photo((30, 40, 3), 8)
    padded = np.pad(image, ((0, 40), (0, 0), (0, 0)), constant_values=255)
    padded[0, 0] = image[0, 0] = 255, 10, 10
    result = iagc.enhance(padded, nodata=255)
    np.testing.assert_array_equal(result[:30], paper.iagc_rgb(image))
    assert (result[30:] == 255).all()


@pytest.mark.parametrize("nodata", [-1, 300, 2**70, 0.5])
def test_nodata_that_the_type_cannot_hold_changes_nothing_and_says_so(nodata):
    image = np.stack([photo()] * 3)[:, :30, :40]
    curves = iagc.fit(image, nodata=nodata, correct_shading=True)
    assert np.array_equal(curves.apply(image), iagc.enhance(image, correct_shading=True))
    assert "has no effect, since uint8 cannot hold it" in curves.summary
