import json
import subprocess
import sys

import dask.array as da
import npe2
import pytest
import tifffile
import yaozarrs
import zarr
from napari.components import ViewerModel
from napari.layers import Image
from numpy.testing import assert_array_equal
from synthetic import photo, stack

import napari_iagc as iagc
from napari_iagc._widgets.files.plugin_io import write_ome_zarr

FRAMES = stack(5)


@pytest.fixture(autouse=True)
def _plugin_in_use():
    """With npe2 0.8, our writers are found only once the plugin has made a layer."""
    iagc.enhance_layer(Image(photo()))


@pytest.fixture
def layer():
    levels = [da.from_array(FRAMES[:, ::n, ::n], 16) for n in (1, 2)]
    calibration = {
        "scale": (30, 0.5, 0.25),
        "units": ("s", "um", "um"),
        "axis_labels": ("t", "y", "x"),
    }
    source = Image(
        levels,
        multiscale=True,
        name="a <b> & “c”",
        colormap="green",
        translate=(0, 4, 8),
        **calibration,
    )
    return iagc.enhance_layer(source)


def test_a_lazy_multiscale_layer_as_ome_tiff(layer, tmp_path):
    layer.save(str(tmp_path / "a.ome.tif"))
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as file:
        assert file.series[0].axes == "TYX"
        for level, expected in zip(file.series[0].levels, layer.data, strict=True):
            assert_array_equal(level.asarray(), expected)
        ome = tifffile.xml2dict(file.ome_metadata)["OME"]
    pixels = ome["Image"]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeXUnit"], pixels["TimeIncrement"]) == (
        0.25,
        "µm",
        30,
    )
    assert (pixels["Channel"]["Name"], pixels["Channel"]["Color"]) == (layer.name, 0x00FF00FF)
    record = json.loads(ome["StructuredAnnotations"]["MapAnnotation"]["Value"]["M"]["value"])
    assert record == layer.metadata["napari_iagc"]


def test_a_lazy_multiscale_layer_as_ome_zarr(layer, tmp_path):
    for _ in range(2):  # the second time over the first
        layer.save(str(tmp_path / "a.ome.zarr"))
    group = zarr.open_group(tmp_path / "a.ome.zarr", mode="r")
    (multiscale,) = yaozarrs.v05.Image.model_validate(group.attrs["ome"]).multiscales
    assert [axis.unit for axis in multiscale.axes] == ["second", "micrometer", "micrometer"]
    assert multiscale.datasets[1].coordinateTransformations[0].scale == [30, 1, 0.5]
    assert multiscale.datasets[0].coordinateTransformations[1].translation == [0, 4, 8]
    assert_array_equal(group["1"][:], layer.data[1])


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr"])
def test_what_the_format_cannot_hold_is_told(tmp_path, notices, name):
    Image(photo((20, 30, 3)), rgb=True, rotate=20).save(str(tmp_path / name))
    assert any("rotation" in message for _, message in notices)


def test_several_layers_are_saved_as_the_channels_of_their_images(tmp_path):
    viewer = ViewerModel()
    for image in (FRAMES[:2], FRAMES[2:]):
        viewer.add_image(image, channel_axis=0)
    viewer.layers.save(str(tmp_path / "a.ome.tif"))
    with tifffile.TiffFile(tmp_path / "a.ome.tif") as file:
        assert [series.axes for series in file.series] == ["CYX", "CYX"]
        assert_array_equal(file.series[1].asarray(), FRAMES[2:])


def test_a_name_with_no_suffix_gets_one_and_replaces_nothing(tmp_path):
    layers = [Image(photo()).as_layer_data_tuple()]
    assert write_ome_zarr(str(tmp_path / "a"), layers) == [str(tmp_path / "a.ome.zarr")]
    with pytest.raises(FileExistsError):
        write_ome_zarr(str(tmp_path / "a"), layers)


def test_a_folder_of_other_things_is_not_replaced(tmp_path):
    (tmp_path / "a.ome.zarr").mkdir()
    (tmp_path / "a.ome.zarr" / "notes.txt").touch()
    with pytest.raises(ValueError, match="not replaced"):
        write_ome_zarr(str(tmp_path / "a.ome.zarr"), [Image(photo()).as_layer_data_tuple()])


@pytest.mark.parametrize("order", [1, -1])
def test_napari_s_own_writers_stay_the_default_whichever_plugin_is_found_first(order):
    manager = npe2.PluginManager()
    for name in ["napari", "napari-iagc"][::order]:
        manager.register(npe2.PluginManifest.from_distribution(name))
    for name in ("a", "a.tif", "a.png"):
        assert manager.get_writer(name, ["image"])[0].command == "napari.write_image"


@pytest.mark.parametrize("name", ["a.ome.tif", "a.ome.zarr"])
def test_our_writers_get_the_names_of_ome(name):
    writer, _ = npe2.PluginManager.instance().get_writer(name, ["image"])
    assert writer.plugin_name == "napari-iagc"


@pytest.mark.parametrize("stranger", ["text", None, {"note": 1}])
def test_something_else_under_our_metadata_key_is_no_provenance(stranger, tmp_path):
    source = Image(FRAMES, axis_labels=("c", "y", "x"), metadata={"napari_iagc": stranger})
    assert iagc.enhance_layer(source).metadata["napari_iagc"]["options"]["axes"] == "CYX"
    source.save(str(tmp_path / "a.ome.tif"))
    assert_array_equal(tifffile.imread(tmp_path / "a.ome.tif"), FRAMES)


@pytest.mark.parametrize("call", ["enhance_layer(layer)", "enhance_selected(viewer)[0]"])
def test_a_script_with_no_window_can_save(tmp_path, call):
    script = (
        "import numpy as np, napari.components, napari_iagc as iagc;"
        "viewer = napari.components.ViewerModel();"
        "layer = viewer.add_image(np.eye(8, dtype='u1'));"
        f"iagc.{call}.save('a.ome.tif')"
    )
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    assert tifffile.imread(tmp_path / "a.ome.tif").shape == (8, 8)
    assert "napari_iagc" in tifffile.tiffcomment(tmp_path / "a.ome.tif")
