"""A TIFF's scale, colours and frames mean afterwards what they meant before."""

import json
import logging
import struct
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import paper
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image
from synthetic import photo, stack

import napari_iagc as iagc
from napari_iagc._io import formats

RAMP = np.arange(256, dtype=np.uint16) * 257


def pixel_size(path):
    pixels = tifffile.xml2dict(tifffile.tiffcomment(path))["OME"]["Image"]["Pixels"]
    return pixels.get("PhysicalSizeX"), pixels.get("PhysicalSizeXUnit")


@pytest.mark.parametrize("dpi", [72, 96, 300])
@pytest.mark.parametrize("name", ["a.tif", "a.png", "a.jpg"])
def test_a_screens_dpi_is_no_pixel_size(enhance, name, dpi):
    Image.fromarray(photo()).save(name, dpi=(dpi, dpi))
    enhance(name, "b.ome.tif")
    assert pixel_size("b.ome.tif") == (None, None)
    enhance(name, f"b{name}")
    with Image.open(f"b{name}") as image:
        assert image.info["dpi"][0] == pytest.approx(dpi, abs=0.02)


def test_a_microscopes_resolution_tags_are_one(enhance):
    tifffile.imwrite("a.tif", photo(), resolution=(20_000, 20_000), resolutionunit="centimeter")
    enhance("a.tif", "b.ome.tif")
    assert pixel_size("b.ome.tif") == (0.5, "µm")


@pytest.mark.parametrize(
    ("code", "text", "nanometres"),
    [
        (34682, "[User]\r\nDate=1\r\n[Scan]\r\nPixelWidth=7.5e-9\r\nPixelHeight=7.5e-9\r\n", 7.5),
        (34118, "0\r\n0\r\n0\r\n5.2e-9\r\nAP_MAG\r\nMag = 1 X\r\n", 102.4),  # for 1024 pixels
        (34118, "0\r\nAP_IMAGE_PIXEL_SIZE\r\nImage Pixel Size = 2.5 nm\r\n", 2.5),
    ],
    ids=["FEI", "Zeiss, old", "Zeiss"],
)
def test_an_electron_microscopes_own_scale_wins(enhance, code, text, nanometres):
    tag = (code, "s", 0, text, True)
    tifffile.imwrite("a.tif", photo(), resolution=(96, 96), extratags=[tag], metadata=None)
    enhance("a.tif", "b.ome.tif")
    assert pixel_size("b.ome.tif") == (pytest.approx(nanometres / 1000), "µm")
    enhance("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert 1e7 / file.pages[0].resolution[0] == pytest.approx(nanometres, rel=1e-4)
        assert code in file.pages[0].tags


@pytest.mark.parametrize("unit", ["\\u00B5m", "\\u00b5m", "µm"])
def test_imagejs_micrometres_are_spelled_as_imagej_does(enhance, unit):
    text = f"ImageJ=1.54f\nunit={unit}\n".encode("latin-1")
    tifffile.imwrite("a.tif", photo(), resolution=(2, 2), description=text, metadata=None)
    enhance("a.tif", "b.tif")
    assert b"\nunit=\\u00b5m\n" in Path("b.tif").read_bytes().lower()
    enhance("b.tif", "c.ome.tif")
    assert pixel_size("c.ome.tif") == (0.5, "µm")


def test_an_8_bit_composite_stays_one(enhance):
    image, luts = (
        photo((5, 2, 40, 52)),
        [np.outer(c, range(256)).astype("u1") for c in np.eye(3)[:2]],
    )
    metadata = {"axes": "ZCYX", "LUTs": luts}
    tifffile.imwrite("a.tif", image, imagej=True, metadata=metadata, colormap=luts[0] * RAMP[1])
    said = tifffile.tiffcomment("a.tif").replace(
        "hyperstack=false", "hyperstack=true\nmode=composite"
    )
    tifffile.tiffcomment("a.tif", said)
    enhance("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert (file.imagej_metadata["mode"], file.imagej_metadata["hyperstack"]) == (
            "composite",
            True,
        )
        assert_array_equal(file.imagej_metadata["LUTs"], luts)
        assert_array_equal(file.asarray(), iagc.enhance(image, axes="ZCYX"))


@pytest.mark.parametrize("output", ["b.tif", "b.ome.tif"])
def test_imagejs_48_bit_colour_is_three_channels(enhance, output):
    channels = stack(3) // np.array([1, 2, 5], np.uint16)[:, None, None]
    description = "ImageJ=1.54f\nchannels=3\nmode=composite\n"
    rgb = np.moveaxis(channels, 0, -1)
    tifffile.imwrite("a.tif", rgb, photometric="rgb", description=description, metadata=None)
    enhance("a.tif", output)
    with tifffile.TiffFile(output) as file:
        assert file.series[0].axes == "CYX"
        assert_array_equal(file.asarray(), iagc.enhance(channels, axes="CYX"))
        assert file.is_ome or file.imagej_metadata["mode"] == "composite"


def test_imagej_colour_in_16_bits_becomes_a_composite(enhance):
    tifffile.imwrite("a.tif", rgb := photo((40, 52, 3), 8), imagej=True)
    enhance("a.tif", "b.tif", "--dtype", "uint16")
    with tifffile.TiffFile("b.tif") as file:
        assert_array_equal(np.moveaxis(file.asarray(), 0, -1), iagc.enhance(rgb, dtype="uint16"))
        assert file.imagej_metadata["mode"] == "composite"


@pytest.mark.parametrize("suffix", [".tif", ".png"])
@pytest.mark.parametrize("greys", [np.arange(256), np.arange(256)[::-1]], ids=["ramp", "inverted"])
def test_a_grey_palette_stays_grey(enhance, suffix, greys):
    image = Image.fromarray(greys[photo()].astype(np.uint8))
    image.putpalette(np.repeat(greys, 3).tolist())
    image.save(f"a{suffix}")
    assert "RGB" not in enhance(f"a{suffix}", f"b{suffix}")
    with Image.open(f"b{suffix}") as result:
        assert_array_equal(result, paper.iagc(photo()))


def test_a_palette_that_only_tints_is_the_channels_colour(enhance, read):
    green = np.outer((0, 1, 0), RAMP).astype(np.uint16)
    tifffile.imwrite("a.tif", photo(), colormap=green)
    assert read("a.tif")[0].channel_colours == [(0, 255, 0)]
    enhance("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert_array_equal(file.asarray(), paper.iagc(photo()))
        assert_array_equal(file.pages[0].colormap, green)


def test_a_palette_with_alpha(enhance):
    image = Image.fromarray(photo((40, 52, 3), 8)).quantize(50).convert("PA")
    image.putalpha(Image.fromarray(photo() | 1))
    image.save("a.tif")
    enhance("a.tif", "b.tif")
    assert_array_equal(tifffile.imread("b.tif"), iagc.enhance(np.array(image.convert("RGBA"))))


def test_pointers_are_named_and_not_copied(enhance):
    tags = [(33471, "I", 1, 8, True), (65000, 13, 1, 8, True), (65001, "I", 1, 8, True)]
    tifffile.imwrite("a.tif", photo(), extratags=tags)
    assert "OlympusINI, 65000 metadata cannot be carried over" in enhance("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert [tag.code for tag in file.pages[0].tags if tag.code > 30000] == [65001]


def test_widened_bit_depths_are_mentioned(enhance):
    tifffile.imwrite("a.tif", photo(), metadata=None)
    with tifffile.TiffFile("a.tif", mode="r+") as file:  # two values in each byte
        file.pages[0].tags["BitsPerSample"].overwrite(4)
        file.pages[0].tags["ImageWidth"].overwrite(104)
    assert "4-bit values are written in 8 bits" in enhance("a.tif", "b.tif")
    Image.fromarray(photo() > 20).save("a.png")
    assert "1-bit values were widened" in enhance("a.png", "b.png")


def write_pages(path, frames, description, **options):
    with tifffile.TiffWriter(path) as file:
        for i, frame in enumerate(frames):
            file.write(frame, description=None if i else description, metadata=None, **options)


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize(
    ("description", "shape"),
    [
        ("ImageJ=1.49\nimages=3500\nslices=3500\n", (40, 52)),
        ("ImageJ=1.49\nimages=3500\nslices=3500\n", (6, 40, 52)),
        ("ImageJ=1.49\nimages=2\nslices=2\n", (6, 40, 52)),
        ("ImageJ=1.49\nimages=100\nchannels=2\nframes=50\n", (3, 2, 40, 52)),
        ('{"shape": [9, 40, 52]}', (40, 52)),
        ('{"shape": [9, 40, 52]}', (6, 40, 52)),
    ],
)
def test_a_stale_count_in_a_whole_file(enhance, description, shape, compression):
    frames = stack(6)[: int(np.prod(shape[:-2]))]
    write_pages("a.tif", frames, description, compression=compression)
    assert f"is whole and holds {len(frames)}" in enhance("a.tif", "b.tif")
    axes = "TCYX" if len(shape) == 4 else None
    assert_array_equal(tifffile.imread("b.tif"), iagc.enhance(frames.reshape(shape), axes=axes))


LAYOUTS = [
    {},
    {"metadata": None},
    {"compression": "zlib"},
    {"compression": "zlib", "metadata": None},
    {"imagej": True},
    {"imagej": True, "compression": "zlib"},
    {"ome": True},
    {"ome": True, "compression": "zlib"},
    {"bigtiff": True, "tile": (16, 16)},
]


@pytest.mark.parametrize("options", LAYOUTS, ids=str)
@pytest.mark.parametrize("zeros", [False, True], ids=["cut", "cut and filled with zeros"])
def test_lost_frames_are_never_taken_for_a_stale_count(read, options, zeros):
    tifffile.imwrite("whole.tif", stack(6), **options)
    data = Path("whole.tif").read_bytes()
    with tifffile.TiffFile("whole.tif") as file:
        cuts = [page.dataoffsets[0] + extra for page in file.pages[1:] for extra in (0, 77)]
        cuts += [page.offset + extra for page in file.pages[1:5] for extra in (0, 30)]
        last_pixel = file.pages[5].dataoffsets[0]
        interleaved = file.pages[5].offset < last_pixel
    for cut in cuts:
        if zeros and interleaved and cut >= last_pixel:
            continue  # only the last frame's values tell, which decoding finds
        Path("a.tif").write_bytes(data[:cut].ljust(len(data) * zeros, b"\0"))
        try:
            (picture,) = read("a.tif")
        except ValueError as error:
            assert "damaged" in str(error)  # noqa: PT017
        else:  # only directories that ImageJ does without were lost
            assert_array_equal(picture.levels[0][...], stack(6), f"cut at {cut}")


def test_a_stack_without_directories_that_is_cut_short_fails(cli):
    tifffile.imwrite("a.tif", stack(6), imagej=True, truncate=True)
    Path("a.tif").write_bytes(Path("a.tif").read_bytes()[:6000])
    assert "cut short" in cli("enhance", "a.tif", "-o", "b.tif").output


def test_tifffiles_log_neither_decides_nor_shows(enhance, monkeypatch, caplog):
    tifffile.imwrite("a.tif", stack())
    original = tifffile.TiffPage.__init__

    def grumbling(*arguments, **keywords):
        logging.getLogger("tifffile").error("invalid, corrupted, missing: raised and failed")
        original(*arguments, **keywords)

    monkeypatch.setattr(tifffile.TiffPage, "__init__", grumbling)
    assert "damaged" not in enhance("a.tif", "b.tif")
    assert not caplog.records


def test_an_empty_directory_at_the_end_is_harmless(read):
    tifffile.imwrite("a.tif", photo(), metadata=None)
    data = bytearray(Path("a.tif").read_bytes())
    struct.pack_into("<I", data, 10 + 12 * data[8], len(data))
    Path("a.tif").write_bytes(data + bytes(6))
    (picture,) = read("a.tif")
    assert_array_equal(picture.levels[0][...], photo())


def ome(body, frames=1, schema="2016-06"):
    return (
        f'<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/{schema}">'
        '<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" SizeX="52" '
        f'SizeY="40" SizeZ="1" SizeC="1" SizeT="{frames}">{body}</Pixels></Image></OME>'
    )


def test_ome_planes_that_were_never_acquired_are_named_but_lost_ones_fail(cli, enhance):
    write_pages("a.tif", stack(4), ome('<TiffData IFD="0" PlaneCount="4"/>', 6))
    assert "2 of its planes were never acquired" in enhance("a.tif", "b.tif", "--nodata", 0)
    assert_array_equal(tifffile.imread("b.tif")[:4], iagc.enhance(stack(4)))
    write_pages("a.tif", stack(4), ome('<TiffData IFD="0" PlaneCount="6"/>', 6))
    assert "4 of the 6 planes" in cli("enhance", "a.tif", "-o", "c.tif").output


@pytest.mark.parametrize(
    ("schema", "namespace", "kind"),
    [
        ("2012-06", "SA/2012-06", "CommentAnnotation"),
        ("2015-01", "SA/2015-01", "MapAnnotation"),
        ("2016-06", "OME/2016-06", "MapAnnotation"),
    ],
)
def test_provenance_follows_the_files_own_schema(enhance, schema, namespace, kind):
    write_pages("a.tif", stack(1), ome("<TiffData/>", schema=schema))
    enhance("a.tif", "b.tif")
    root = ElementTree.fromstring(tifffile.tiffcomment("b.tif"))
    tags = [each.tag.split("Schemas/")[1] for each in root.iter() if "Annotation" in each.tag]
    assert tags == [f"{namespace}}}{n}" for n in ("AnnotationRef", "StructuredAnnotations", kind)]
    assert json.loads("".join(root.itertext()))["source"] == "a.tif"
    assert formats.provenance_of(Path("b.tif"))[0]["source"] == "a.tif"


@pytest.mark.parametrize("suffix", [".tif", ".ij.tif", ".ome.tif", ".zarr", ".png", ".jpg"])
def test_the_newest_provenance_of_any_output_can_be_read(enhance, suffix):
    tifffile.imwrite("a.tif", photo(), imagej=suffix == ".ij.tif")
    assert formats.provenance_of(Path("a.tif")) == []
    enhance("a.tif", f"b{suffix}")
    enhance(f"b{suffix}", f"c{suffix}")
    assert [record["source"] for record in formats.provenance_of(Path(f"c{suffix}"))] == [
        f"b{suffix}"
    ]


def test_a_series_that_cannot_be_enhanced_is_named_and_kept(enhance):
    with tifffile.TiffWriter("a.tif") as file:
        file.write(mask := photo() > 20, photometric="minisblack")
        file.write(photo())
    assert "series 1 is not enhanced, since its values are bool" in enhance("a.tif", "b.tif")
    assert_array_equal(tifffile.imread("b.tif", series=0), mask, strict=True)
    assert_array_equal(tifffile.imread("b.tif", series=1), paper.iagc(photo()))
    assert "it is left out" in enhance("a.tif", "b.ome.tif")


@pytest.mark.parametrize("compression", [None, "zlib"])
def test_small_pages_are_read_many_at_a_time(read, compression):
    frames = np.resize(stack(7), (200, 40, 52))
    tifffile.imwrite("a.tif", frames, compression=compression)
    (pixels,) = read("a.tif")[0].levels
    assert pixels.chunks == (64, 40, 52)
    assert_array_equal(pixels[60:130:3, 5:], frames[60:130:3, 5:])
