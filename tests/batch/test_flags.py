"""Each flag does what its option does in Python, and settings copied as flags repeat a result."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import folder_of, listing, rows
from numpy.testing import assert_array_equal
from synthetic import bleaching, camera, cells, photo, stack

import napari_iagc as iagc
from napari_iagc._engine import Options
from napari_iagc._spelling import as_arguments, as_flags

Y, X = np.mgrid[-1:1:96j, -1:1:128j]
LIGHT = 1 - 0.3 * (X**2 + Y**2)


def fields(count):
    return camera(np.array([(500 + 3000 * cells(seed=i)) * LIGHT for i in range(count)]))


@pytest.mark.parametrize(
    "options",
    [
        {"strength": 0.4, "nodata": 0},
        {"method": iagc.Balanced(0.5), "strength": 0.5},
        {"method": "none", "correct_shading": "frame", "shading_size": 30},
        {"correct_flicker": True, "correct_fading": True},
        {"intensity_range": ("0.1%", "99.8%"), "scope": "sample"},
        {"method": iagc.CLAHE(tile=(4, 32, 48), clip=2)},
        {"method": iagc.CLAHE(tile=32), "strength": 0.7},
        {"method": {"name": "brightfield", "depth": 0.5}},
        {"auto": True},
        {"auto": True, "correct_fading": False, "correct_shading": False, "nodata": None},
        {"auto": True, "method": "iagc", "scope": "frame", "intensity_range": "auto"},
    ],
    ids=str,
)
def test_options_spelled_as_flags_give_the_same_result_and_can_be_resumed(cli, options):
    frames = (400 + (bleaching(8, offset=420) - 400) * LIGHT).astype(np.uint16)
    tifffile.imwrite("a.tif", frames, metadata={"axes": "TYX"})
    command = ("enhance", "a.tif", "-o", "b.tif", *as_flags(Options.parse(options)))
    result = cli(*command)
    assert_array_equal(tifffile.imread("b.tif"), iagc.enhance(frames, axes="TYX", **options))
    call = f"iagc.enhance(frames, axes='TYX', {', '.join(as_arguments(Options.parse(options)))})"
    assert_array_equal(tifffile.imread("b.tif"), eval(call))
    assert iagc.fit(frames, axes="TYX", **options).summary in result.output
    assert cli(*command, "--skip-existing").exit_code == 0
    assert cli("enhance", "a.tif", "-o", "b.tif", "--skip-existing").exit_code == 2


def test_strength_keeps_its_meaning_for_balanced(cli):
    tifffile.imwrite("a.tif", photo())
    cli("enhance", "a.tif", "-o", "b.tif", "--method", "balanced", "--strength", 0.3)
    assert_array_equal(tifffile.imread("b.tif"), iagc.enhance(photo(), method=iagc.Balanced(0.3)))


@pytest.mark.parametrize(("image", "status"), [(photo(), 0), (stack(1)[0], 2)])
def test_resuming_auto_tells_an_8_bit_input_from_an_8_bit_output(cli, image, status):
    tifffile.imwrite("a.tif", image)
    command = ("enhance", "a.tif", "-o", "b.tif", "--auto", "--report", "r.csv")
    cli(*command, "--dtype", "uint8")
    assert rows("r.csv")[0]["method"] == "auto"
    assert cli(*command, "--skip-existing").exit_code == status


@pytest.mark.parametrize("dark", ["in/dark.tif", "400"])
def test_a_measured_flat_field_and_dark_frame(cli, dark):
    frames = folder_of(fields(2))
    exposures = camera(np.stack([2000 * LIGHT] * 5))
    tifffile.imwrite("in/flat.tif", exposures)
    if dark != "400":
        tifffile.imwrite(dark, np.full(LIGHT.shape, 400, np.uint16))
    command = ("enhance", "in", "-o", "out", "--method", "none", "--correct-shading", "in/flat.tif")
    result = cli(*command, "--dark-frame", dark)
    assert "5 exposures are averaged" in result.output
    assert listing("out").keys() == {"t0.tif", "t1.tif"}
    light = exposures.mean(axis=0) - 400
    expected = (frames[1] - 400.0) / light * light.mean()
    assert np.abs(tifffile.imread("out/t1.tif") - expected).max() < 0.6
    assert cli(*command, "--dark-frame", dark, "--skip-existing").exit_code == 0
    assert "another --correct-shading" in cli(*command, "--skip-existing").output
    assert "would overwrite" in cli(*command, "--report", "in/flat.tif", "--overwrite").output


@pytest.mark.parametrize("together", ["--shared", "--sequence"])
def test_one_flat_field_is_found_from_all_the_files(cli, together):
    frames = folder_of(fields(24))
    command = ("enhance", "in", "--method", "none", "--correct-shading", "stack", "-o")
    assert cli(*command, "out", together, "--save-curves", "c.json").exit_code == 0
    cli("enhance", "in/t3.tif", "-o", "again.tif", "--curves", "c.json")

    def corner_over_centre(images):
        background = np.median(images, axis=0) - 400
        return np.median(background[:12, :12]) / np.median(background[40:56, 56:72])

    results = [tifffile.imread(path) for path in Path("out").iterdir()]
    assert corner_over_centre(frames) < 0.6
    assert corner_over_centre(results) == pytest.approx(1, abs=0.15)
    if together == "--shared":
        assert_array_equal(tifffile.imread("again.tif"), tifffile.imread("out/t3.tif"))
        assert "add --shared" in cli(*command, "apart").output


def test_nodata_beside_saved_curves_is_left_unchanged(cli):
    tifffile.imwrite("a.tif", photo())
    cli("enhance", "a.tif", "-o", "b.tif", "--save-curves", "c.json")
    cli("enhance", "a.tif", "-o", "c.tif", "--curves", "c.json", "--nodata", 20)
    assert 20 not in tifffile.imread("b.tif")[photo() == 20]
    assert_array_equal(tifffile.imread("c.tif"), np.where(photo() == 20, 20, iagc.enhance(photo())))


def test_shading_without_a_value_is_each_frame_s(cli):
    tifffile.imwrite("a.tif", fields(1)[0])
    cli("enhance", "a.tif", "-o", "b.tif", "--correct-shading")
    assert_array_equal(tifffile.imread("b.tif"), iagc.enhance(fields(1)[0], correct_shading=True))
