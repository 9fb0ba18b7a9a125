import json
import struct

import numpy as np
import paper
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from synthetic import photo, stack

import napari_iagc as iagc
from napari_iagc._io import enhancing, streaming
from napari_iagc._io.tiff import writing as tiff_writing

HYPERSTACK = stack(12).reshape(2, 3, 2, 40, 52) // np.array([1, 3], np.uint16)[:, None, None]


@pytest.fixture(params=["in memory", "streamed", "planes in bands"])
def run(request, cli, tmp_path, monkeypatch):
    """Enhance in.tif. Small limits stand in for large files."""
    if request.param != "in memory":
        monkeypatch.setattr(enhancing, "_IN_MEMORY_BYTES", 0)
        slab = 20_000 if request.param == "streamed" else 1000
        for module in (streaming, tiff_writing):
            monkeypatch.setattr(module, "SLAB_BYTES", slab)
        monkeypatch.setattr("napari_iagc._io.pixels.WHOLE_FRAME_BYTES", slab // 2)

    def run(*flags, output="out.tif"):
        result = cli("enhance", tmp_path / "in.tif", "-o", tmp_path / output, *flags)
        assert result.exit_code == 0, result.output
        run.output = result.output
        return tifffile.TiffFile(tmp_path / output)

    return run


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"compression": "lzw", "predictor": True},
        {"byteorder": ">"},
        {"bigtiff": True, "tile": (16, 16)},
        {"compression": "zlib", "rowsperstrip": 7},
        {"metadata": None},
    ],
    ids=str,
)
def test_storage_is_kept(run, tmp_path, options):
    tifffile.imwrite(
        tmp_path / "in.tif",
        stack(),
        resolution=(20, 40),
        resolutionunit="centimeter",
        extratags=[(315, "s", 0, "a lab", True)],
        **options,
    )
    with run() as file, tifffile.TiffFile(tmp_path / "in.tif") as source:
        assert_array_equal(file.asarray(), iagc.enhance(stack()))
        page, old = file.pages[0], source.pages[0]
        assert (page.compression, page.resolution, page.resolutionunit) == (
            old.compression,
            (20, 40),
            3,
        )
        assert (file.byteorder, file.is_bigtiff) == (source.byteorder, source.is_bigtiff)
        assert page.tags["Artist"].value == "a lab"
        assert page.is_tiled >= old.is_tiled
        assert file.shaped_metadata[0]["napari_iagc"]["source"] == "in.tif"


@pytest.mark.parametrize("storage", [{}, {"compression": "zlib"}, {"truncate": True}], ids=str)
def test_an_imagej_hyperstack(run, tmp_path, storage):
    luts = [np.outer(colour, np.arange(256)).astype(np.uint8) for colour in ((0, 1, 0), (1, 0, 1))]
    metadata = {
        "axes": "TZCYX",
        "unit": "micron",
        "spacing": 0.5,
        "finterval": 3.0,
        "mode": "composite",
        "Info": "µ lens",
        "LUTs": luts,
        "Ranges": (0, 9, 0, 9),
        "min": 0,
        "max": 9,
    }
    tifffile.imwrite(
        tmp_path / "in.tif",
        HYPERSTACK,
        imagej=True,
        resolution=(4, 4),
        metadata=metadata,
        **storage,
    )
    ranges = iagc.fit(HYPERSTACK, axes="TZCYX").ranges
    with run("--scope", "volume") as file:
        assert_array_equal(file.asarray(), iagc.enhance(HYPERSTACK, axes="TZCYX", scope="volume"))
        kept = file.imagej_metadata
        assert (file.series[0].axes, file.pages[0].resolution) == ("TZCYX", (4, 4))
    assert all(kept[key] == metadata[key] for key in ("unit", "spacing", "finterval", "mode"))
    assert_array_equal(kept["LUTs"], luts)
    assert (kept["Ranges"], kept["min"], kept["max"]) == ((*ranges[0], *ranges[1]), *ranges[0])
    info, record = kept["Info"].split("\nnapari_iagc = ")
    assert (info, json.loads(record)["options"]["scope"]) == ("µ lens", "volume")

    with run("--dtype", "uint8", output="out.ome.tif") as file:
        assert_array_equal(file.asarray(), iagc.enhance(HYPERSTACK, axes="TZCYX", dtype="uint8"))
        pixels = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]["Pixels"]
    assert [pixels[key] for key in ("PhysicalSizeX", "PhysicalSizeZ", "TimeIncrement")] == [
        0.25,
        0.5,
        3,
    ]
    assert [channel["Color"] & 0xFFFFFFFF for channel in pixels["Channel"]] == [
        0x00FF00FF,
        0xFF00FFFF,
    ]
    assert "cannot hold its ImageJ info" in run.output


@pytest.mark.parametrize("flags", [(), ("--dtype", "uint16"), ("--dtype", "float32")], ids=str)
def test_an_imagej_lookup_table_is_only_for_display(run, tmp_path, flags):
    green = np.outer((0, 256, 0), np.arange(256)).astype(np.uint16)
    tifffile.imwrite(tmp_path / "in.tif", photo(), imagej=True, colormap=green)
    with run(*flags) as file:
        assert_array_equal(file.asarray(), iagc.enhance(photo(), dtype=flags[1] if flags else None))
        assert_array_equal(file.pages[0].colormap, green)


def test_an_ome_pyramid_with_two_series(run, tmp_path):
    image, thumbnail = HYPERSTACK[:, 0].swapaxes(0, 1), photo((20, 30, 3), 8)
    metadata = {
        "axes": "CTYX",
        "PhysicalSizeX": 0.2,
        "SignificantBits": 12,
        "Channel": {"Name": ["é & b", "c"]},
        "Plane": {"ExposureTime": [1, 2, 3, 4]},
    }
    with tifffile.TiffWriter(tmp_path / "in.tif", ome=True) as writer:
        writer.write(image, subifds=1, tile=(16, 16), metadata=metadata)
        writer.write(image[..., ::2, ::2], subfiletype=1, tile=(16, 16))
        writer.write(thumbnail, metadata={"Name": "overview"})
    expected = iagc.enhance(image, axes="CTYX", dtype="uint8")
    with run("--dtype", "uint8") as file:
        assert [(s.axes, len(s.levels)) for s in file.series] == [("CTYX", 2), ("YXS", 1)]
        assert_array_equal(file.series[0].asarray(), expected)
        assert_array_equal(file.series[0].levels[1].asarray(), expected[..., ::2, ::2])
        assert_array_equal(file.series[1].asarray(), paper.iagc_rgb(thumbnail))
        ome = tifffile.xml2dict(file.ome_metadata)["OME"]
    pixels = ome["Image"][0]["Pixels"]
    assert (pixels["Type"], pixels["PhysicalSizeX"], pixels["Channel"][0]["Name"]) == (
        "uint8",
        0.2,
        "é & b",
    )
    assert "SignificantBits" not in pixels
    assert [plane["ExposureTime"] for plane in pixels["Plane"]] == [1, 2, 3, 4]
    assert len(ome["StructuredAnnotations"]["MapAnnotation"]) == 2


@pytest.mark.parametrize("options", [{}, {"compression": "lzw"}, {"tile": (16, 16)}], ids=str)
@pytest.mark.parametrize("output", ["out.tif", "out.ome.tif"])
def test_planar_rgb(run, tmp_path, options, output):
    rgb = photo((40, 52, 3), 8)
    tifffile.imwrite(
        tmp_path / "in.tif",
        np.moveaxis(rgb, -1, 0),
        photometric="rgb",
        planarconfig="separate",
        **options,
    )
    with run(output=output) as file:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.RGB
        assert_array_equal(
            np.moveaxis(file.asarray(), file.series[0].axes.index("S"), -1), paper.iagc_rgb(rgb)
        )


def test_samples_that_are_not_rgb_are_channels(run, tmp_path):
    image = np.moveaxis(stack(3), 0, -1)
    tifffile.imwrite(tmp_path / "in.tif", image, photometric="minisblack", planarconfig="contig")
    with run() as file:
        assert_array_equal(file.asarray(), iagc.enhance(image, axes="YXC"))
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISBLACK


def test_a_palette_is_expanded_and_that_is_said(run, tmp_path):
    Image.fromarray(photo((40, 52, 3), 8)).quantize(50).save(tmp_path / "in.tif")
    with run() as file, Image.open(tmp_path / "in.tif") as source:
        assert_array_equal(file.asarray(), paper.iagc_rgb(np.array(source.convert("RGB"))))
    assert "palette" in run.output


def test_min_is_white_is_enhanced_as_it_is_seen(run, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", 255 - photo(), photometric="miniswhite")
    with run() as file, Image.open(tmp_path / "out.tif") as seen:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISWHITE
        assert_array_equal(seen, paper.iagc(photo()))


def test_jpeg_compression_is_not_applied_again(run, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", photo((48, 64, 3), 8), compression="jpeg")
    with run() as file:
        assert_array_equal(file.asarray(), paper.iagc_rgb(tifffile.imread(tmp_path / "in.tif")))
    assert "lossless" in run.output


def test_axes_can_be_overruled(run, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", HYPERSTACK[0, 0], photometric="minisblack")
    with run("--axes", "cyx") as file:
        assert_array_equal(file.asarray(), iagc.enhance(HYPERSTACK[0, 0], axes="CYX"))


def overwrite_tags(path, **values):
    with tifffile.TiffFile(path, mode="r+") as file:
        for name, value in values.items():
            file.pages[0].tags[name].overwrite(value)


@pytest.mark.parametrize(
    ("options", "damage", "message"),
    [
        ({}, lambda p: p.write_bytes(p.read_bytes()[:9000]), "damaged"),
        ({"imagej": True}, lambda p: p.write_bytes(p.read_bytes()[:9000]), "damaged"),
        (
            {"compression": "zlib", "metadata": None},
            lambda p: p.write_bytes(p.read_bytes()[:9000]),
            "damaged",
        ),
        ({"ome": True}, lambda p: p.write_bytes(p.read_bytes()[:9000]), "damaged"),
        ({"ome": True}, lambda p: p.write_bytes(p.read_bytes()[:-50]), "damaged"),
        (
            {"compression": "zlib"},
            lambda p: p.write_bytes(p.read_bytes()[:900] + bytes(200) + p.read_bytes()[1100:]),
            "cannot be decoded",
        ),
        ({}, lambda p: p.write_bytes(b"II*\0" + struct.pack("<I", 999)), "damaged|no image"),
        (
            {"metadata": None},
            lambda p: overwrite_tags(p, ImageWidth=2**31, ImageLength=2**31),
            "damaged|declares",
        ),
        (
            {"compression": "zlib", "metadata": None},
            lambda p: overwrite_tags(p, ImageWidth=10**6, ImageLength=10**6, RowsPerStrip=10**6),
            "--decode-limit",
        ),
        (
            {"ome": True},
            lambda p: tifffile.tiffcomment(
                p, tifffile.tiffcomment(p).replace('SizeT="1"', 'SizeT="2000000000"')
            ),
            "planes",
        ),
        (
            {},
            lambda p: tifffile.imwrite(p, photo((9, 9, 4)), photometric="separated"),
            "Convert it to RGB",
        ),
        ({}, lambda p: tifffile.imwrite(p, photo() > 9), "bool"),
    ],
)
def test_a_damaged_or_unsupported_file_is_refused(cli, tmp_path, options, damage, message):
    tifffile.imwrite(tmp_path / "in.tif", stack(), **options)
    damage(tmp_path / "in.tif")
    result = cli("enhance", tmp_path / "in.tif", "-o", tmp_path / "out.tif")
    assert result.exit_code == 1
    assert any(word in result.output for word in message.split("|")), result.output
    assert [path.name for path in tmp_path.iterdir()] == ["in.tif"]


def save_pages(path, pages):
    first, *rest = map(Image.fromarray, pages)
    first.save(path, save_all=True, append_images=rest)


def test_a_pyramid_of_reduced_pages_stays_a_pyramid(run, tmp_path):
    image = photo((128, 128))
    with tifffile.TiffWriter(tmp_path / "in.tif") as file:
        for step in (1, 2, 4):
            file.write(image[::step, ::step], subfiletype=int(step > 1), metadata=None)
    with run() as file:
        assert file.series[0].kind == "shaped"  # else tifffile found it corrupt
        assert_array_equal(file.series[0].levels[2].asarray(), paper.iagc(image)[::4, ::4])


def test_pages_that_happen_to_halve_are_no_pyramid(run, tmp_path):
    pages = [photo((128, 128)), photo((64, 64), 0.3)]
    save_pages(tmp_path / "in.tif", pages)
    with run() as file:
        for written, page in zip(file.pages, pages, strict=True):
            assert_array_equal(written.asarray(), paper.iagc(page))


def test_reordered_pages_are_told_of(run, tmp_path):
    save_pages(tmp_path / "in.tif", [photo(), photo((30, 30)), photo()])
    run().close()
    assert "changes their order" in run.output


@pytest.mark.parametrize("times", [(1, 1), (1, 2)])
def test_tags_of_later_pages_are_not_dropped_silently(run, tmp_path, times):
    with tifffile.TiffWriter(tmp_path / "in.tif") as file:
        for time in times:
            file.write(photo(), metadata=None, extratags=[(65000, "d", 1, time, False)])
    run().close()
    assert ("tags of their own" in run.output) == (times[0] != times[1])


def test_min_is_white_leaves_alpha_alone(run, tmp_path):
    image = np.dstack([255 - photo(), photo()[::-1]])
    tifffile.imwrite(tmp_path / "in.tif", image, photometric="miniswhite", extrasamples=[2])
    with run(output="out.ome.tif") as file:
        assert_array_equal(file.asarray(), np.dstack([paper.iagc(photo()), image[..., 1]]))


def test_min_is_white_of_12_bits_stays_within_them(run, tmp_path):
    seen = photo().astype(np.uint16) * 16
    bits = np.unpackbits((4095 - seen).astype(">u2")[..., None].view(np.uint8), axis=-1)[..., 4:]
    packed = np.packbits(bits.reshape(40, -1), axis=-1)
    tifffile.imwrite(tmp_path / "in.tif", packed, photometric="miniswhite", metadata=None)
    overwrite_tags(tmp_path / "in.tif", BitsPerSample=12, ImageWidth=52)
    with run() as file:
        assert file.pages[0].photometric == tifffile.PHOTOMETRIC.MINISBLACK
        assert_array_equal(file.asarray(), iagc.enhance(seen))


def test_a_conversion_tells_of_what_is_lost_and_nothing_else(run, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", photo().astype(np.float32), photometric="miniswhite")
    run(output="out.ome.tif").close()
    assert "cannot hold its inverted display (min-is-white). " in run.output


@pytest.mark.parametrize("output", ["out.tif", "out.ome.tif"])
def test_an_old_imagej_stack_with_a_micro_sign(run, tmp_path, output):
    description = "ImageJ=1.38\nimages=5\nunit=µm\nspacing=2\n".encode("latin-1")
    tifffile.imwrite(tmp_path / "in.tif", stack(5), metadata=None, description=description)
    with run(output=output) as file:
        if file.is_ome:
            assert 'PhysicalSizeZ="2.0" PhysicalSizeZUnit="µm"' in file.ome_metadata
        else:
            assert "\nunit=\\u00B5m\n" in file.pages[0].description  # which ImageJ shows as µm


def test_given_axes_name_those_that_the_file_does_not(run, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", HYPERSTACK[0], photometric="minisblack")
    with run("--axes", "TCYX", output="out.ome.tif") as file:
        assert file.series[0].axes == "TCYX"


def test_a_unit_that_cannot_be_converted_is_named(run, tmp_path):
    tifffile.imwrite(
        tmp_path / "in.tif", photo(), imagej=True, resolution=(4, 4), metadata={"unit": "arcsec"}
    )
    with run() as file:
        assert file.imagej_metadata["unit"] == "arcsec"
        assert "cannot hold" not in run.output
    with run(output="out.ome.tif") as file:
        assert 'PhysicalSizeX="0.25" PhysicalSizeXUnit="pixel"' in file.ome_metadata
        assert file.pages[0].resolution == (4, 4)
        assert "cannot hold its unit “arcsec”. --format tiff keeps all." in run.output


def test_64_bit_integers_go_to_zarr_but_not_to_ome_tiff(cli, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", photo().astype(np.int64))
    assert cli("enhance", tmp_path / "in.tif", "-o", tmp_path / "out.zarr").exit_code == 0
    assert "--dtype" in cli("enhance", tmp_path / "in.tif", "-o", tmp_path / "out.ome.tif").output


def test_description_and_software_are_kept(run, tmp_path):
    tifffile.imwrite(tmp_path / "in.tif", stack(), description="20 ms", software="Scope 3")
    with run() as file:
        assert (file.pages[0].description, file.pages[0].software) == ("20 ms", "Scope 3")
        assert file.shaped_metadata[0]["napari_iagc"]["source"] == "in.tif"
    run(output="out.ome.tif").close()
    assert "cannot hold its further TIFF tags" in run.output


def test_an_old_scanimage_stack_keeps_its_last_frame(run, tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.tif") as file:
        for frame in stack(10):
            file.write(frame, metadata=None, description="state.acq.numberOfFrames=10")
    with run() as file:
        assert_array_equal(file.asarray(), iagc.enhance(stack(10)))


def test_one_imagej_label_names_the_channel_and_properties_are_told_of(run, tmp_path):
    metadata = {"Labels": ["DAPI"], "Properties": {"objective": "63x"}}
    tifffile.imwrite(tmp_path / "in.tif", photo(), imagej=True, metadata=metadata)
    with run(output="out.ome.tif") as file:
        assert 'Name="DAPI"' in file.ome_metadata
    assert "ImageJ properties" in run.output


@pytest.mark.parametrize(
    ("shape", "options", "axes", "written"),
    [
        ((40, 52, 2), {}, "YXC", "CYX"),
        ((4, 40, 52), {"photometric": "rgb", "planarconfig": "separate"}, "ZYX", "ZYX"),
        ((5, 40, 52), {"imagej": True, "metadata": {"axes": "ZYX", "spacing": 2}}, "TYX", "TYX"),
    ],
)
def test_a_conversion_takes_the_given_axes(run, tmp_path, shape, options, axes, written):
    tifffile.imwrite(tmp_path / "in.tif", photo(shape), **options)
    expected = iagc.enhance(photo(shape), axes=axes).transpose([axes.index(a) for a in written])
    with run("--axes", axes, output="out.ome.tif") as file:
        assert file.series[0].axes == written
        assert_array_equal(file.asarray(), expected)
        assert "PhysicalSizeZ" not in file.ome_metadata
    assert ("calibration along Z is left out" in run.output) == ("imagej" in options)
    run("--axes", axes).close()
    assert "keeps its declared axes" in run.output


@pytest.mark.parametrize("output", ["out.tif", "out.ome.tif"])
def test_appended_frames_become_a_stack_on_request(run, tmp_path, output):
    for frame in stack(5):
        tifffile.imwrite(tmp_path / "in.tif", frame, append=True)
    with run("--scope", "stack", output=output) as file:
        assert len(file.series) == 5
    assert "so --scope had no effect. To take them as one stack, add --axes TYX." in run.output
    with run("--scope", "stack", "--axes", "TYX", "--overwrite", output=output) as file:
        assert_array_equal(file.asarray(), iagc.enhance(stack(5), scope="stack"))
    assert "no effect" not in run.output


@pytest.mark.parametrize("planes", [(), (2,)])
@pytest.mark.parametrize("share", [0.4, 0.6, 1, 1.1])
@pytest.mark.parametrize("compression", [None, "zlib"])
def test_planes_near_the_size_of_a_slab(cli, tmp_path, monkeypatch, planes, share, compression):
    image = np.broadcast_to(photo(), (*planes, *photo().shape))
    for module in (streaming, tiff_writing):
        monkeypatch.setattr(module, "SLAB_BYTES", int(photo().nbytes / share))
    tifffile.imwrite(tmp_path / "in.tif", image, compression=compression)
    assert cli("enhance", tmp_path / "in.tif", "-o", tmp_path / "out.tif").exit_code == 0
    assert np.all(tifffile.imread(tmp_path / "out.tif") == paper.iagc(photo()))
