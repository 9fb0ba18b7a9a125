import json
from pathlib import Path
from types import SimpleNamespace

import dask.array as da
import numpy as np
import paper
import psutil
import pytest
import tifffile
from cases import cases
from hypothesis import assume, given, settings
from napari.components import ViewerModel
from napari.layers import Image, Labels, Points, Shapes
from napari.layers._layer_actions import _duplicate_layer
from numpy.testing import assert_array_equal
from synthetic import Store, camera, cells, photo, stack

import napari_iagc as iagc

CHANNELS = np.stack(
    [camera(gain * cells(), offset) for gain, offset in ((200, 100), (900, 400), (4000, 50))]
)


@pytest.fixture
def viewer():
    return ViewerModel()


def test_the_new_layer_lies_on_its_source_and_keeps_its_look():
    kept = {
        "scale": (2, 0.5, 0.25),
        "translate": (1, 2, 3),
        "rotate": 30,
        "shear": (0, 0, 0.5),
        "affine": np.diag([1, 2, 3, 1]),
        "units": ("s", "um", "um"),
        "axis_labels": ("t", "y", "x"),
        "colormap": "magenta",
        "blending": "additive",
        "opacity": 0.6,
        "interpolation2d": "cubic",
        "rendering": "attenuated_mip",
        "attenuation": 0.2,
        "projection_mode": "max",
    }
    source = Image(
        stack(), **kept, gamma=0.4, contrast_limits=(0, 9), visible=False, metadata={"a": 1}
    )
    layer = iagc.enhance_layer(source)
    for name in kept.keys() - {"affine"}:
        np.testing.assert_equal(getattr(layer, name), getattr(source, name), name)
    assert_array_equal(layer.data_to_world((1, 2, 3)), source.data_to_world((1, 2, 3)))
    assert_array_equal(layer.data, iagc.enhance(source.data))
    assert (layer.gamma, layer.visible) == (1, True)
    assert tuple(layer.contrast_limits) == iagc.fit(source.data).ranges[0]
    assert layer.metadata["a"] == 1
    assert source.metadata == {"a": 1}


def test_a_display_type_fills_the_contrast_limits():
    assert iagc.enhance_layer(Image(stack()), dtype="float32").contrast_limits == [0, 1]


@settings(max_examples=settings().max_examples // 2)
@given(cases())
def test_provenance_repeats_the_result(case):
    assume(np.isfinite(case.image).all())  # napari cannot find limits for a layer of NaN
    source = Image(case.image, rgb=False, name="<b>x</b>")
    layer = iagc.enhance_layer(source, **case.options)
    record = json.loads(json.dumps(layer.metadata["napari_iagc"], allow_nan=False))
    assert (record["source"], record["version"]) == ("<b>x</b>", iagc.__version__)
    assert_array_equal(iagc.enhance_layer(source, **record["options"]).data, layer.data)
    pinned = record["options"] | {"intensity_range": record["intensity_range"]}
    assert_array_equal(iagc.enhance(case.image, **pinned), layer.data)


def test_version_1_provenance_still_repeats_its_result():
    record = json.loads((Path(__file__).parents[1] / "formats" / "provenance-v1.json").read_text())
    image = paper.pattern()
    expected = paper.iagc(image, "dimmed", tau=0.6, sample=image[:, :20])
    assert_array_equal(iagc.enhance(image, **record["options"]), expected)


def test_the_layer_decides_what_is_colour():
    image = photo((20, 30, 3), 8)
    assert_array_equal(iagc.enhance_layer(Image(image, rgb=True)).data, paper.iagc_rgb(image))
    assert_array_equal(
        iagc.enhance_layer(Image(image, rgb=False)).data, iagc.enhance(image, axes="TYX")
    )


def test_axis_labels_name_the_channels():
    layer = iagc.enhance_layer(Image(CHANNELS, axis_labels=("Channel", "row", "col")))
    assert_array_equal(layer.data, [iagc.enhance(channel) for channel in CHANNELS])


@pytest.mark.parametrize("flavour", ["imagej", "ome"])
def test_a_multichannel_tiff_from_napari_s_reader(viewer, tmp_path, flavour):
    image = np.stack([CHANNELS, CHANNELS[:, ::-1]])
    tifffile.imwrite(
        tmp_path / "a.tif",
        image,
        **{flavour: True},
        photometric="minisblack",
        metadata={"axes": "ZCYX"},
    )
    viewer.open(tmp_path / "a.tif", plugin="napari")
    (layer,) = iagc.enhance_selected(viewer)
    assert_array_equal(layer.data, iagc.enhance(image, axes="ZCYX"))
    assert iagc.enhance_layer(layer).metadata["napari_iagc"]["options"]["axes"] == "ZCYX"
    viewer.layers.selection = {viewer.layers[0]}
    _duplicate_layer(viewer.layers)
    assert_array_equal(iagc.enhance_layer(viewer.layers["a copy"]).data, layer.data)


def test_contrast_limits_follow_the_channel_slider(viewer):
    layer = viewer.add_layer(iagc.enhance_layer(Image(CHANNELS), axes="CYX"))
    for channel in (2, 0, 1):
        viewer.dims.set_current_step(0, channel)
        assert tuple(layer.contrast_limits) == iagc.fit(CHANNELS[channel]).ranges[0]
    layer.contrast_limits = 500, 600
    viewer.dims.set_current_step(0, 0)
    viewer.dims.set_current_step(0, 1)
    assert layer.contrast_limits == [500, 600]


def test_running_twice_adds_two_layers_and_skips_other_kinds(viewer, notices):
    source, points = viewer.add_image(photo(), name="a"), viewer.add_points(name="<i>spots</i>")
    for _ in range(2):
        viewer.layers.selection = {source, points}
        assert len(iagc.enhance_selected(viewer)) == 1
    assert [layer.name for layer in viewer.layers][2:] == ["a (iagc)", "a (iagc) [1]"]
    assert "Skipped" in notices[0][1]
    assert "<i>" not in notices[0][1]


def test_nothing_selected(viewer, notices):
    assert iagc.enhance_selected(viewer) == []
    assert "Select" in notices[0][1]


def test_options_that_suit_only_some_layers_add_nothing(viewer):
    viewer.layers.selection = {viewer.add_image(stack()), viewer.add_image(photo())}
    with pytest.raises(ValueError, match="3 dimensions"):
        iagc.enhance_selected(viewer, axes="TYX")
    assert len(viewer.layers) == 2


@pytest.mark.parametrize(
    ("image", "expected"),
    [
        (photo(gamma=1.2), "left it unchanged"),
        (np.stack([photo(gamma=1.2), photo()]), "left 1 of 2 frames unchanged"),
        (da.from_array(photo((5, 20, 20), gamma=1.2)), "left this frame unchanged"),
    ],
)
def test_the_user_is_told_of_a_normal_image_and_how_to_force_a_branch(
    viewer, notices, image, expected
):
    viewer.add_image(image)
    iagc.enhance_selected(viewer)
    ((_, message),) = notices
    assert expected in message
    assert 'mode="dimmed"' in message


def test_wrong_kinds_are_named():
    with pytest.raises(TypeError, match="Labels"):
        iagc.enhance_layer(Labels(photo()))
    with pytest.raises(TypeError, match="enhance_layer"):
        iagc.enhance(Image(photo()))
    with pytest.raises(TypeError, match="Points"):
        iagc.enhance_layer(Image(photo()), mask=Points())


@pytest.mark.parametrize("scope", ["frame", "stack"])
def test_a_lazy_layer_reads_only_the_sample_and_shows_once_added(viewer, scope):
    frames = np.tile(stack(5), (12, 1, 1))
    store = Store(frames, (1, 40, 52))
    source = Image(store, contrast_limits=(0, 4095))
    layer = iagc.enhance_layer(source, scope=scope)
    assert isinstance(layer.data, da.Array)
    assert len(store.frames_read()) == 16
    viewer.add_layer(layer)
    frame = viewer.dims.current_step[0]
    assert layer.get_value((frame, 5, 6)) == iagc.enhance(frames, scope=scope)[frame, 5, 6]


@pytest.mark.parametrize("on_dask", [False, True])
def test_a_lazy_layer_is_cached_as_its_source_is(viewer, on_dask):
    store = Store(stack(5), (1, 40, 52))
    data = da.from_array(store, store.chunks, name=False) if on_dask else store
    viewer.add_layer(iagc.enhance_layer(Image(data, contrast_limits=(0, 4095))))
    for frame in (3, 4):
        viewer.dims.set_current_step(0, frame)
    store.reads.clear()
    viewer.dims.set_current_step(0, 3)
    assert len(store.reads) == (0 if on_dask else 1)


def test_a_lazy_2d_layer_shows_once_added(viewer):
    layer = viewer.add_layer(iagc.enhance_layer(Image(da.from_array(photo(), 9))))
    assert layer.get_value((5, 6)) == paper.iagc(photo())[5, 6]


def test_a_result_too_large_for_free_memory_is_lazy(monkeypatch):
    source = Image(stack())
    monkeypatch.setattr(
        psutil, "virtual_memory", lambda: SimpleNamespace(available=source.data.nbytes, total=2**32)
    )
    layer = iagc.enhance_layer(source)
    assert isinstance(layer.data, da.Array)
    assert_array_equal(layer.data, iagc.enhance(source.data))


@pytest.mark.parametrize("rgb", [False, True])
def test_masks_from_layers_match_through_the_world(rgb):
    image = photo((40, 52, 3) if rgb else (5, 40, 52), 9)
    source, mask = Image(image, rgb=rgb), np.zeros((40, 52), bool)
    source.scale, source.translate = np.full(source.ndim, 2), np.full(source.ndim, 10)
    mask[5:16, 10:31] = True
    expected = iagc.enhance(image, mask=mask)
    labels = Labels(np.full((22, 42), 7), translate=(20, 30))
    shapes = Shapes([[(20, 30), (40, 70)]], shape_type="rectangle")
    assert (expected != iagc.enhance(image)).any()
    for region in (labels, shapes):
        assert_array_equal(iagc.enhance_layer(source, mask=region).data, expected)


def test_an_ellipse_leaves_out_its_corners():
    image = np.full((41, 41), 250, np.uint8)
    y, x = np.ogrid[-20:21, -20:21]
    image[np.hypot(y, x) < 21.5] = 10
    image[20, 20] = 12
    ellipse = Shapes([[(0, 0), (0, 40), (40, 40), (40, 0)]], shape_type="ellipse")
    expected = paper.iagc(image, sample=image[image < 250])
    assert (
        np.abs(iagc.enhance_layer(Image(image), mask=ellipse).data - expected.astype(int)).max()
        <= 1
    )


def test_unusable_mask_layers_are_named():
    with pytest.raises(ValueError, match="is empty"):
        iagc.enhance_layer(Image(photo()), mask=Shapes())
    with pytest.raises(ValueError, match="rotated"):
        iagc.enhance_layer(Image(photo()), mask=Labels(photo(), rotate=30))


@pytest.mark.parametrize(
    ("key", "expected"),
    [
        ("dim_photograph", "dimmed"),
        ("bright_histology", "bright"),
        ("bleaching_time_lapse", "dimmed"),
    ],
)
def test_samples_are_what_they_say(viewer, key, expected):
    (layer,) = viewer.open_sample("napari-iagc", key)
    assert set(iagc.fit(layer.data).classes.ravel()) == {expected}
    if key == "bleaching_time_lapse":
        assert "synthetic" in layer.name
        assert layer.data.dtype == np.uint16
        assert np.ptp(layer.data[-1]) < np.ptp(layer.data[0]) / 4


@pytest.mark.parametrize("kind", ["labels", "shapes"])
def test_a_mask_layer_in_other_units_lies_where_napari_shows_it(kind):
    frames, inside = stack(2), np.zeros((40, 52), bool)
    inside[5:20, 10:30] = True
    place = {"scale": (300, 300), "translate": (6000, 0), "units": "nm"}
    box = [[[5, 10], [19, 29]]]
    mask = Labels(inside, **place) if kind == "labels" else Shapes(box, **place)
    image = Image(frames, scale=(2, 0.3, 0.3), translate=(0, 6, 0), units=("s", "um", "um"))
    result = iagc.enhance_layer(image, mask=mask, method="he")
    assert_array_equal(result.data, iagc.enhance(frames, mask=inside, method="he"))


def test_a_layer_in_the_wrong_place_is_named():
    with pytest.raises(TypeError, match="use enhance_layer"):
        iagc.enhance_selected(Image(photo()))
    with pytest.raises(TypeError, match="mask is a layer"):
        iagc.enhance(photo(), mask=Labels(photo() > 9))


def test_a_shape_drawn_across_the_frames_is_refused():
    side_on = Shapes([[(0, 9, 2), (0, 9, 30), (4, 9, 30), (4, 9, 2)]], shape_type="polygon")
    with pytest.raises(ValueError, match="no area in the frames"):
        iagc.enhance_layer(Image(stack()), mask=side_on)
