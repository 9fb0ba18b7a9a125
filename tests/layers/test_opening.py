import dask.array as da
import numpy as np
import pytest
import tifffile
from napari.layers import Image
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image as Pillow
from synthetic import photo

import napari_iagc as iagc
from napari_iagc._layers.stored import opening
from napari_iagc._layers.stored.writers import save_layers

PIXELS = np.random.default_rng(0).integers(400, 2000, (3, 4, 2, 20, 30), "u2")


def opened(path):
    found = opening.series_in(path)
    return [
        Image(data, **settings) for each in found for data, settings, _ in opening.layers_of(each)
    ]


def units(layer):
    return [str(unit) for unit in layer.units]


@pytest.fixture
def ome(tmp_path):
    metadata = {
        "axes": "TZCYX",
        "PhysicalSizeX": 0.25,
        "PhysicalSizeY": 0.5,
        "PhysicalSizeZ": 1500,
        "PhysicalSizeZUnit": "nm",
        "TimeIncrement": 30,
        "Channel": {"Name": ["DAPI", "<b>GFP"], "Color": [0x0000FFFF, 0x20FF40FF]},
    }
    tifffile.imwrite(
        tmp_path / "cells.ome.tif", PIXELS, photometric="minisblack", metadata=metadata
    )
    return tmp_path / "cells.ome.tif"


def test_each_channel_is_a_lazy_calibrated_layer_in_its_colour(ome):
    layers = opened(ome)
    assert [layer.name for layer in layers] == ["cells: DAPI", "cells: <b>GFP"]
    assert [layer.blending for layer in layers] == ["translucent_no_depth", "additive"]
    assert layers[0].colormap.name == "blue"
    assert_allclose(layers[1].colormap.colors[-1] * 255, [32, 255, 64, 255], atol=0.01)
    for channel, layer in enumerate(layers):
        assert isinstance(layer.data, da.Array)
        assert_array_equal(layer.data, PIXELS[:, :, channel])
        assert_allclose(layer.scale, [30, 1.5, 0.5, 0.25])
        assert units(layer) == ["second", *["micrometer"] * 3]
        assert_allclose(layer.contrast_limits, (400, 2000), atol=20)
        assert iagc.enhance_layer(layer).metadata["napari_iagc"]["options"]["axes"] == "TZYX"


def test_a_zarr_keeps_its_pyramid_and_its_place(tmp_path):
    pyramid = [PIXELS[0, 0, 0], PIXELS[0, 0, 0, ::2, ::2]]
    source = Image(pyramid, multiscale=True, scale=(2, 2), translate=(4, 8), units=("um", "um"))
    save_layers(tmp_path / "a.ome.zarr", [source.as_layer_data_tuple()], "ome-zarr")
    (layer,) = opened(opening.store_of(tmp_path / "a.ome.zarr" / "zarr.json"))
    assert [tuple(shape) for shape in layer.data.shapes] == [(20, 30), (10, 15)]
    assert (list(layer.scale), list(layer.translate)) == ([2, 2], [4, 8])


def test_a_stage_position_moves_no_layer_but_is_saved_again(tmp_path):
    source = Image(PIXELS[0, 0, 0], translate=(4000, 8000), units=("um", "um"))
    save_layers(tmp_path / "a.ome.tif", [source.as_layer_data_tuple()], "ome-tiff")
    (layer,) = opened(tmp_path / "a.ome.tif")
    assert list(layer.translate) == [0, 0]
    save_layers(tmp_path / "b.ome.zarr", [layer.as_layer_data_tuple()], "ome-zarr")
    assert list(opened(tmp_path / "b.ome.zarr")[0].translate) == [4000, 8000]


def test_a_photograph_is_rgb_and_72_dpi_is_no_calibration(tmp_path):
    Pillow.fromarray(photo((20, 30, 3))).save(tmp_path / "a.png", dpi=(72, 72))
    (layer,) = opened(tmp_path / "a.png")
    assert (layer.rgb, list(layer.scale), units(layer)) == (True, [1, 1], ["pixel"] * 2)


def test_results_of_one_curve_open_with_the_same_limits(tmp_path, cli):
    for name, gain in (("control", 1), ("treated", 3)):
        tifffile.imwrite(tmp_path / f"{name}.tif", PIXELS[0, 0, 0] // gain)
    cli(
        "enhance",
        tmp_path / "control.tif",
        tmp_path / "treated.tif",
        "-o",
        tmp_path / "out/",
        "--shared",
    )
    (control,), (treated,) = (opened(path) for path in sorted((tmp_path / "out").glob("*.tif")))
    assert control.contrast_limits == treated.contrast_limits


def test_a_huge_frame_gets_overviews(tmp_path, monkeypatch):
    monkeypatch.setattr(opening, "_LARGEST_PLAIN_FRAME", 100)
    monkeypatch.setattr(opening, "_OVERVIEW_SIDE", 8)
    tifffile.imwrite(tmp_path / "a.tif", PIXELS[0, 0, 0])
    (layer,) = opened(tmp_path / "a.tif")
    assert_array_equal(layer.data[0], PIXELS[0, 0, 0])
    assert_array_equal(layer.data[-1], PIXELS[0, 0, 0, ::4, ::4])


def test_real_files_open_with_their_calibration(real):
    layers = opened(real / "fluo_3ch_not_rgb_imagej.tif")
    assert [layer.colormap.name for layer in layers] == ["cyan", "magenta", "yellow"]
    assert_allclose(layers[0].scale, 0.13249, rtol=1e-4)
    (layer,) = opened(real / "transmitted_tczyx_multiscale_v04.ome.zarr")
    assert (layer.multiscale, layer.axis_labels) == (True, ("t", "z", "y", "x"))


@pytest.mark.parametrize("suffix", ["ome.tif", "ome.zarr"])
@pytest.mark.parametrize("options", [{"auto": True}, {"intensity_range": (500, 1500)}])
def test_enhanced_channels_are_saved_as_one_image_and_open_as_results(ome, suffix, options):
    results = [iagc.enhance_layer(layer, **options) for layer in opened(ome)]
    path, name = (
        ome.with_name(f"b.{suffix}"),
        {"ome.tif": "ome-tiff", "ome.zarr": "ome-zarr"}[suffix],
    )
    assert not save_layers(path, [layer.as_layer_data_tuple() for layer in results], name)
    assert len(opening.series_in(path)) == 1
    for before, after in zip(results, opened(path), strict=True):
        assert_array_equal(after.data, before.data)
        assert_allclose(after.scale, before.scale)
        assert_allclose(after.colormap.colors[-1], before.colormap.colors[-1], atol=1e-6)
        for key in ("options", "intensity_range"):
            assert after.metadata["napari_iagc"][key] == before.metadata["napari_iagc"][key]


def test_channels_enhanced_differently_say_that_no_settings_are_kept(ome):
    results = map(lambda layer, m: iagc.enhance_layer(layer, method=m), opened(ome), ["he", "iagc"])
    layers = [layer.as_layer_data_tuple() for layer in results]
    (note,) = save_layers(ome.with_name("b.ome.tif"), layers, "ome-tiff")
    assert "not enhanced alike" in note


@pytest.mark.parametrize(("stored", "shown"), [((600, 900), (600, 900)), ((0, 65535), (400, 2000))])
def test_fiji_s_display_range_is_kept_unless_nothing_would_show(tmp_path, stored, shown):
    metadata = dict(zip(("min", "max"), stored, strict=True))
    tifffile.imwrite(tmp_path / "a.tif", PIXELS[0, 0, 0], imagej=True, metadata=metadata)
    assert_allclose(opened(tmp_path / "a.tif")[0].contrast_limits, shown, atol=20)


def test_an_automatic_result_in_8_bits_opens_unclipped(tmp_path, cli):
    tifffile.imwrite(tmp_path / "a.tif", photo((64, 64)) // 8)
    cli("enhance", tmp_path / "a.tif", "-o", tmp_path / "b.tif", "--auto")
    assert opened(tmp_path / "b.tif")[0].contrast_limits == [0, 255]
