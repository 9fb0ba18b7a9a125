"""Vendors' formats, in small files that are made here."""

import gzip
import pickle
import struct
import sys
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from synthetic import photo, stack
from vendor_files import lif_image, write_dv, write_lif, write_micro_manager, write_svs

import napari_iagc as iagc

FRAMES = stack(12)  # each 40 x 52
PLANE = FRAMES[0].nbytes
XY = [(1, 52, 2, 51e-7, "m"), (2, 40, 104, 39e-7, "m")]


def ome_images(path):
    images = tifffile.xml2dict(tifffile.tiffcomment(path))["OME"]["Image"]
    return images if isinstance(images, list) else [images]


def series_in(path):
    with tifffile.TiffFile(path) as file:
        return [(series.axes, series.asarray()) for series in file.series]


def test_lif_tiles_are_series_with_their_channels_and_places(enhance):
    dims = [*XY, (3, 3, 2 * PLANE, 4e-6, "m"), (10, 2, 6 * PLANE, 1, "")]
    tiles = '<Attachment Name="TileScanInfo"><Tile PosX="0.001"/><Tile PosX="0.002"/></Attachment>'
    image = lif_image("scan", dims, [(0, 0, "Green"), (PLANE, 0, "Magenta")], 12, tiles)
    write_lif("a.lif", (image, FRAMES.tobytes()))
    enhance("a.lif", "out/")
    for (axes, written), tile in zip(
        series_in("out/a.ome.tif"), FRAMES.reshape(2, 3, 2, 40, 52), strict=True
    ):
        assert_array_equal(written, iagc.enhance(tile, axes="ZCYX"))
        assert axes == "ZCYX"
    second = ome_images("out/a.ome.tif")[1]
    pixels = second["Pixels"]
    assert second["Name"] == "scan, tile 2"
    assert (pixels["PhysicalSizeX"], pixels["PhysicalSizeZ"]) == (0.1, 2)
    assert pixels["Plane"]["PositionX"] == 2000
    assert [c["Color"] & 0xFFFFFFFF for c in pixels["Channel"]] == [0x00FF00FF, 0xFF00FFFF]


def test_lif_colour_is_stored_blue_first_in_padded_rows(read):
    rgb = photo((9, 7, 3), 8)
    rows = np.pad(rgb[..., ::-1].reshape(9, 21), ((0, 0), (0, 3)))
    dims = [(1, 7, 3, 6e-6, "m"), (2, 9, 24, 8e-6, "m")]
    image = lif_image("rgb", dims, [(0, 3, "Blue"), (1, 2, "Green"), (2, 1, "Red")])
    write_lif("a.lif", (image, rows.tobytes()))
    (picture,) = read("a.lif")
    assert picture.axes == "YXS"
    assert_array_equal(picture.levels[0][...], rgb)


def test_lif_spectra_are_channels_and_an_xz_scan_keeps_its_steps(read):
    spectrum = lif_image("spectrum", [*XY, (5, 12, PLANE, 110e-9, "m")], [(0, 0, "Gray")], 16)
    section = lif_image("xz", [XY[0], (3, 40, 104, 39e-6, "m")], [(0, 0, "Gray")], 16)
    write_lif("a.lif", (spectrum, FRAMES.tobytes()), (section, FRAMES[0].tobytes()))
    first, second = read("a.lif")
    assert (first.axes, first.channel_names[:2]) == ("CYX", ["500 nm", "510 nm"])
    assert (second.axes, second.scale) == ("YX", {"X": 0.1, "Y": 1})
    assert "Z is written as Y" in read.notes


def test_lif_images_that_were_stopped_or_not_saved_are_named(read):
    movie = [*XY, (4, 12, PLANE, 22, "s")]
    write_lif(
        "a.lif",
        (lif_image("stopped", movie, [(0, 0, "Red")], 16), FRAMES[:5].tobytes() + bytes(10)),
        (lif_image("unsaved", movie, [(0, 0, "Red")], 16), b""),
        (lif_image("line", XY[:1], [(0, 0, "Red")], 16), bytes(104)),
    )
    (picture,) = read("a.lif")
    assert_array_equal(picture.levels[0][...], FRAMES[:5])
    assert picture.scale["T"] == 2
    for words in ("stopped after 5 of 12", "“unsaved” is left out", "“line” is left out"):
        assert words in read.notes


@pytest.mark.parametrize("order", "<>")
def test_deltavision(enhance, order):
    pixels = FRAMES.reshape(3, 2, 2, 40, 52)
    write_dv("a.dv", pixels, order)
    enhance("a.dv", "out/")
    ((axes, written),) = series_in("out/a.ome.tif")
    assert axes == "TZCYX"
    assert_array_equal(written, iagc.enhance(pixels, axes=axes))
    described = ome_images("out/a.ome.tif")[0]["Pixels"]
    assert (described["PhysicalSizeX"], described["PhysicalSizeZ"]) == (0.1, 0.3)
    assert described["TimeIncrement"] == 2.5
    assert [channel["Name"] for channel in described["Channel"]] == ["525 nm", "632 nm"]


@pytest.mark.parametrize(("sequence", "stored"), [(1, "PTZC"), (4, "TPCZ"), (9, "TCZP")])
def test_deltavision_panels_are_series(read, sequence, stored):
    pixels = stack(24).reshape(3, 2, 2, 2, 40, 52)  # P, T, Z, C
    in_file = np.einsum(f"PTZCyx->{stored}yx", pixels).reshape(2, 6, 2, 40, 52)
    write_dv("a.dv", in_file, sequence=sequence, panels=3)
    for series, expected in zip(read("a.dv"), pixels, strict=True):
        assert_array_equal(series.arranged("TZCYX").levels[0][...], expected)


@pytest.mark.parametrize(
    ("stage_x", "positions", "warned"),
    [
        ([5, 105, 205, 5.1, 105, 204.9], 3, False),
        ([5, 10, 15, 20, 25, 30], 6, False),
        ([5, 5.1, 5.2, 5.3, 5.4, 5.5], 1, False),
        ([5, 105, 205, 305, 5, 105], 1, True),
    ],
    ids=["points", "tiles", "drift", "stopped"],
)
def test_deltavision_points_that_are_visited_in_turn_are_series(read, stage_x, positions, warned):
    pixels = FRAMES.reshape(6, 1, 2, 40, 52)
    write_dv("a.dv", pixels, stage_x=stage_x)
    found = read("a.dv")
    assert (len(found), "no regular order" in read.notes) == (positions, warned)
    for p, series in enumerate(found):
        assert_array_equal(series.levels[0][...], pixels[p::positions].squeeze())
        assert series.origin == {"X": stage_x[p], "Y": 7}
        assert series.scale.get("T", 15) == 2.5 * positions


def test_an_mrc_of_16_bit_floats_needs_no_option(enhance):
    mrcfile.write("a.mrc", half := FRAMES.astype(np.float16))
    assert "written in 32 bits" in enhance("a.mrc", "out/")
    expected = iagc.enhance(half[:, ::-1]).astype(np.float32)
    assert_array_equal(tifffile.imread("out/a.ome.tif"), expected, strict=True)


@pytest.mark.parametrize("name", ["a.mrc", "a.map.gz", "without-its-mark.st", "misnamed.tif"])
@pytest.mark.parametrize("dtype", ["<f4", ">u2"])
def test_mrc(read, name, dtype):
    mrcfile.write("made", FRAMES[:, ::-1].astype(dtype), voxel_size=(1.5, 1.5, 4))
    data = Path("made").read_bytes()
    data = data[:208] + bytes(8) + data[216:] if name.endswith(".st") else data
    Path(name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    (picture,) = read(name)
    assert_array_equal(picture.levels[0][...], FRAMES)
    assert (picture.axes, picture.scale) == ("ZYX", {"X": 1.5, "Y": 1.5, "Z": 4})
    assert picture.units["X"] == "angstrom"


@pytest.mark.parametrize(("flags", "dtype"), [(0, np.uint8), (1, np.int8)])
def test_imod_says_whether_its_bytes_are_signed(read, flags, dtype):
    mrcfile.write("a.rec", photo()[::-1].view(np.int8))
    with Path("a.rec").open("r+b") as file:
        file.seek(152)
        file.write(struct.pack("<2i", 1146047817, flags))
    (picture,) = read("a.rec")
    assert_array_equal(picture.levels[0][...], photo().view(dtype), strict=True)
    assert not picture.scale


@pytest.mark.parametrize("name", ["a.mrc", "a.dv", "a.lif"])
def test_a_file_that_is_cut_short_fails(cli, name):
    mrcfile.write("a.mrc", FRAMES)
    write_dv("a.dv", FRAMES.reshape(3, 2, 2, 40, 52))
    image = lif_image("a", [*XY, (4, 12, PLANE, 1, "s")], [(0, 0, "Red")], 16)
    write_lif("a.lif", (image, FRAMES.tobytes()))
    Path(name).write_bytes(Path(name).read_bytes()[:-PLANE])
    result = cli("enhance", name, "-o", "out/")
    assert (result.exit_code, "damaged" in result.output) == (1, True)


def test_large_frames_are_read_in_bands_by_an_array_that_can_be_sent(read, monkeypatch):
    monkeypatch.setattr("napari_iagc._io.pixels.WHOLE_FRAME_BYTES", 2000)
    mrcfile.write("a.mrc", FRAMES[:, ::-1])
    pixels = pickle.loads(pickle.dumps(read("a.mrc")[0].levels[0]))
    assert pixels.chunks[1] < 40
    for region in (3, -1, np.s_[2:9:3, ::-1, 5], np.s_[..., [4, 1]], np.s_[5:2], np.s_[1, 7:9]):
        assert_array_equal(pixels[region], FRAMES[region], strict=True)


@pytest.mark.parametrize(
    ("name", "start", "library", "title"),
    [
        ("a.nd2", b"\xda\xce\xbe\x0a", "nd2", "Nikon ND2"),
        ("a.czi", b"ZISRAWFILE", "czifile", "Zeiss CZI"),
        ("a.lif", b"p", "liffile", "Leica LIF"),
        ("a.mrc", b"x", "mrcfile.dtypes", "MRC"),
        ("a.dv", b"x", "mrc", "DeltaVision"),
    ],
)
def test_a_missing_reader_is_named_with_its_command(cli, monkeypatch, name, start, library, title):
    for module in [module for module in sys.modules if "._io.vendors." in module]:
        monkeypatch.delitem(sys.modules, module)
    monkeypatch.setitem(sys.modules, library, None)
    Path("in").mkdir()
    Path("in", name).write_bytes(start + bytes(2000))
    result = cli("enhance", "in", "-o", "out/")
    assert result.exit_code == 1
    assert f"reading {title} files needs" in result.output
    too_old = name == "a.czi" and sys.version_info < (3, 12)
    assert (
        "Python 3.12" if too_old else f"pip install -U {library.split('.')[0]}"
    ) in result.output


def test_an_image_of_another_format_fails_and_is_not_passed_over(cli):
    Path("in").mkdir()
    Path("in/a.oib").write_bytes(b"\xd0\xcf\x11\xe0")
    tifffile.imwrite("in/b.vsi", photo())  # its thumbnail
    result = cli("enhance", "in", "-o", "out/")
    assert (result.exit_code, result.output.count("Olympus files are not supported")) == (1, 2)


@pytest.mark.parametrize("name", ["a.PEF", "a.nrw", "a.iiq", "a.obf", "a.sif", "a.ptu", "a.pgm"])
def test_a_rarer_format_fails_too_even_if_it_begins_with_a_tiff_thumbnail(cli, name):
    Path("in").mkdir()
    tifffile.imwrite(f"in/{name}", photo())
    tifffile.imwrite("in/b.tif", photo())
    result = cli("enhance", "in", "-o", "out", "--report", "r.csv")
    assert result.exit_code == 1
    assert f"Failed: {Path('in', name)}." in result.output
    assert "files are not supported" in Path("r.csv").read_text("utf-8")


SUMMARY = {
    "Prefix": "run",
    "Channels": 2,
    "Slices": 1,
    "Frames": 3,
    "Positions": 2,
    "Interval_ms": 1500,
    "ChNames": ["GFP", "RFP"],
    "ChColors": [-16711936, -65536],
    "InitialPositionList": [{"Label": "well A"}, {"Label": "well B"}],
}
ACQUIRED = FRAMES.reshape(3, 2, 2, 40, 52)  # frame, position, channel
PLANES = {(c, 0, t, p): ACQUIRED[t, p, c] for t, p, c in np.ndindex(3, 2, 2)}


@pytest.mark.parametrize("apart", [False, True], ids=["one file", "a file for each position"])
def test_micro_manager_positions_are_series(enhance, apart):
    Path("in").mkdir()
    for p in (0, 1) if apart else (0,):
        own = {place: plane for place, plane in PLANES.items() if place[3] == p or not apart}
        write_micro_manager(f"in/run_MMStack_{p}.ome.tif", own, SUMMARY)
    enhance("in", "out/")
    (output,) = Path("out").iterdir()
    for p, (axes, written) in enumerate(series_in(output)):
        assert_array_equal(written, iagc.enhance(ACQUIRED[:, p], axes="TCYX"))
        assert axes == "TCYX"
    images = ome_images(output)
    assert [image["Name"] for image in images] == ["well A", "well B"]
    pixels = images[1]["Pixels"]
    assert (pixels["PhysicalSizeX"], pixels["TimeIncrement"]) == (0.65, 1.5)
    assert [(c["Name"], c["Color"] & 0xFFFFFFFF) for c in pixels["Channel"]] == [
        ("GFP", 0x00FF00FF),
        ("RFP", 0xFF0000FF),
    ]


def test_a_stopped_micro_manager_run_ends_where_it_stopped(read):
    write_micro_manager("run_MMStack.ome.tif", dict(list(PLANES.items())[:9]), SUMMARY)
    first, second = read("run_MMStack.ome.tif")
    expected = ACQUIRED[:, 0].copy()
    expected[2, 1] = 0
    assert_array_equal(first.levels[0][...], expected)
    assert_array_equal(second.levels[0][...], ACQUIRED[:2, 1])
    assert "stopped after 2 of 3 time points" in read.notes
    assert "1 of its planes were never acquired" in read.notes


def test_a_micro_manager_file_that_is_cut_short_fails(cli):
    write_micro_manager(path := Path("run_MMStack.ome.tif"), PLANES, SUMMARY)
    path.write_bytes(path.read_bytes()[: 5 * PLANE])
    assert "damaged" in cli("enhance", path, "-o", "out/").output


SLIDE, LABEL, MACRO = photo((128, 160, 3), 8), photo((30, 20, 3), 6), photo((20, 60, 3), 5)


@pytest.mark.parametrize("flags", [(), ("--dtype", "uint16")], ids=str)
def test_a_slide_keeps_its_scale_and_its_photographs_as_they_are(enhance, flags):
    write_svs("a.svs", SLIDE, LABEL, MACRO)
    said = enhance("a.svs", "out/", *flags)
    assert "“Label” is not enhanced" in said
    enhance("out/a.ome.tif", "again.ome.tif")
    for path in ("again.ome.tif", "out/a.ome.tif"):
        slide, label, macro = (pixels for _, pixels in series_in(path))
        assert_array_equal(label, LABEL, strict=True)
        assert_array_equal(macro, MACRO, strict=True)
    assert_array_equal(slide, iagc.enhance(SLIDE, dtype=flags[1] if flags else None))
    assert [image["Pixels"].get("PhysicalSizeX") for image in ome_images(path)] == [
        0.499,
        None,
        None,
    ]


def test_a_slide_goes_to_zarr_with_its_photographs_and_to_png_without(enhance, read):
    write_svs("a.svs", SLIDE, LABEL, MACRO)
    assert "it is left out" in enhance("a.svs", "a.png")
    enhance("a.svs", "a.zarr")
    enhance("a.zarr", "b.zarr")
    label = read("b.zarr")[0].set_aside[1]
    assert_array_equal(label.levels[0][...], np.moveaxis(LABEL, -1, 0))
