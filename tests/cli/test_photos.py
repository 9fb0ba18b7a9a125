import json
import struct
import zlib

import imagecodecs
import numpy as np
import paper
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageCms, IptcImagePlugin, PngImagePlugin
from skimage import data
from synthetic import photo, stack

import napari_iagc as iagc

PROFILE = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
DIM = paper.distort(data.chelsea(), 3)


@pytest.mark.parametrize("shape", [(40, 52), (40, 52, 3), (40, 52, 4)])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_png_keeps_its_depth(cli, tmp_path, shape, dtype):
    image = photo(shape, 8).astype(dtype) * dtype(1 if dtype is np.uint8 else 201)
    imagecodecs.imwrite(tmp_path / "a.png", image)
    assert cli("enhance", tmp_path / "a.png", "-o", tmp_path / "b.png").exit_code == 0
    np.testing.assert_array_equal(
        imagecodecs.imread(tmp_path / "b.png"), iagc.enhance(image), strict=True
    )


@pytest.mark.parametrize("name", ["b.png", "b.tif"])
def test_grey_with_alpha(cli, tmp_path, name):
    Image.fromarray(np.dstack([photo(), photo(gamma=0.1)])).save(tmp_path / "a.png")
    cli("enhance", tmp_path / "a.png", "-o", tmp_path / name)
    with Image.open(tmp_path / name) as result:
        assert_array_equal(result, np.dstack([paper.iagc(photo()), photo(gamma=0.1)]))


@pytest.mark.parametrize("options", [{}, {"transparency": 3}], ids=str)
def test_png_palette(cli, tmp_path, options):
    Image.fromarray(DIM).quantize(16).save(tmp_path / "a.png", **options)
    assert "palette" in cli("enhance", tmp_path / "a.png", "-o", tmp_path / "b.png").output
    with Image.open(tmp_path / "a.png") as source, Image.open(tmp_path / "b.png") as result:
        assert_array_equal(
            result, iagc.enhance(np.array(source.convert("RGBA" if options else "RGB")))
        )


@pytest.mark.parametrize("source", ["a.jpg", "a.png"])
@pytest.mark.parametrize("target", ["b.JPEG", "b.png", "b.tif"])
def test_orientation_profile_and_resolution_survive(cli, tmp_path, source, target):
    exif = Image.Exif()
    exif[274] = 2
    Image.fromarray(DIM).save(tmp_path / source, exif=exif, icc_profile=PROFILE, dpi=(300, 300))
    assert cli("enhance", tmp_path / source, "-o", tmp_path / target).exit_code == 0
    with Image.open(tmp_path / source) as before, Image.open(tmp_path / target) as after:
        assert (after.getexif()[274], after.info["icc_profile"]) == (2, PROFILE)
        assert list(map(float, after.info["dpi"])) == pytest.approx([300, 300], abs=0.01)
        pixels = tifffile.imread(tmp_path / target) if target == "b.tif" else np.array(after)
        error = np.abs(pixels - paper.iagc_rgb(np.array(before)).astype(int)).mean()
    assert error < 2.5 if target == "b.JPEG" else error == 0


def test_provenance_and_text(cli, tmp_path):
    text = PngImagePlugin.PngInfo()
    text.add_text("Title", "a cat")
    Image.fromarray(DIM).save(tmp_path / "é.png", pnginfo=text)
    cli("enhance", tmp_path / "é.png", "-o", tmp_path / "b.png")
    assert "lossy" in cli("enhance", tmp_path / "é.png", "-o", tmp_path / "b.jpg").output
    with Image.open(tmp_path / "b.png") as png, Image.open(tmp_path / "b.jpg") as jpeg:
        assert png.info["Title"] == "a cat"
        assert json.loads(png.info["napari_iagc"])["source"] == "é.png"
        assert json.loads(jpeg.info["comment"])["napari_iagc"] == json.loads(
            png.info["napari_iagc"]
        )


@pytest.mark.parametrize(
    ("image", "name", "advice"),
    [
        (stack(), "b.png", "--format ome-tiff"),
        (stack()[0], "b.jpg", "--dtype uint8"),
        (photo() / 255, "b.png", "--dtype uint16"),
        (photo((9, 9, 4)), "b.jpg", "--format png"),
        (np.tile(photo((2, 100)), 656), "b.jpg", "65,500 pixels a side"),
        (np.tile(photo((2, 100)), 10_001), "b.png", "1,000,000 pixels a side"),
    ],
)
def test_what_the_format_cannot_hold_names_the_option_that_helps(
    cli, tmp_path, image, name, advice
):
    tifffile.imwrite(tmp_path / "a.tif", image)
    result = cli("enhance", tmp_path / "a.tif", "-o", tmp_path / name)
    assert result.exit_code == 1
    assert advice in result.output
    assert not (tmp_path / name).exists()


def test_a_format_that_contradicts_the_name_says_which_name_fits(cli, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", stack())
    result = cli("enhance", tmp_path / "a.tif", "-o", tmp_path / "b.png", "--format", "ome-tiff")
    assert result.exit_code == 2
    assert "End the name in .ome.tif" in result.output


def enlarged(encoded):
    if encoded.startswith(b"\x89PNG"):
        header = b"IHDR" + struct.pack(">II", 10**6, 10**6) + encoded[24:29]
        return encoded[:12] + header + struct.pack(">I", zlib.crc32(header)) + encoded[33:]
    at = encoded.index(b"\xff\xc0") + 5
    return encoded[:at] + struct.pack(">HH", 65000, 65000) + encoded[at + 4 :]


@pytest.mark.parametrize("name", ["a.png", "a.jpg"])
@pytest.mark.parametrize(
    ("damage", "message"), [(enlarged, "--decode-limit"), (lambda data: data[:5000], "damaged")]
)
def test_a_bomb_or_a_cut_file_is_refused(cli, tmp_path, name, damage, message):
    Image.fromarray(DIM).save(tmp_path / name)
    (tmp_path / name).write_bytes(damage((tmp_path / name).read_bytes()))
    result = cli("enhance", tmp_path / name, "-o", tmp_path / "out")
    assert result.exit_code == 1
    assert message in result.output


def test_a_jpeg_without_a_resolution_is_given_none(cli, tmp_path):
    exif = Image.Exif()
    exif[274] = 6
    Image.fromarray(DIM).save(tmp_path / "a.jpg", exif=exif)
    assert cli("enhance", tmp_path / "a.jpg", "-o", tmp_path / "b.ome.tif").exit_code == 0
    assert "PhysicalSize" not in tifffile.tiffcomment(tmp_path / "b.ome.tif")


@pytest.mark.parametrize("name", ["b.png", "b.jpg"])
def test_a_pixel_size_is_not_rounded_silently(cli, tmp_path, name):
    tifffile.imwrite(tmp_path / "a.tif", DIM, resolution=(1.4, 1.4), resolutionunit="inch")
    result = cli("enhance", tmp_path / "a.tif", "-o", tmp_path / name)
    assert "cannot hold its pixel size" in result.output


@pytest.mark.parametrize(
    ("tags", "target", "lost"),
    [
        ({274: 6}, "b.tif", None),
        ({274: 6, 271: "Maker"}, "b.tif", "EXIF data"),
        ({274: 6}, "b.zarr", "orientation"),
        (None, "b.tif", "EXIF data"),
    ],
)
def test_only_exif_that_is_lost_is_named(cli, tmp_path, tags, target, lost):
    exif = Image.Exif()
    exif.update(tags or {})
    Image.fromarray(DIM).save(tmp_path / "a.png", exif=exif if tags else b"Exif\0\0damaged")
    result = cli("enhance", tmp_path / "a.png", "-o", tmp_path / target)
    assert result.exit_code == 0
    assert f"cannot hold its {lost}." in result.output if lost else "hold" not in result.output


def test_a_png_keeps_its_scale_and_aspect_ratio(cli, tmp_path):
    encoded = imagecodecs.png_encode(DIM)
    with (tmp_path / "a.png").open("wb") as file:
        file.write(encoded[:33])
        PngImagePlugin.putchunk(file, b"pHYs", struct.pack(">IIB", 2, 1, 0))
        PngImagePlugin.putchunk(file, b"sCAL", b"\x011e-7\x002e-7")
        file.write(encoded[33:])
    cli("enhance", tmp_path / "a.png", "-o", tmp_path / "b.png")
    assert b"sCAL\x011e-7\x002e-7" in (tmp_path / "b.png").read_bytes()
    with Image.open(tmp_path / "b.png") as result:
        assert result.info["aspect"] == (2, 1)


def test_a_jpeg_keeps_its_caption(cli, tmp_path):
    record = b"\x1c\x02\x78\x00\x05cells"
    body = b"Photoshop 3.0\x008BIM\x04\x04\0\0" + struct.pack(">I", len(record)) + record
    segment = b"\xff\xed" + struct.pack(">H", len(body) + 2) + body
    Image.fromarray(DIM).save(tmp_path / "a.jpg", extra=segment, icc_profile=PROFILE)
    cli("enhance", tmp_path / "a.jpg", "-o", tmp_path / "b.jpg")
    with Image.open(tmp_path / "b.jpg") as result:
        assert IptcImagePlugin.getiptcinfo(result) == {(2, 120): b"cells"}
        assert result.info["icc_profile"] == PROFILE
    assert "IPTC" in cli("enhance", tmp_path / "a.jpg", "-o", tmp_path / "b.png").output


def test_a_jpeg_keeps_the_largest_exif_block_beside_its_provenance(cli, tmp_path):
    exif = Image.Exif().tobytes().ljust(65_533, b"\0")
    Image.fromarray(DIM).save(tmp_path / "in.jpg", exif=exif)
    assert cli("enhance", tmp_path / "in.jpg", "-o", tmp_path / "out.jpg").exit_code == 0
    with Image.open(tmp_path / "out.jpg") as result:
        assert result.info["exif"] == exif
        assert json.loads(result.info["comment"])["napari_iagc"]["source"] == "in.jpg"
