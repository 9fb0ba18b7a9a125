"""Every real file through the command, read back without the package's own readers."""

import json

import numpy as np
import tifffile
import zarr
from numpy.testing import assert_array_equal
from PIL import Image, ImageSequence

import napari_iagc as iagc


def test_tiffs(cli, real, tmp_path):
    assert cli("enhance", real / "*.tif", "-o", tmp_path).exit_code == 0
    sources = sorted(real.glob("*.tif"))
    assert sources
    for path in sources:
        with tifffile.TiffFile(path) as source, tifffile.TiffFile(tmp_path / path.name) as result:
            expected = iagc.enhance(source.asarray(), axes=source.series[0].axes)
            assert (result.series[0].axes, result.series[0].kind) == (
                source.series[0].axes,
                source.series[0].kind,
            )
            assert result.pages[0].resolution == source.pages[0].resolution
            for key, value in (source.imagej_metadata or {}).items():
                if key not in ("min", "max", "Ranges", "Info"):
                    np.testing.assert_equal(
                        result.imagej_metadata[key], value, f"{path.name} {key}"
                    )
            if source.is_ome:
                before, after = (
                    tifffile.xml2dict(f.ome_metadata)["OME"]["Image"]["Pixels"]
                    for f in (source, result)
                )
                assert after == before
        with Image.open(tmp_path / path.name) as image:
            pages = [np.array(page) for page in ImageSequence.Iterator(image)]
        assert_array_equal(np.reshape(pages, expected.shape), expected, path.name)


def test_jpegs(cli, real, tmp_path):
    for flags in ((), ("--format", "tiff")):
        assert cli("enhance", real / "*.jpg", "-o", tmp_path, *flags).exit_code == 0
    sources = sorted(real.glob("*.jpg"))
    assert sources
    for path in sources:
        with Image.open(path) as source, Image.open(tmp_path / path.name) as result:
            expected = iagc.enhance(np.array(source))
            assert result.info.get("exif") == source.info.get("exif")
            assert np.abs(np.array(result, np.int16) - expected).mean() < 3
        assert_array_equal(tifffile.imread(tmp_path / f"{path.stem}.tif"), expected)


def test_ome_zarr(cli, real, tmp_path):
    (path,) = real.glob("*.zarr")
    assert cli("enhance", path, "-o", tmp_path, "--method", "balanced").exit_code == 0
    source, result = (zarr.open_group(store, mode="r") for store in (path, tmp_path / path.name))
    curves = iagc.fit(source["0"][:], axes="TCZYX", method="balanced")
    for level in "012":
        assert_array_equal(result[level][:], curves.apply(source[level][:]))
        assert_array_equal(result[f"labels/embryo/{level}"][:], source[f"labels/embryo/{level}"][:])
    assert result.attrs["multiscales"] == source.attrs["multiscales"]
    assert (
        json.loads((tmp_path / path.name / "0/.zarray").read_text())["dimension_separator"] == "/"
    )
