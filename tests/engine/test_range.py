"""The automatic range: what sets black and white, and what must not."""

import dask.array as da
import numpy as np
import paper
import pytest
from numpy.testing import assert_array_equal
from scipy import ndimage
from synthetic import Store, camera, cells, photo

import napari_iagc as iagc
from napari_iagc._engine import Enhancement, Options

SIDE = 256
Y, X = np.mgrid[:SIDE, :SIDE]
DISCS = (Y % 48 - 24) ** 2 + (X % 48 - 24) ** 2 < 64
TEXTURE = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(SIDE, SIDE)), 2)
TEXTURE /= TEXTURE.std()
VIGNETTE = 200 * (1 - ((Y - 128) ** 2 + (X - 128) ** 2) / 4e4)
SPECIMENS = {
    "discs": camera(300.0 * DISCS),
    "blobs": camera(300 * cells((SIDE, SIDE))),
    "tissue": camera(200 + 40 * TEXTURE),
}
specimens = pytest.mark.parametrize("clean", SPECIMENS.values(), ids=list(SPECIMENS))


def shown(image, **options):
    return iagc.enhance(image, dtype="uint8", **options).astype(int)


def plan(image, full_scan=True, **given):
    """Return what is planned for the first channel."""
    return Enhancement([image], Options.parse(given), full_scan=full_scan).channels[0].plan


def white(image, **options):
    return plan(image, **options).range[1]


def told_of(frames):
    """Return which of a lazy stack's first frames are reported to lie far outside its range."""
    told, enhancement = [], Enhancement([frames], Options())
    for i in range(4):
        enhancement.results(lambda _, i=i: told.append(i))[0][i].compute()
    return told


def points(count, seed=3):
    marked = np.zeros((SIDE, SIDE), bool)
    marked[tuple(np.random.default_rng(seed).integers(8, SIDE - 8, (2, count)))] = True
    return marked


CLUSTERS = ndimage.binary_dilation(points(9), np.ones((3, 3)))


def spots(count, sigma):
    blurred = ndimage.gaussian_filter(points(count).astype(float), sigma)
    return blurred * 2 * np.pi * sigma**2


def spoilt_by(kind):
    """Return what a fault adds to a frame."""
    rng = np.random.default_rng(4)
    return {
        "hot pixels": points(40) * 15000,
        "hot pixels of all strengths": points(130) * rng.exponential(5000, (SIDE, SIDE)),
        "clusters": CLUSTERS * rng.uniform(3e3, 5e4, Y.shape),
        "columns": np.isin(X, [40, 41, 200]) * rng.normal(3000, 50, Y.shape),
        "a row": (Y == 99) * rng.normal(9000, 50, Y.shape),
        "a dead cell": ((Y < 50) & (X < 50)) * rng.normal(30000, 900, Y.shape),
        "a blurred dead cell": 30000 * np.exp(-((Y - 100) ** 2 + (X - 90) ** 2) / 50),
    }[kind]


FAULTS = [
    "hot pixels",
    "hot pixels of all strengths",
    "clusters",
    "columns",
    "a row",
    "a dead cell",
    "a blurred dead cell",
]


@specimens
@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("dtype", ["u2", "f4"])
def test_outliers_do_not_set_white(clean, fault, dtype):
    image = (clean + spoilt_by(fault)).astype(dtype)
    found = plan(image)
    assert found.range[1] - clean.min() < 1.6 * np.ptp(clean)
    assert "far brighter than the specimen" in found.notes[0]
    assert_array_equal(iagc.enhance(image)[image > 2000], image[image > 2000])


@specimens
@pytest.mark.parametrize("fault", FAULTS[-2:])
def test_a_dead_cell_in_one_plane_leaves_the_others_alone(clean, fault):
    frames = np.stack([clean] * 20)
    frames[0] += spoilt_by(fault).astype("u2")
    assert white(frames) - clean.min() < 1.5 * np.ptp(clean)


@pytest.mark.parametrize("plane", [0, 1], ids=["sampled", "found by the search"])
def test_a_dead_cell_beside_the_only_live_one(plane):
    frames = np.stack([camera(300.0 * ((Y - 180) ** 2 + (X - 170) ** 2 < 1600))] * 40)
    frames[plane] += spoilt_by("a blurred dead cell").astype("u2")
    assert white(frames) < 850


def test_a_bead_in_focus_in_one_plane_sets_white():
    widths = 2 + np.arange(-15, 16.0)[:, None, None] ** 2 * 8
    psf = camera(60000 / widths * np.exp(-((Y - 128) ** 2 + (X - 128) ** 2) / widths))
    assert plan(psf).notes == ()


def test_hot_pixels_and_a_dead_cell_and_padding_at_once():
    clean = SPECIMENS["discs"]
    image = np.pad((clean + spoilt_by(FAULTS[1]) + spoilt_by(FAULTS[-1])).astype("u2"), 30)
    black, top = plan(image).range
    assert black >= clean.min()
    assert top - black < 1.6 * np.ptp(clean)


def test_dark_outliers_do_not_set_black():
    clean = SPECIMENS["tissue"].astype("f4")
    image = clean - spoilt_by("clusters").astype("f4")
    assert np.abs(shown(image) - shown(clean))[image == clean].max() <= 2


@pytest.mark.parametrize("method", ["iagc", "he", "hm", "sece"])
@pytest.mark.parametrize("dtype", ["u2", "f8"])
def test_what_is_left_out_is_in_no_statistic(method, dtype):
    image = SPECIMENS["blobs"].astype(dtype)
    image[:, 100:104] = np.random.default_rng(0).integers(20000, 30000, (SIDE, 4))
    image[:60] = 0
    inside = (image > 0) & (image < 20000)
    expected = iagc.enhance(image, method=method, mask=inside)
    assert_array_equal(iagc.enhance(image, method=method), expected)


@pytest.mark.parametrize("count", [1, 4, 20, 200])
@pytest.mark.parametrize("sigma", [0.01, 0.8, 2])
@pytest.mark.parametrize("field", [0, VIGNETTE], ids=["even", "vignetted"])
def test_beads_on_an_empty_field_set_white(count, sigma, field):
    beads = spots(count, sigma) if sigma > 0.1 else ndimage.binary_dilation(points(count)) * 1.0
    found = plan(camera(9000 * beads + field))
    assert found.range[1] > 2000
    assert found.notes == ()


def test_beads_too_few_for_the_percentile_set_white_but_a_hot_pixel_does_not():
    image = camera(np.zeros((2100, 2100)))
    image[1001:1003, 500:503] += 3000
    image[8, 8] = 60000
    assert 3300 < white(image) < 3500


def test_saturated_beads_are_not_fill():
    image = camera(0.0 * DISCS)
    image[DISCS] = 4095
    assert white(image) == 4095


def test_spots_all_over_dim_cells_set_white():
    assert white(camera(300.0 * DISCS + 4000 * spots(60, 1.3))) > 3500


def test_a_bead_s_own_halo_is_no_reason_to_leave_it_out():
    squared = (Y - 128) ** 2 + (X - 128) ** 2
    assert white(camera(40000 / (1 + squared / 9) * (1 + np.cos(squared**0.5)) / 2)) > 15000


@specimens
@pytest.mark.parametrize(
    ("fill", "dtype"),
    [(0, "u2"), (65535, "u2"), (-3024, "i2"), (2**32 - 1, "u4"), (-9999, "f4"), (-3.4e38, "f4")],
)
@pytest.mark.parametrize("width", [4, 80, 300])
def test_fill_is_as_good_as_cropped_off(clean, fill, dtype, width):
    clean = clean.astype(dtype)
    padded = np.pad(clean, width, constant_values=fill)
    result = iagc.enhance(padded)
    assert_array_equal(result, np.pad(iagc.enhance(clean), width, constant_values=fill))


def test_fill_at_both_ends_is_named():
    image = np.pad(SPECIMENS["discs"], ((0, 0), (0, SIDE)))
    image[:, -128:] = 65535
    assert plan(image).notes == (
        "Left out 0, which fills 25% of the image, and 65535, which fills 25% of the image.",
    )


def test_the_blended_border_of_a_rotated_image_does_not_set_black():
    clean = camera(2000 * TEXTURE, offset=30000)
    turned = ndimage.rotate(clean, 20, order=1, mode="grid-constant")
    assert plan(turned).range[0] > 20000


@pytest.mark.parametrize(
    "image",
    [
        np.clip(2000 + 1500 * TEXTURE, 0, 4095),
        np.random.default_rng(0).poisson(0.3 + 4 * DISCS) * 16,
        SPECIMENS["discs"] * DISCS,
        (SPECIMENS["tissue"] - 500) * (TEXTURE > 0),
    ],
    ids=["clipped", "photon counts", "few objects cut out", "many objects cut out"],
)
def test_a_real_black_is_not_fill(image):
    found = plan(image.astype("u2"))
    assert (found.range[0], found.notes) == (0, ())


@pytest.mark.parametrize("fault", ["hot pixels", "clusters", "columns", "one"])
def test_hot_pixels_do_not_make_12_bit_colour_16(fault):
    image = np.dstack([SPECIMENS["blobs"] * k for k in (5, 3, 2)])
    extra = points(1) * 30000 if fault == "one" else spoilt_by(fault)
    image[..., 1] = np.where(extra > 0, np.maximum(extra, 20000), image[..., 1])
    assert iagc.fit(image).ranges == ((0, 4095),)


def test_eight_bits_stay_the_paper_with_padding_and_hot_pixels():
    image = np.pad(100 + SPECIMENS["tissue"] // 40, 30).astype("u1")
    image[::50, ::50] = 255
    assert_array_equal(iagc.enhance(image), paper.iagc(image))


def test_transparent_pixels_are_left_out():
    rgb = photo((30, 40, 3), 8)
    rgba = np.pad(np.dstack([rgb, np.full((30, 40), 9, "u1")]), ((0, 50), (0, 0), (0, 0)))
    rgba[30:, :, :3] = 255
    assert_array_equal(iagc.enhance(rgba)[:30, :, :3], paper.iagc_rgb(rgb))
    assert plan(rgba).notes == ("Left out the transparent pixels.",)


@pytest.mark.parametrize("centre", [0.05, 0.5, 0.95])
def test_floats_in_a_narrow_band_are_stretched(centre):
    band = centre + 0.002 * TEXTURE
    assert np.abs(shown(band) - shown(band + 1)).max() <= 1
    assert shown(np.dstack([band, band - 0.001, band])).std() > 20


def missed(background, planes=slice(96, 103), frames=200):
    """Return a stack with bright cells only between the frames of the first sample."""
    stack = np.stack([camera(background + 0.0 * DISCS, seed=i) for i in range(4)] * (frames // 4))
    stack[planes] += (2000 * DISCS).astype("u2")
    return stack


BACKGROUNDS = {
    "noise": 0,
    "uneven light": VIGNETTE,
    "faint tissue": 60 + 15 * TEXTURE,
    "hot pixels": spoilt_by("hot pixels"),
    "hot clusters": CLUSTERS * 30000,
}


@pytest.mark.parametrize("background", BACKGROUNDS.values(), ids=list(BACKGROUNDS))
@pytest.mark.parametrize("planes", [slice(96, 103), slice(2, 3)], ids=["seven", "one"])
def test_a_specimen_between_the_sampled_planes_sets_white(background, planes):
    stack = missed(background, planes)
    assert 2400 < white(stack) < 2650
    assert white(da.from_array(stack, (30, 100, 90))) == white(stack)


def test_lazy_data_is_looked_at_further_if_it_shows_only_noise():
    stack = missed(0)
    store = Store(stack, (1, SIDE, SIDE))
    result = iagc.enhance(store)
    assert 16 < len(store.frames_read()) <= 64
    assert_array_equal(result[99], iagc.enhance(stack)[99])


def test_what_the_bounded_look_misses_can_be_told_from_the_frame():
    stack = missed(0, slice(2, 3))
    assert told_of(Store(stack, (1, SIDE, SIDE))) == [2]
    assert plan(stack).sampled_range is None


def test_fill_and_hot_pixels_do_not_lie_far_outside():
    image = np.pad(SPECIMENS["discs"] + spoilt_by("columns"), 40, constant_values=65535)
    assert told_of(Store(np.stack([image] * 20), (1, *image.shape))) == []


@pytest.mark.parametrize(("corner", "full_scan"), [(3000, False), (10, True)])
def test_tissue_on_a_large_dark_slide(corner, full_scan):
    slide = np.tile(camera(np.zeros((800, 800))), (8, 8))
    slide[corner : corner + SIDE, corner : corner + SIDE] += (900 + 200 * TEXTURE).astype("u2")
    assert white(da.from_array(slide, 1000), full_scan=full_scan) > 1700


def test_dark_specimen_between_the_sampled_planes_of_a_bright_field():
    assert plan(5000 - missed(0)).range[0] < 2600


@pytest.mark.parametrize("dtype", ["u1", "i2", "f4"])
def test_percentiles_are_numpy_s_of_the_pixels_that_count(dtype):
    image = photo((3, 60, 70)).astype(dtype)
    mask = photo((60, 70), seed=1) > 20
    counted = image[mask & (image != 0)]
    found = plan(image, intensity_range=("10%", "99.8%"), mask=mask, nodata=0)
    np.testing.assert_allclose(found.range, np.percentile(counted, [10, 99.8]), rtol=1e-6)
    mixed = iagc.fit(image, intensity_range=[(3, "50%"), ("0%", 90), ("0%", "100%")], axes="CYX")
    expected = [(3, np.median(image[0])), (image[1].min(), 90), (image[2].min(), image[2].max())]
    assert_array_equal(mixed.ranges, expected)


def test_percentiles_of_a_long_stack_come_from_all_its_frames():
    stack = missed(0, slice(1, 3))
    expected = np.percentile(stack, [1, 99.95])
    for image in (stack, da.from_array(stack, (7, 100, 100))):
        found = plan(image, intensity_range=("1%", "99.95%"))
        np.testing.assert_allclose(found.range, expected, atol=2)


def test_percentiles_that_coincide_or_cross():
    assert white(points(5) * np.uint16(700), intensity_range=("1%", "99%")) == 700
    with pytest.raises(ValueError, match=r"black below white.*in this image is 9000 and"):
        iagc.enhance(SPECIMENS["discs"], intensity_range=(9000, "99%"))


@pytest.mark.parametrize("ends", [("0%", "100%"), ("0%", "99%")])
def test_the_darkest_component_is_black_in_lazy_colour_too(ends):
    image = photo((30, 40, 3)) // 2 + 20
    for given in (image, da.from_array(image, (11, 17, 3))):
        assert plan(given, full_scan=False, intensity_range=ends).range[0] == image.min()
