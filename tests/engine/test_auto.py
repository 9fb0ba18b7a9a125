"""`auto=True`, on scenes in which it is known what there is to find."""

import re

import dask.array as da
import imageio.v3 as iio
import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scenes import SPOT, X, Y, nuclei, over_time, record, texture, through_focus
from scipy import ndimage
from skimage import data
from synthetic import Store

import napari_iagc as iagc
from napari_iagc._engine import Enhancement, Options

NUCLEI = nuclei()
INSIDE, OUTSIDE = NUCLEI > 0.65, NUCLEI < 0.001
TIME = np.arange(24)
GLOWING = "Bright objects on a dark background"
JITTER = np.random.default_rng(1).uniform(0.9, 1.1, 24)


def auto(image, **options):
    curves = iagc.fit(image, auto=True, dtype="uint8", **options)
    return curves.apply(image).astype(int), curves.summary


def cells_in(frames):
    return np.median(frames[:, INSIDE], axis=1)


def test_cells_on_a_vignetted_haze_end_on_a_dark_even_background():
    result, summary = auto(record((2000 + 800 * NUCLEI) * SPOT))
    assert summary.startswith(
        f"{GLOWING}, noisy and unevenly lit: removed noise, evened the light,"
    )
    assert np.percentile(result[OUTSIDE], 95) < 20
    assert np.percentile(result[INSIDE], 10) > 80


def test_even_light_is_not_corrected():
    assert "uneven" not in auto(record(20 + 500 * NUCLEI))[1]
    assert "uneven" not in auto(record(3000 * (1 + 0.15 * texture())))[1]


def test_objects_show_the_light_where_the_background_is_black():
    scene = nuclei(110, radius=4)
    result, summary = auto(record(1000 * scene * SPOT))
    dim, lit = (np.median(result[(scene > 0.65) & where]) for where in (SPOT < 0.55, SPOT > 0.9))
    assert "unevenly lit" in summary
    assert dim > 0.7 * lit  # the light gives under 0.55


def test_confluent_cells_keep_their_cytoplasm():
    cytoplasm = 200 * np.exp(0.35 * texture(5))
    result, summary = auto(record((cytoplasm + 300 * NUCLEI) * SPOT))
    assert "unevenly lit" in summary
    assert np.percentile(result[OUTSIDE], 25) > 15


@pytest.mark.parametrize("photons", [0.05, 5, 300 * SPOT])
def test_an_empty_channel_stays_dark(photons):
    rows = np.random.default_rng(0).integers(0, 3, (192, 1), np.uint16)
    channels = np.stack([record(5 + 500 * NUCLEI), record(photons + 0 * NUCLEI) + rows])
    result, summary = auto(channels, axes="CYX")
    assert "A faint or empty field" in summary
    assert np.percentile(result[1], 99) < 30
    assert np.median(result[0][INSIDE]) > 120


def test_an_empty_well_among_full_ones_stays_dark():
    wells = [10 + 500 * nuclei(seed=seed) * (seed != 3) for seed in range(6)]
    assert np.median(auto(record(np.array(wells)))[0][3]) < 10


def test_a_few_photons_become_readable():
    counts = np.random.default_rng(0).poisson(0.05 + 4 * NUCLEI).astype(np.uint8)
    result = iagc.enhance(counts, auto=True)
    assert np.median(result[INSIDE]) > 80
    assert np.mean(result[INSIDE] == 255) < 0.01
    assert np.median(result[OUTSIDE]) < 10


def test_a_fine_texture_in_a_large_frame_is_not_noise():
    grain = np.random.default_rng(0).normal(size=(700, 700)).repeat(2, 0).repeat(2, 1)
    assert 90 < np.median(auto(record(1000 + 150 * grain))[0]) < 170


@pytest.mark.parametrize(
    "photons", [5 + 150 * NUCLEI, (30 + 120 * NUCLEI) * SPOT, 170 - 90 * NUCLEI]
)
def test_exposure_offset_and_depth_do_not_matter(photons):
    image = record(photons, offset=10)
    expected = auto(image)[0]
    for other in (image.clip(0, 255).astype(np.uint8), 16 * image + 30_000, image / 5000):
        assert np.abs(auto(other)[0] - expected).mean() < 3


def test_padding_does_not_hide_the_subject():
    image = record(400 + 300 * NUCLEI)
    image[:, :60] = 0
    result, summary = auto(image)
    assert summary.startswith(GLOWING)
    assert np.median(result[OUTSIDE & (X >= 60)]) < 10


@pytest.mark.parametrize("axes", ["TYX", None])
def test_bleaching_is_corrected(axes):
    result, summary = auto(record(10 + 900 * over_time(np.geomspace(1, 0.1, 24))), axes=axes)
    assert re.search("fading to (9|10|11)%:.* corrected the fading", summary)
    assert cells_in(result).min() > 0.85 * cells_in(result).max()


@pytest.mark.parametrize("scene", [10 + 500 * NUCLEI, 3000 - 1500 * NUCLEI])
def test_flicker_is_corrected(scene):
    result, summary = auto(record(over_time(JITTER, scene)), axes="TYX")
    assert "flickering" in summary
    assert np.abs(np.diff(cells_in(result))).mean() < 3


def test_all_three_faults_are_named_and_the_users_choice_wins():
    movie = record(
        over_time(JITTER, SPOT) * (100 + 900 * over_time(np.geomspace(1, 0.2, 24))),
    )
    assert "the light, corrected the fading, corrected the flicker" in auto(movie, axes="TYX")[1]
    result, summary = auto(movie, axes="TYX", correct_fading=False)
    assert re.search(
        "fading to .* and flickering: .*evened the light, corrected the flicker", summary
    )
    assert cells_in(result)[-1] < 0.5 * cells_in(result)[0]


@pytest.mark.parametrize("axes", ["ZYX", None])
@pytest.mark.parametrize("focus", [0, 12])
def test_the_ends_of_a_z_stack_stay_dark(axes, focus):
    result, summary = auto(record(10 + 800 * through_focus(focus=focus)), axes=axes)
    assert "fading" not in summary
    assert np.percentile(result[-1], 99) < 25
    assert cells_in(result)[focus] > 150


@pytest.mark.parametrize("counts", [2 + 3 * TIME, 75 - 3 * TIME])
def test_a_colony_that_grows_or_dies_is_not_fading(counts):
    result, summary = auto(record([10 + 500 * nuclei(count) for count in counts]), axes="TYX")
    assert not re.search("fading|flicker", summary)
    assert np.percentile(result[counts.argmin()], 90) < 10


@pytest.mark.parametrize("where", [NUCLEI, NUCLEI * (Y < 50)])
def test_a_transient_stays_visible(where):
    pulse = 2 * (TIME > 3) * np.exp(-(TIME - 4) / 6)
    result, summary = auto(record(10 + 300 * (NUCLEI + over_time(pulse, where))), axes="TYX")
    trace = np.median(result[:, where > 0.65], axis=1)
    assert not re.search("fading|flicker", summary)
    assert trace[4] > trace[0] + 60


def test_histology_keeps_white_glass_and_its_colours():
    eosin, haematoxylin = np.array([0.05, 0.5, 0.2]), np.array([0.7, 1.2, 0.4])
    tissue = (X > 60) * (1 + 0.2 * texture())
    density = tissue[..., None] * (eosin + NUCLEI[..., None] * haematoxylin)
    slide = np.random.default_rng(0).normal(190 * np.exp(-density), 1).astype(np.uint8)
    result, summary = auto(slide)
    assert "whitened the glass" in summary
    assert np.median(result[X < 55]) > 240
    for part in (INSIDE & (X > 65), OUTSIDE & (X > 65)):
        before, after = slide[part].mean(axis=0), result[part].mean(axis=0)
        np.testing.assert_allclose(after / after.max(), before / before.max(), atol=0.02)
        assert after.max() > 0.8 * before.max()


def test_bare_glass_is_left_alone():
    glass = np.random.default_rng(0).normal(220, 2, Y.shape).astype(np.uint8)
    np.testing.assert_array_equal(iagc.enhance(glass, auto=True), glass)


@pytest.mark.parametrize("name", ["astronaut", "chelsea", "coffee"])
def test_photographs(name):
    photograph = getattr(data, name)()
    assert iagc.metrics.gmsd(iagc.enhance(photograph, auto=True), photograph) < 0.01
    assert iagc.metrics.gmsd(iagc.enhance(photograph // 9, auto=True), photograph) < 0.03


@pytest.mark.parametrize("shape", [(1, 1), (1, 300), (5, 7), (6, 9, 9), (2, 3, 20, 70), (9, 9, 4)])
def test_any_image_is_enhanced(shape):
    noise = np.random.default_rng(0).normal(size=shape)
    holes = np.where(noise > 0, noise, np.nan)
    for image in (noise, 1e30 * noise, holes, noise * np.nan, 0 * noise, (noise > 1).astype("u1")):
        result = iagc.enhance(image, auto=True)
        np.testing.assert_array_equal(np.isfinite(result), np.isfinite(image))


def test_a_long_lazy_stack_is_sampled():
    frame = record(10 + 500 * NUCLEI[:64, :64])
    store = Store(np.broadcast_to(frame, (20_000, 64, 64)), (1, 64, 64))
    result = iagc.enhance(da.from_array(store, store.chunks, name=False), auto=True, axes="TYX")
    np.testing.assert_array_equal(result[777], iagc.enhance(store.array[:40], auto=True)[0])
    assert len(store.frames_read()) < 100


@pytest.mark.parametrize(
    ("name", "axes", "pattern"),
    [
        ("fluo_12bit_offset32768_scanr.tif", "YX", f"{GLOWING}.*unevenly lit"),
        ("timelapse_bleaching_mito.tif", "TYX", f"{GLOWING}.*fading to"),
        ("zstack_8bit_drosophila.tif", "ZYX", "(?!.*fading).*brightened"),
        ("brightfield_3frames_polyp.tif", "TYX", "[DO].*unevenly lit"),
        ("brightfield_16bit_13levels_embryo.tif", "YX", "Objects on a mid-grey background, noisy"),
        ("em_bright_mitochondria.tif", "YX", "D(ark|etail).*stretched the contrast"),
        ("he_bright_skin_rgb.tif", "YXS", "D.*whitened the glass"),
        ("photo_figurine_over.jpg", "YXS", "Dark objects on a bright background"),
    ],
)
def test_real_images(real, name, axes, pattern):
    assert re.match(pattern, iagc.fit(iio.imread(real / name), auto=True, axes=axes).summary)


def test_far_dimmer_cells_are_brought_out():
    dim = nuclei(seed=1) * OUTSIDE
    result = auto(record(10 + 3000 * NUCLEI + 400 * dim))[0]
    assert np.median(result[dim > 0.65]) > 1.6 * 255 * 400 / 4000  # times a stretch's
    assert np.median(result) < 10


def test_phase_contrast_keeps_the_dark_bodies_of_its_cells():
    halos = (ndimage.gaussian_filter(NUCLEI, 2.5) - NUCLEI).clip(0)
    result = auto(record(1000 * (1 - 0.3 * NUCLEI + 5 * halos)))[0]
    assert np.median(result[OUTSIDE]) > np.median(result[INSIDE]) + 30


@pytest.mark.parametrize("image", [data.immunohistochemistry, data.grass])
def test_a_shaded_slide_is_no_photograph(image):
    even = image()[:384:2, :384:2]
    result, summary = auto((0.7 * even.T * SPOT.T).T.astype(np.uint8))
    assert "unevenly lit" in summary
    assert np.corrcoef(result.ravel(), even.ravel())[0, 1] > 0.9


def test_a_fading_lamp_is_corrected_but_a_drifting_focus_is_not():
    fading = over_time(np.geomspace(1, 0.4, 24), 3000 - 1500 * NUCLEI)
    result, summary = auto(record(fading), axes="TYX")
    assert "fading to 4" in summary
    assert np.ptp(np.median(result, axis=(1, 2))) < 15
    assert "fading" not in auto(record(3000 - 1500 * through_focus(12, 0)), axes="TYX")[1]


def test_puncta_stand_out_from_their_cells():
    cells = nuclei(12, radius=14)
    grains = np.exp(0.7 * texture(0.7))
    result = auto(record(10 + 500 * cells * grains))[0]
    body, puncta = (
        np.median(result[(cells > 0.65) & where]) for where in (grains < 1.5, grains > 3)
    )
    assert puncta > 2.5 * body


def test_a_hot_pixel_changes_nothing_else():
    image = record(5 + 100 * NUCLEI)
    hot = image.copy()
    hot[3, 3] = 60_000
    assert np.percentile(np.abs(auto(hot)[0] - auto(image)[0]), 99) <= 4


def test_a_grainy_bright_field_gets_no_more_noise_than_from_a_stretch():
    image = record(400 - 60 * NUCLEI)
    black, white = np.percentile(image, [0.175, 99.825])
    assert auto(image)[0][OUTSIDE].std() < image[OUTSIDE].std() * 255 / (white - black)


@pytest.mark.parametrize("first", [20, 101, 164])
def test_a_specimen_in_three_planes_of_200_is_bright_and_not_burnt(first):
    stack = record(np.full((200, 96, 96), 10.0))
    stack[first : first + 3] = record(10 + 800 * (NUCLEI * (1 + 0.15 * texture()))[:96, :96])
    cells = auto(stack, axes="ZYX")[0][first + 1][INSIDE[:96, :96]]
    assert np.median(cells) > 90
    assert np.mean(cells == 255) < 0.1


def stretched(image):
    black, white = np.percentile(image, [0.175, 99.825])
    return (255 * (image - black) / (white - black)).clip(0, 255)


def test_nuclei_fainter_than_a_pixel_s_noise_come_out():
    y, x = np.indices((512, 512))
    faint = ((y % 44 - 22) ** 2 + (x % 44 - 22) ** 2 < 15**2) & (x < 132)
    result = auto(np.random.default_rng(0).normal(800 + 40 * faint, 80).astype(np.uint16))[0]
    step = np.median(result[faint]) - np.median(result[x > 170])
    assert step > max(70, 3 * result[x > 170].std())


@pytest.mark.parametrize(("side", "kept"), [(256, 0.7), (192, 0.65)])
def test_dim_nuclei_are_lifted_and_the_foci_in_bright_ones_stay(side, kept):
    y, x = np.indices((side, side))
    distances = np.hypot(y % 64 - 32, x % 64 - 32)
    bright = (distances < 22) & (y < 64) & (x < 128)
    dim, foci = (distances < 22) & ~bright, bright & (distances < 17) & (y % 12 < 3) & (x % 12 < 3)
    image = record(ndimage.gaussian_filter(20.0 + 500 * dim + 2000 * bright + 1800 * foci, 1))
    ours, plain = auto(image)[0], stretched(image)
    assert np.median(ours[dim]) > 1.4 * np.median(plain[dim])
    contrasts = [each[foci].mean() - np.median(each[bright & ~foci]) for each in (ours, plain)]
    assert contrasts[0] > kept * contrasts[1]


def test_the_light_inside_a_field_stop_is_evened_out():
    radius = np.hypot(Y - 95.5, X - 95.5) / 96
    light = ndimage.gaussian_filter(1.0 * (radius < 0.95), 1.5) * 0.5 ** (radius**2 / 2)
    result = auto(record(3000 * light * (1 - 0.4 * NUCLEI)))[0]
    rim, middle = (result[OUTSIDE & where] for where in (abs(radius - 0.82) < 0.06, radius < 0.4))
    assert np.median(rim) > 0.9 * np.median(middle)


def test_slight_shading_of_a_pale_image_is_evened_out():
    result = auto(record(20_000 * (1 - 0.1 * NUCLEI) * (1 + 0.03 * X / 192)))[0]
    left, right = (np.median(result[OUTSIDE & side]) for side in (X < 40, X > 150))
    assert abs(left - right) < 10  # a stretch has about 45


def test_quick_bleaching_to_a_plateau_is_corrected():
    movie = record(over_time(0.25 + 0.75 * np.exp(-np.arange(60) / 3.5), 20 + 900 * NUCLEI))
    first, last = cells_in(auto(movie, axes="TYX")[0][[0, -1]])
    assert last > 0.85 * first


def test_a_jittering_white_balance_is_not_magnified():
    gains = np.random.default_rng(0).uniform(0.9, 1.1, (12, 1, 1, 3)) ** [1, 0, 1]
    slide = 200 * np.exp(-(0.4 + 0.2 * texture()).clip(0)[..., None] * [0.2, 1, 0.4])
    movie = (slide * gains).round().astype(np.uint8)
    before, after = (each.mean(axis=(1, 2, 3)) for each in (movie, auto(movie)[0]))
    assert after.std() / after.mean() < 1.3 * before.std() / before.mean()


@pytest.mark.parametrize(
    "scene",
    [
        lambda share: (200 + 500 * NUCLEI) * SPOT**share,
        lambda share: (3000 - 1500 * NUCLEI) * SPOT ** (share / 3),
        lambda share: 1000 + 900 * NUCLEI - 900 * share * nuclei(seed=1),
        lambda share: 1000 + 2000 * 0.02**share * NUCLEI,
    ],
    ids=["haze", "vignette", "dark objects", "noise"],
)
def test_a_small_change_in_the_image_is_a_small_change_in_the_result(scene):
    noise = np.random.default_rng(0).normal(0, 12, Y.shape)
    results = [auto(scene(share) + noise)[0] for share in np.linspace(0, 1, 21)]
    assert np.abs(np.diff(results, axis=0)).mean(axis=(1, 2)).max() < 14


def test_a_mirror_image_or_a_crop_gives_the_same_picture(real):
    stack = tifffile.imread(real / "cells3d_crop_czyx.ome.tif")[0]
    whole = auto(stack, axes="ZYX")[0]
    assert np.abs(auto(stack[..., ::-1], axes="ZYX")[0][..., ::-1] - whole).mean() < 5
    assert np.abs(auto(stack[:, 3:, 3:], axes="ZYX")[0] - whole[:, 3:, 3:]).mean() < 5


def test_one_cell_far_brighter_than_the_rest_is_not_burnt():
    bright = np.hypot(Y - 96, X - 96) < 14
    result = auto(record(10 + 300 * NUCLEI + 2500 * bright * (1 + 0.15 * texture())))[0]
    assert np.mean(result[bright] == 255) < 0.15  # a stretch burns as many
    assert np.median(result[INSIDE & ~bright]) > 35


def test_the_summary_says_what_was_done_whoever_chose_it():
    image = record(20 + 500 * NUCLEI)
    assert auto(image, strength=0)[1] == f"{GLOWING}: applied no curve."
    assert "by the measured flat field" in auto(image, correct_shading=SPOT**0.1)[1]
    assert auto(image, denoise=True, method="clahe")[1].endswith(": removed noise, applied CLAHE.")
    assert "removed noise" not in auto(record(5 + 20 * NUCLEI), denoise=False)[1]


def test_with_no_curve_the_values_keep_their_scale():
    image = np.random.default_rng(0).poisson(SPOT * (20 + 100 * NUCLEI)).astype(np.uint8)
    given = {"method": "none", "correct_shading": 200 * SPOT, "denoise": False}
    np.testing.assert_array_equal(
        iagc.enhance(image, auto=True, **given), iagc.enhance(image, **given)
    )


def test_one_parameter_can_be_set_and_the_others_left_to_it():
    image = record(3000 - 1500 * NUCLEI)
    chosen, adjusted = (
        iagc.fit(image, auto=True, **more)._model.options.plain(0).to_json()["method"]
        for more in ({}, {"method": {"lift": 0.5}})
    )
    assert adjusted == chosen | {"lift": 0.5}
    with pytest.raises(ValueError, match="no parameter 'tau'"):
        iagc.enhance(image, auto=True, method={"tau": 0.5})


def test_samples_that_share_a_curve_get_no_local_gain():
    images = [record(20 + photons * NUCLEI * (1 + 0.2 * texture())) for photons in (3000, 1500)]
    options = Options.parse({"auto": True, "correct_shading": False})
    curves = iagc.Curves(Enhancement.pooled_model([(each, "YX") for each in images], options))
    values, results = np.ravel(images), np.ravel([curves.apply(each) for each in images])
    assert (np.diff(results[np.argsort(values)].astype(int)) >= 0).all()
    assert len(set(zip(values, results, strict=True))) == len(set(values))


@given(parameters=st.builds(iagc.Adaptive, *[st.floats(0, 1)] * 7), seed=st.integers(0, 99))
def test_any_adaptive_curve_rises_from_black_to_white(parameters, seed):
    image = np.random.default_rng(seed).gamma(0.3 + seed / 10, 10, (40, 40)).astype(np.float32)
    table = iagc.fit(image, method=parameters).tables
    assert (np.diff(table) >= -1e-9).all()
    assert 0 <= table[0] < table[-1] <= 255
