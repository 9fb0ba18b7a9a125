"""A sound file needs no option, brings no library's warning, and is not held open."""

import gc
import zlib
from pathlib import Path
from xml.etree import ElementTree

import psutil
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from PIL import Image, PngImagePlugin
from synthetic import photo, stack

import napari_iagc as iagc


def ome_zarr(path, pixels, **how):
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1]}]}
    axes = [{"name": name, "type": "space"} for name in "yx"]
    ome = {"version": "0.5", "multiscales": [{"axes": axes, "datasets": [level]}]}
    zarr.create_group(path, attributes={"ome": ome}).create_array("0", data=pixels, **how)


def test_consolidating_a_zarr_3_store_gives_no_warning(enhance):
    ome_zarr("a.zarr", photo())
    Path("a.zarr/notes.txt").touch()
    with pytest.warns(UserWarning):  # noqa: PT030
        zarr.consolidate_metadata("a.zarr")
    enhance("a.zarr", "b.zarr")  # under pytest, a warning would fail it
    assert zarr.open_group("b.zarr", use_consolidated=True)["0"].shape == photo().shape


def test_a_flaw_that_libpng_logs_is_not_shown(enhance, caplog):
    chunks = PngImagePlugin.PngInfo()
    chunks.add(b"iCCP", b"short\0\0" + zlib.compress(bytes(20)))
    Image.fromarray(photo()).save("a.png", pnginfo=chunks)
    enhance("a.png", "b.png")
    assert not caplog.records


def test_shards_that_are_too_large_to_hold_are_split(enhance, monkeypatch):
    monkeypatch.setattr("napari_iagc._io.zarr.writing._LARGEST_SHARD", 1024)
    ome_zarr("a.zarr", photo(), chunks=(16, 16), shards=(48, 64))
    enhance("a.zarr", "b.zarr", "--decode-limit", 0.001)
    written = zarr.open_array("b.zarr/0")
    assert (written.chunks, written.shards) == ((16, 16), (16, 32))
    assert_array_equal(written[...], iagc.enhance(photo()))


def test_a_zarr_of_several_series_lists_them_as_bioformats2raw_does(enhance):
    with tifffile.TiffWriter("a.ome.tif") as file:
        file.write(stack(2), metadata={"axes": "CYX", "Name": "a & b", "PhysicalSizeX": 0.5})
        file.write(photo((20, 30, 3), 8))
    enhance("a.ome.tif", "b.zarr")
    images = ElementTree.parse("b.zarr/OME/METADATA.ome.xml").findall("{*}Image")
    assert [image.get("ID") for image in images] == ["Image:0", "Image:1"]
    assert zarr.open_group("b.zarr/OME").attrs["ome"]["series"] == ["0", "1"]
    sizes = [[image[0].get(n) for n in ("SizeC", "Type", "PhysicalSizeX")] for image in images]
    assert sizes == [["2", "uint16", "0.5"], ["3", "uint8", None]]
    assert images[0].get("Name") == "a & b"
    assert all(image.find("{*}Pixels/{*}MetadataOnly") is not None for image in images)


def test_few_files_are_open_at_once_and_none_once_nothing_refers_to_them(read):
    def held():
        return [
            file for file in psutil.Process().open_files() if file.path.startswith(str(Path.cwd()))
        ]

    arrays = []
    for i in range(10):
        tifffile.imwrite(f"{i}.tif", stack(), compression="zlib")
        arrays.append(read(f"{i}.tif")[0].levels[0])
        assert_array_equal(arrays[-1][1], stack()[1])
    assert 0 < len(held()) <= 4
    arrays.clear()
    gc.collect()
    assert not held()
