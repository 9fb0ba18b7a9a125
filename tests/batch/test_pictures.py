"""`--format figure`, and what `--format png` says of its values."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from PIL import Image, ImageOps

import napari_iagc as iagc
from napari_iagc._io.figures import of_series
from napari_iagc._layers.stored.opening import layers_of, series_in

Y, X = np.mgrid[:96, :144]
CELLS = (Y % 48 - 24) ** 2 + (X % 48 - 24) ** 2 < 64
AS_IT_IS = "--format", "figure", "--method", "none"


def camera(photons):
    return (np.random.default_rng(0).poisson(photons + 5.0) + 100).astype("u2")


def write(name, pixels, axes):
    tifffile.imwrite(name, pixels, imagej=True, metadata={"axes": axes})


def picture(name):
    with Image.open(name) as image:
        assert image.mode == "RGB"
        return np.array(image)


def test_a_frame_channels_and_a_volume_each_give_a_picture_that_shows(cli):
    Path("in").mkdir()
    write("in/frame.tif", camera(CELLS * 2000), "YX")
    write("in/channels.tif", camera(np.stack([CELLS * 2000, CELLS * 300])), "CYX")
    write("in/volume.tif", camera(CELLS * np.array([0, 900, 0, 0, 0])[:, None, None]), "ZYX")
    assert cli("enhance", "in", "-o", "out", "--auto", "--format", "figure").exit_code == 0
    for name in ("frame", "channels", "volume"):
        brightest = picture(f"out/{name}.png").max(-1)
        assert np.median(brightest[CELLS]) > 100 > np.median(brightest[~CELLS])
        with Image.open(f"out/{name}.png") as image:
            assert image.info["Description"].startswith(iagc.describe(f"out/{name}.png"))


def test_it_is_the_first_time_point_projected_in_magenta_and_green(cli):
    pixels = np.random.default_rng(0).integers(0, 200, (2, 3, 2, 20, 30), dtype="u1")
    write("a.tif", pixels, "TZCYX")
    assert "first of its 2 time points" in cli("enhance", "a.tif", "-o", "a.png", *AS_IT_IS).output
    magenta, green = pixels[0].max(0)
    assert_array_equal(picture("a.png"), np.dstack([magenta, green, magenta]))


def test_channels_that_would_add_up_to_white_are_dimmed(cli):
    write("a.tif", np.stack([CELLS * np.uint8(250)] * 4), "CYX")
    cli("enhance", "a.tif", "-o", "a.png", *AS_IT_IS)
    assert 200 < picture("a.png").min(-1).max() < 240


def test_several_series_lie_side_by_side(cli):
    with tifffile.TiffWriter("a.ome.tif") as file:
        for level in (40, 90, 140):
            file.write(np.full((30, 40), level, "u1"))
    cli("enhance", "a.ome.tif", "-o", "a.png", *AS_IT_IS)
    page = picture("a.png")
    assert all((page == level).mean() > 0.15 for level in (40, 90, 140))


def test_a_huge_image_is_reduced_and_says_so(cli, monkeypatch):
    monkeypatch.setattr(of_series, "LONGEST_SIDE", 50)
    write("a.tif", camera(CELLS * 900), "YX")
    assert "reduced to 1/3" in cli("enhance", "a.tif", "-o", "a.png", *AS_IT_IS).output
    assert picture("a.png").shape == (32, 48, 3)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_photograph_is_upright(cli, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    pixels = np.random.default_rng(0).integers(0, 256, (8, 12, 3), dtype="u1")
    Image.fromarray(pixels).save("a.png", exif=exif)
    cli("enhance", "a.png", "-o", "b.png", *AS_IT_IS)
    with Image.open("a.png") as photograph:
        assert_array_equal(picture("b.png"), ImageOps.exif_transpose(photograph))


def test_figures_resume_but_do_not_mix_with_values_and_open_as_pictures(cli):
    write("a.tif", camera(CELLS * 900), "YX")
    again = "enhance", "a.tif", "-o", "out/", "--skip-existing", "--format"
    assert cli(*again, "figure").exit_code == cli(*again, "figure").exit_code == 0
    assert "another --format" in cli(*again, "png").output
    ((_, settings, _),) = layers_of(*series_in(Path("out/a.png")))
    assert settings["contrast_limits"] == (0, 255)


@pytest.mark.parametrize(
    ("photons", "more", "is_black"),
    [(900, (), True), (40000, (), False), (900, ("--dtype", "uint16"), False)],
)
def test_a_png_keeps_its_values_and_says_when_they_look_black(cli, photons, more, is_black):
    write("a.tif", pixels := camera(CELLS * photons), "YX")
    output = cli("enhance", "a.tif", "-o", "a.png", *more).output
    assert ("black. For a picture, use --format figure" in output) == is_black
    with Image.open("a.png") as image:
        assert_array_equal(image, iagc.enhance(pixels, dtype="uint16" if more else None))
