import json

import numpy as np
import paper
import pytest
import scipy.sparse
import zarr
from synthetic import photo, stack

import napari_iagc as iagc

IMAGE = photo()


@pytest.mark.parametrize(
    ("image", "choice", "expected"),
    [
        (IMAGE // 4, "auto", (0, 255)),
        (IMAGE.astype("u2"), "dtype", (0, 65535)),
        (IMAGE.astype("i2"), "dtype", (-32768, 32767)),
        (IMAGE * 1.0, "dtype", (0, 1)),
        (IMAGE // 4 + 9, "image", (9, 72)),
        (IMAGE.astype("u2"), "uint10", (0, 1023)),
        (IMAGE.astype("u2"), "uint12", (0, 4095)),
        (IMAGE.astype("u2"), "uint14", (0, 16383)),
        (IMAGE, (3, 99.5), (3, 99.5)),
        (IMAGE / 600, "auto", (0, 1)),
        (photo((9, 9, 3)) / 2000, "auto", (0, 1)),
        (photo((9, 9, 3)) * 1.0, "auto", (0, 255)),
        (photo((9, 9, 3)).astype("u2") * 5, "auto", (0, 4095)),
        (np.arange(100_000).reshape(250, 400), "auto", (10, 99_989)),
        (np.arange(100).reshape(10, 10) / 1000, "auto", (0.001, 0.098)),
    ],
)
def test_intensity_ranges(image, choice, expected):
    assert iagc.fit(image, intensity_range=choice).ranges == (expected,)


def test_image_range_sees_frames_that_the_sample_skips():
    frames = stack(40, (8, 9))
    frames[1, 0, 0] = 60000
    assert iagc.fit(frames, intensity_range="image").ranges == ((frames.min(), 60000),)


def test_a_range_for_each_channel():
    curves = iagc.fit(stack(2), axes="CYX", intensity_range=[(0, 10), (5, 20)])
    assert curves.ranges == ((0, 10), (5, 20))


def test_scopes():
    image = np.stack([photo((3, 20, 30), gamma, seed) for seed, gamma in enumerate((2.5, 6))])
    np.testing.assert_array_equal(iagc.enhance(image, scope="stack"), paper.iagc(image))
    volumes = [paper.iagc(volume) for volume in image]
    np.testing.assert_array_equal(iagc.enhance(image, scope="volume"), volumes)
    swapped = iagc.enhance(image.swapaxes(0, 1), scope="volume", axes="ZTYX")
    np.testing.assert_array_equal(swapped.swapaxes(0, 1), volumes)


def test_statistics_come_from_the_mask_and_the_curve_applies_everywhere():
    image, mask = np.hstack([IMAGE, photo(gamma=0.2)]), np.zeros((40, 104), bool)
    mask[:, :52] = True
    expected = paper.iagc(image, sample=IMAGE)
    np.testing.assert_array_equal(iagc.enhance(image, mask=mask), expected)
    np.testing.assert_array_equal(iagc.enhance(np.stack([image] * 5), mask=mask[0])[3], expected)
    np.testing.assert_array_equal(iagc.enhance(np.dstack([image] * 3), mask=mask)[..., 1], expected)
    np.testing.assert_array_equal(
        iagc.enhance(np.dstack([image] * 2), mask=mask, axes="YXC")[..., 1], expected
    )


@pytest.mark.parametrize("colour", [False, True])
def test_a_masked_array_is_judged_by_its_valid_pixels_and_stays_masked(colour):
    data = np.hstack([IMAGE, photo(gamma=0.2)])
    data = np.dstack([data] * 3) if colour else data
    hidden = np.zeros(data.shape, bool)
    np.atleast_3d(hidden)[:, 52:, 0] = True
    image = np.ma.MaskedArray(data, hidden)
    for result in (iagc.enhance(image), iagc.fit(image).apply(image)):
        np.testing.assert_array_equal(result.mask, hidden)
        assert not np.shares_memory(result.mask, image.mask)
        np.testing.assert_array_equal(np.atleast_3d(result.data)[:, :52, 0], paper.iagc(IMAGE))

    top = 2 * (np.arange(40) < 20)[:, None]
    result = np.atleast_3d(iagc.enhance(image, mask=top).data)
    np.testing.assert_array_equal(result[:20, :52, 0], paper.iagc(IMAGE[:20]))


def test_a_small_mask_sets_the_range_of_a_large_image():
    image, mask = np.tile(stack(1)[0], (60, 40)), np.zeros((2400, 2080), bool)
    mask[41:43, 50:200] = True
    assert iagc.fit(image, mask=mask).ranges == iagc.fit(image[41:43, 50:200]).ranges


def test_an_empty_mask_changes_nothing():
    image = stack()
    np.testing.assert_array_equal(iagc.enhance(image, mask=np.zeros(image.shape, bool)), image)


def test_curves_describe_frames_in_the_image_s_order():
    frames = np.stack([[photo(gamma=g) for g in (3, 1.2, 0.3)], [np.zeros_like(IMAGE)] * 3], axis=1)
    curves = iagc.fit(frames, axes="TCYX")
    assert curves.axes == "TCYX"
    assert curves.classes.tolist() == [
        ["dimmed", "blank"],
        ["normal", "blank"],
        ["bright", "blank"],
    ]
    assert curves.tables.shape == (3, 2, 256)
    np.testing.assert_array_equal(
        paper.rounded(curves.tables[2, 0])[frames[2, 0]], paper.iagc(frames[2, 0])
    )
    assert "3 blank" in repr(curves)


@pytest.mark.parametrize(
    ("image", "options", "error", "message"),
    [
        (IMAGE > 9, {}, TypeError, "bool"),
        (IMAGE + 1j, {}, TypeError, "complex"),
        ("cells.tif", {}, TypeError, "'str'"),
        (scipy.sparse.eye(9), {}, TypeError, "sparse matrix"),
        (zarr.group(), {}, TypeError, "zarr group"),
        ([IMAGE, IMAGE[::2, ::2]], {}, ValueError, r"different shapes.*\(20, 26\)"),
        (IMAGE[:0], {}, ValueError, "empty"),
        (IMAGE[0], {}, ValueError, "at least 2 dimensions"),
        (IMAGE, {"axes": "TYX"}, ValueError, r"3 dimensions.*\(40, 52\)"),
        (IMAGE, {"axes": "YY"}, ValueError, "repeats Y"),
        (IMAGE, {"axes": "TX"}, ValueError, "must include Y and X"),
        (IMAGE, {"axes": "AX"}, ValueError, "unknown letter 'A'"),
        (stack(), {"axes": "SYX"}, ValueError, "S, which means RGB"),
        (IMAGE, {"intensity_range": (9, 3)}, ValueError, "black below white"),
        (IMAGE, {"intensity_range": (0, np.inf)}, ValueError, "finite"),
        (IMAGE, {"intensity_range": (np.nan, 1)}, ValueError, "finite"),
        (IMAGE, {"intensity_range": "uint11"}, ValueError, "uint11"),
        (IMAGE, {"intensity_range": [(0, 1), (0, 2)]}, ValueError, "1 channel"),
        (IMAGE, {"mask": np.ones((3, 3), bool)}, ValueError, r"mask has shape \(3, 3\)"),
        (IMAGE, {"mask": IMAGE / 2}, TypeError, "boolean"),
        (IMAGE, {"scope": "plane"}, ValueError, "frame, volume, stack"),
        (IMAGE, {"dtype": "int8"}, ValueError, "int8"),
        (IMAGE, {"nodata": "0"}, TypeError, "nodata"),
        (IMAGE, {"smooth": -1}, ValueError, "smooth"),
        (IMAGE, {"correct_fading": "no"}, TypeError, "True or False"),
        (IMAGE, {"method": "retinex"}, ValueError, "retinex"),
        (IMAGE, {"method": iagc.IAGC}, ValueError, "method must be"),
        (IMAGE, {"scop": "stack"}, TypeError, "Did you mean 'scope'"),
        (IMAGE, {"tau": 0.4}, TypeError, r"method=IAGC\(tau="),
    ],
)
def test_bad_input_names_its_cause(image, options, error, message):
    with pytest.raises(error, match=message):
        iagc.enhance(image, **options)


@pytest.mark.parametrize(
    "parameters",
    [
        {"mode": "dim"},
        {"target": 0},
        {"tolerance": -1},
        {"tau": 1.5},
        {"alpha_dimmed": 0},
        {"alpha_bright": np.nan},
    ],
    ids=json.dumps,
)
def test_parameters_out_of_range(parameters):
    with pytest.raises(ValueError, match=next(iter(parameters))):
        iagc.IAGC(**parameters)


def test_any_method_s_parameter_given_as_an_option_is_pointed_to_its_place():
    with pytest.raises(TypeError, match=r"method=Imadjust\(saturated="):
        iagc.enhance(IMAGE, method="balanced", saturated=0.5)
