import numpy as np
import paper
import pytest
import xarray as xr
from synthetic import photo

import napari_iagc as iagc
from napari_iagc.metrics import emeg, gmsd, pcqi

REFERENCE = paper.pattern()
IMAGE = paper.distort(REFERENCE, 2)
EXPECTED = (0.123352, 0.127551, 1.037893, 0.997390, 0.819205, 0.850428)


def scores(image, reference, **options):
    return (
        emeg(image, **options),
        gmsd(image, reference, **options),
        *pcqi(image, reference, **options),
    )


def test_colour_is_measured_on_v():
    colour = [np.stack([v // 2, v, v // 3, np.full_like(v, 255)], -1) for v in (IMAGE, REFERENCE)]
    assert scores(*colour) == pytest.approx(EXPECTED, abs=1e-6)


@pytest.mark.parametrize("convert", [lambda v: v.astype(np.uint16) * 257, lambda v: v / 255])
def test_other_depths_are_scaled_to_255(convert):
    found = scores(convert(IMAGE), convert(REFERENCE), intensity_range="dtype")
    assert found == pytest.approx(EXPECTED, abs=1e-6)


def test_image_and_reference_share_one_range():
    reference = REFERENCE.astype(np.uint16) * 16 + 100
    assert pcqi(reference // 2, reference).intensity < 0.85


def test_emeg_counts_only_whole_blocks():
    image = photo((21, 19))
    blocks = [image[y : y + 8, x : x + 8].astype(float) for y in (0, 4, 8, 12) for x in (0, 4, 8)]
    differences = [[np.abs(np.diff(block, axis=axis)) for axis in (0, 1)] for block in blocks]
    expected = np.mean([max(d.max() / (d.min() + 1) for d in pair) for pair in differences]) / 255
    assert emeg(image) == pytest.approx(expected)


def test_pcqi_of_a_tall_image_is_that_of_its_transpose():
    image, reference = photo((203, 20)), photo((203, 20), 1)
    assert pcqi(image, reference) == pytest.approx(pcqi(image.T, reference.T))


@pytest.mark.parametrize(
    "convert",
    [
        lambda v: xr.DataArray(v.T, dims=("x", "y")),
        lambda v: xr.DataArray([v, v // 2, v // 3], dims=("rgb", "y", "x")),
        lambda v: xr.DataArray(np.dstack([v, v // 2, v // 3]), dims=("y", "x", "channel")),
    ],
)
def test_xarray_frames_are_measured_in_any_order(convert):
    assert scores(convert(IMAGE), convert(REFERENCE)) == pytest.approx(EXPECTED, abs=1e-6)


def test_nan_counts_as_black():
    image = IMAGE / 255
    assert emeg(np.where(image == 0, np.nan, image)) == pytest.approx(EXPECTED[0], abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: emeg(photo((7, 30))), "too small for EMEG"),
        (lambda: pcqi(photo((10, 30)), photo((10, 30))), "at least 11 x 11"),
        (lambda: gmsd(photo((20, 30)), photo((20, 31))), "differ in shape"),
        (lambda: emeg(photo((5, 20, 30))), "one grey or RGB frame"),
        (lambda: gmsd(IMAGE / 255, REFERENCE), "other units"),
        (lambda: gmsd(IMAGE / 255, REFERENCE * 1.0), "other units"),
        (lambda: gmsd(IMAGE, REFERENCE * np.uint16(4) + 500), "wholly outside"),
        (lambda: iagc.compare(IMAGE, methods=["retinex"]), "retinex"),
        (lambda: iagc.compare(IMAGE, methods=iagc.HE), "method must be one of"),
    ],
)
def test_unusable_images_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_compare_has_a_row_for_the_input_and_each_method():
    table = iagc.compare(IMAGE, REFERENCE)
    assert [row.method for row in table] == [
        "input", "iagc", "balanced", "agcwd", "he", "hm", "imadjust", "sece"
    ]  # fmt: skip
    assert table[0][1:7] == pytest.approx(EXPECTED, abs=1e-6)
    frame = table.to_dataframe().set_index("method")
    assert frame.loc["he", "pcqi"] == pytest.approx(1.043789, abs=1e-6)
    assert (frame["seconds"][1:] > 0).all()
    assert "against the reference" in repr(table)


def test_compare_without_a_reference_says_so():
    table = iagc.compare(IMAGE, methods=[iagc.IAGC(tau=0.7)])
    assert table[0].gmsd == 0
    assert "tau=0.7" in table[1].method
    assert "against the input" in str(table)


def test_compare_keeps_its_seven_methods_and_takes_newer_ones_by_name():
    released = ["iagc", "balanced", "agcwd", "he", "hm", "imadjust", "sece"]
    assert [row.method for row in iagc.compare(IMAGE)] == ["input", *released]
    assert [row.method for row in iagc.compare(IMAGE, methods="clahe")] == ["input", "clahe"]
