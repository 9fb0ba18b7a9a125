"""`export_figure`: the panel, its marks and its words."""

import av
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image as Layer
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from scipy import ndimage

import napari_iagc as iagc
from napari_iagc._io.figures import lettering, marks
from napari_iagc._layers.export.grouping import Samples

NOISE = np.random.default_rng(0).integers(1, 120, (4, 100, 120), dtype=np.uint8)
MICRONS = {"scale": (0.5, 0.5), "units": ("um", "um")}


@pytest.fixture(autouse=True)
def _quietly_in_an_empty_folder(tmp_path, monkeypatch, notices):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def viewer():
    """Control and treated, each with a red and a green channel."""
    viewer = ViewerModel()
    for name, channels in ("control", NOISE[:2]), ("treated", NOISE[2:]):
        names, look = [f"{name}: RFP", f"{name}: GFP"], {"colormap": ["red", "green"]}
        viewer.add_image(channels, channel_axis=0, name=names, **look, **MICRONS)
    for layer in viewer.layers:
        layer.contrast_limits = 0, 255
    return viewer


def drawn(layers, **choices):
    iagc.export_figure(layers, "a.png", **choices)
    with Image.open("a.png") as picture:
        return np.array(picture)


def pictures(page):
    """Return the large things on a white page, row by row."""
    boxes = ndimage.find_objects(ndimage.label(page.min(-1) < 255)[0])
    return [page[box] for box in boxes if min(page[box].shape[:2]) >= 50]


def test_a_panel_has_a_row_for_each_sample_of_grey_channels_and_their_merge(viewer):
    cells = pictures(drawn(viewer.layers, zoom=2, scale_bar=False))
    large = NOISE.repeat(2, 1).repeat(2, 2)
    expected = [
        np.dstack(colours)
        for red, green in (large[:2], large[2:])
        for colours in ([red] * 3, [green] * 3, [red, green, 0 * red])
    ]
    assert_array_equal(cells, expected)


def test_one_scale_bar_serves_samples_of_different_pixel_sizes():
    fine = Layer(NOISE[0], name="a", contrast_limits=(0, 255), **MICRONS)
    coarse = Layer(NOISE[1, :50, :60], name="b", contrast_limits=(0, 255), units=("um", "um"))
    first, second = pictures(drawn([fine, coarse], zoom=4))
    assert (first.shape, first.max()) == (second.shape, NOISE[0].max())
    assert (second[..., 0] == 255).sum(1).max() == 10 / 0.5 * 4


def test_a_panel_prints_across_a_page_at_300_dpi_or_more(viewer):
    iagc.export_figure(viewer.layers, "a.tif")
    with Image.open("a.tif") as picture:
        dpi = float(picture.info["dpi"][0])
        assert dpi >= 300
        assert 150 < picture.width / dpi * 25.4 < 180


def test_a_small_image_is_enlarged_by_whole_pixels():
    picture = drawn(Layer(NOISE[0], contrast_limits=(0, 255)))
    assert_array_equal(picture[..., 0], NOISE[0].repeat(5, 0).repeat(5, 1))


@pytest.mark.parametrize(
    ("names", "samples", "channels", "columns"),
    [
        (["a: x", "a: y", "b: y", "b: x"], "a b", "x y", [[0, 1], [1, 0]]),
        (["wt_DAPI", "wt_GFP", "ko_DAPI", "ko_GFP"], "wt ko", "DAPI GFP", [[0, 1], [0, 1]]),
        (["a: DAPI", "a: GFP", "b: GFP", "b: Cy5"], "a b", "DAPI GFP Cy5", [[0, 1], [1, 2]]),
    ],
)
def test_layers_are_sorted_into_named_rows_and_columns(viewer, names, samples, channels, columns):
    for layer, name in zip(viewer.layers, names, strict=True):
        layer.name = name
    found = Samples(viewer, [iagc.enhance_layer(layer) for layer in viewer.layers])
    assert [row.name for row in found.rows] == samples.split()
    assert (found.channel_names, [row.columns for row in found.rows]) == (channels.split(), columns)


def test_the_channels_of_files_find_their_rows_in_any_order_and_colour(viewer):
    for index, layer in enumerate(layers := list(viewer.layers)):
        layer.metadata["napari_iagc_file"], layer.colormap = {"channel": index % 2}, "green"
    assert Samples(viewer, [layers[i] for i in (0, 3, 2, 1)]).layers == [layers[:2], layers[2:]]


def test_the_linear_rows_show_the_source_over_the_curve_s_range():
    source = Layer(NOISE[0].astype("u2") + 100, contrast_limits=(0, 4095))
    result = iagc.enhance_layer(source, intensity_range=(100, 355))
    _, linear = pictures(drawn(result, linear=True, zoom=1))
    assert_array_equal(linear[..., 0], NOISE[0])
    with pytest.raises(ValueError, match="needs the original"):
        drawn(Layer(result.data, metadata=result.metadata), linear=True)


def test_the_intensity_bar_gives_each_source_value_the_shade_that_it_has_in_the_picture():
    ramp = np.tile(np.linspace(100, 1100, 400), (100, 1)).astype("f4")
    source = Layer(np.vstack([ramp, np.full((200, 400), 150, "f4")]))
    result = iagc.enhance_layer(source, method="agcwd", intensity_range=(100, 1100))
    page = drawn(result, intensity_bar=True, zoom=1)[..., 0].astype(float)
    bottom = np.flatnonzero(page[:, page.shape[1] // 2 - 100] == page[200, 100])
    bottom = bottom[bottom < 400][-1]
    bar = page[bottom + 10]
    ends = np.flatnonzero(bar == 0)[[0, -1]]
    shades = bar[np.linspace(*ends, 11).round().astype(int)[1:-1]]
    expected = (result.data[0, 40:361:40] - 100) / 1000 * 255
    assert_allclose(shades, expected, atol=3)
    assert np.abs(expected - np.linspace(0, 255, 11)[1:-1]).max() > 20


@pytest.mark.parametrize("options", [{"method": "clahe"}, {"scope": "frame"}])
def test_there_is_no_intensity_bar_without_one_curve(notices, options):
    result = iagc.enhance_layer(Layer(NOISE), **{"scope": "stack"} | options)
    assert drawn(result, intensity_bar=True).shape == drawn(result, panel=True).shape
    assert any("No intensity bar" in text for _, text in notices)


def test_magenta_is_suggested_for_red_beside_green_and_drawn_on_request(viewer, notices):
    drawn(viewer.layers[:2], zoom=1)
    assert "magenta" in notices.pop()[1]
    merge = drawn(viewer.layers[:2], panel=False, magenta=True, zoom=1, scale_bar=False)
    assert_array_equal(merge, np.dstack([NOISE[0], NOISE[1], NOISE[0]]))
    assert (notices, viewer.layers[0].colormap.name) == ([], "red")


def test_clipped_pixels_are_marked_at_the_limits_and_at_the_end_of_the_type():
    values = np.array([[5, 10, 11, 199, 200, 255]], "u1")
    for limits, expected in ((10, 200), "bb--rr"), ((0, 400), "-----r"):
        row = drawn(Layer(values, contrast_limits=limits), show_clipped=True, zoom=1)[0].tolist()
        letters = {(0, 0, 255): "b", (255, 0, 0): "r"}
        assert "".join(letters.get(tuple(pixel), "-") for pixel in row) == expected


def test_a_projection_is_of_depth_and_not_of_time():
    stack = NOISE.reshape(2, 2, 100, 120)
    layer = Layer(stack, axis_labels=tuple("ztyx"), contrast_limits=(0, 255))
    assert_array_equal(drawn(layer, project=True, zoom=1)[..., 0], stack[:, 0].max(0))


@pytest.mark.parametrize(
    ("calibration", "typed", "stamps"),
    [
        ({"scale": (250, 1, 1), "units": ("ms", "um", "um")}, None, ["0.00 s", "0.25 s", "0.50 s"]),
        (
            {"scale": (1.5, 1, 1), "units": ("min", "um", "um")},
            None,
            ["0 min 00 s", "1 min 30 s", "3 min 00 s"],
        ),
        ({"scale": (7, 1, 1)}, 3600, ["0 h", "1 h", "2 h"]),
        ({}, 2, ["0 s", "2 s", "4 s"]),
        ({}, None, []),
    ],
)
def test_a_movie_s_time_stamp(monkeypatch, calibration, typed, stamps):
    texts, lettered = [], marks.lettered
    monkeypatch.setattr(marks, "lettered", lambda t, *more: texts.append(t) or lettered(t, *more))
    movie = Layer(np.zeros((3, 90, 120), "u1"), axis_labels=tuple("tyx"), **calibration)
    iagc.export_figure(movie, "a.mp4", interval=typed, scale_bar=False, zoom=2)
    with av.open("a.mp4") as file:
        corners = [frame.to_ndarray(format="gray")[:30, :60].max() for frame in file.decode()]
    assert (texts, [corner > 128 for corner in corners]) == (stamps, [bool(stamps)] * 3)


def test_every_format_carries_the_methods_text():
    source = Layer(NOISE, name="μ <b>\\u", scale=(1, 2, 2), units=("s", "um", "um"))
    result = iagc.enhance_layer(source, correct_fading=True, method="clahe")
    (text,) = {iagc.export_figure(result, f"a.{suffix}") for suffix in ("png", "tif", "mp4")}
    assert text.startswith(iagc.describe(result))
    assert all(words in text for words in ("bleach", "μ <b>", "Scale bar: 50 µm"))
    with Image.open("a.png") as png, tifffile.TiffFile("a.tif") as tiff, av.open("a.mp4") as mp4:
        assert png.info["Description"] == tiff.imagej_metadata["Info"] == text
        assert mp4.metadata["comment"] == text


def test_the_text_owns_up_to_unlike_contrast(viewer):
    assert "cannot be compared" not in iagc.export_figure(viewer.layers, "a.png", zoom=1)
    viewer.layers[3].gamma = 0.5
    assert "cannot be compared" in iagc.export_figure(viewer.layers, "a.png", zoom=1)


def test_names_are_plain_text_and_a_missing_glyph_is_reported(viewer, notices):
    def width(text):
        return lettering.lettered(text, 40).width

    assert width("<b>x</b>") > width("$x$") > 2 * width("x")
    assert lettering.lettered("μ", 40).tobytes() != lettering.lettered("λ", 40).tobytes()
    assert lettering.fitted("a long name " * 20, 40, 300).width <= 300
    drawn(viewer.layers, sample_names=["μ\nЖ", "a\U0010fffd"], magenta=True, zoom=1)
    assert [text[:32] for _, text in notices] == ["No font on this computer has “\U0010fffd”"]


@pytest.mark.parametrize(("one", "other"), [("対 GFP", "照 GFP"), ("عينة", "ضابط")])
def test_other_scripts_take_a_font_of_the_system(one, other):
    if trouble := lettering.trouble_with(one + other):
        pytest.skip(trouble)
    assert lettering.lettered(one, 40).tobytes() != lettering.lettered(other, 40).tobytes()


@pytest.mark.parametrize(
    ("path", "choices", "words"),
    [
        ("a.jpg", {}, "must end in"),
        ("a.mp4", {}, "no frames"),
        ("a.png", {"pixel_size": -1}, "pixel_size must be"),
        ("a.png", {"zoom": "2"}, "zoom must be"),
        ("a.png", {"sample_names": "ab"}, "list of 2"),
        ("a.png", {"channel_names": ["a"]}, "list of 2"),
    ],
)
def test_bad_choices_are_refused(viewer, tmp_path, path, choices, words):
    with pytest.raises(ValueError, match=words):
        iagc.export_figure(viewer.layers, path, **choices)
    assert not list(tmp_path.iterdir())


def test_a_choice_without_effect_says_so(viewer, notices):
    drawn(viewer.layers[0], pixel_size=1, interval=1, project=True, magenta=True, zoom=1)
    assert [text.split()[0] for _, text in notices] == [
        "pixel_size",
        "interval",
        "project",
        "magenta",
    ]


def test_a_result_s_own_file_is_not_replaced():
    tifffile.imwrite("a.tif", NOISE[0])
    (source,) = ViewerModel().open("a.tif")
    with pytest.raises(ValueError, match="not replaced"):
        iagc.export_figure(iagc.enhance_layer(source), "a.tif")
