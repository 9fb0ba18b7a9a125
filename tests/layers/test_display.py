"""What results look like when they open, with no window."""

import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image
from numpy.testing import assert_array_equal
from synthetic import camera, cells, photo, stack

import napari_iagc as iagc
from napari_iagc._layers.layer_list import shown_for

COLOURS = {"cyan": (0, 1, 1), "magenta": (1, 0, 1), "yellow": (1, 1, 0)}


def band(low, high):
    return (low + photo(gamma=1) / 255 * (high - low)).round().astype(np.uint8)


def white_share(layers):
    light = 0
    for layer in layers:
        low, high = layer.contrast_limits
        shown = ((layer.data - float(low)) / (high - low)).clip(0, 1) ** layer.gamma
        light = light + shown[..., None] * COLOURS[layer.colormap.name]
    return (light.min(axis=-1) >= 250 / 255).mean()


def composite(image):
    viewer = ViewerModel()
    channels = viewer.add_image(image, channel_axis=0, colormap=list(COLOURS))
    viewer.layers.selection = set(channels)
    return channels, iagc.enhance_selected(viewer)


def test_a_composite_does_not_burn_out_and_is_dimmed_no_more_than_needed():
    channels, results = composite(np.array([photo((200, 200), 4, seed) for seed in range(3)]))
    assert white_share([iagc.enhance_layer(channel) for channel in channels]) > 0.05
    assert 0.001 < white_share(results) < 0.01
    for channel, result in zip(channels, results, strict=True):
        assert_array_equal(result.data, iagc.enhance(channel.data))


def test_a_real_composite_does_not_burn_out(real):
    _, results = composite(tifffile.imread(real / "fluo_3ch_not_rgb_imagej.tif"))
    assert white_share(results) < 0.01


@pytest.mark.parametrize(
    "look", [{"blending": "additive"}, {"blending": "minimum"}, {"opacity": 0.5}], ids=str
)
def test_a_result_hides_what_would_show_through_until_it_is_deleted(look):
    viewer = ViewerModel()
    source = viewer.add_image(photo(), **look)
    for _ in range(2):
        viewer.layers.selection.active = source
        (result,) = iagc.enhance_selected(viewer)
    assert [layer.visible for layer in viewer.layers] == [False, False, True]
    assert shown_for(viewer, source) is result
    viewer.layers.pop()
    assert [layer.visible for layer in viewer.layers] == [False, True]
    viewer.layers.pop()
    assert source.visible


@pytest.mark.parametrize(
    ("chosen", "expected"),
    [
        ("abc", "a x y z A B C"),
        ("b", "a B c x y z"),
        ("ac", "a A b C x y z"),
        ("ax", "a A b c x X y z"),
    ],
)
def test_results_neither_cover_other_channels_nor_mix_with_another_sample(chosen, expected):
    viewer = ViewerModel()
    for names in ("abc", "xyz"):
        viewer.add_image(stack()[:3], channel_axis=0, name=list(names))
    viewer.layers.selection = {viewer.layers[name] for name in chosen}
    for result in iagc.enhance_selected(viewer):
        result.name = result.name[0].upper()
    assert [layer.name for layer in viewer.layers if layer.visible] == expected.split()


@pytest.mark.parametrize(
    ("deleted", "expected"),
    [
        ("B", "x X Y Z a A b C"),
        ("A", "x X Y Z a B C"),
        ("Y", "a A B C x X y Z"),
        ("XYZ", "a A B C x y z"),
    ],
)
def test_deleting_results_leaves_each_image_s_channels_together(deleted, expected):
    viewer = ViewerModel()
    for names in ("xyz", "abc") if deleted in "ABC" else ("abc", "xyz"):
        viewer.add_image(stack()[:3], channel_axis=0, name=list(names))
    viewer.layers.select_all()
    for result in iagc.enhance_selected(viewer):
        result.name = result.name[0].upper()
    viewer.layers.selection = {viewer.layers[name] for name in deleted}
    viewer.layers.remove_selected()
    assert [layer.name for layer in viewer.layers if layer.visible] == expected.split()


def test_deleting_a_slice_of_the_list_deletes_no_source():
    viewer = ViewerModel()
    viewer.layers.selection = set(channels := viewer.add_image(stack()[:3], channel_axis=0))
    iagc.enhance_selected(viewer)
    del viewer.layers[3:]
    assert list(viewer.layers) == channels


def test_a_covered_source_stays_visible():
    viewer = ViewerModel()
    source = viewer.add_image(photo())
    iagc.enhance_selected(viewer)
    assert source.visible


def test_an_unchanged_result_looks_like_its_source():
    source = Image(band(90, 140), contrast_limits=(95, 130), gamma=0.8)
    result = iagc.enhance_layer(source)
    assert_array_equal(result.data, source.data)
    assert (result.contrast_limits, result.gamma) == ([95, 130], 0.8)


@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_the_result_of_a_stretched_source_is_stretched_too(wrap):
    result = iagc.enhance_layer(Image(wrap(band(20, 50)), contrast_limits=(20, 50)))
    values = np.asarray(result.data)
    assert values.min() > 20
    assert result.contrast_limits == [values.min(), values.max()]


def test_stretching_does_not_burn_a_specimen_in_few_planes():
    planes = np.tile(band(2, 9), (40, 1, 1))
    planes[7] = band(2, 120)
    result = iagc.enhance_layer(Image(planes, contrast_limits=(0, 30)), scope="stack")
    assert result.contrast_limits[1] == result.data.max()


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("dtype", ["uint16", "float32"])
def test_the_slider_reaches_all_of_the_data(lazy, dtype):
    frames = np.tile(camera(300 * cells(), 100), (40, 1, 1)).astype(dtype)
    frames[17, 5, 5] = 60_000
    viewer = ViewerModel()
    viewer.add_image(da.from_array(frames, (1, -1, -1)) if lazy else frames)
    (result,) = iagc.enhance_selected(viewer, intensity_range=(100, 500))
    if lazy:  # whose ends are known only once seen
        assert 500 < result.contrast_limits_range[1] < 2000
        viewer.dims.set_current_step(0, 17)
    assert result.contrast_limits == [100, 500]
    assert result.contrast_limits_range[1] >= np.asarray(result.data).max() > 500
