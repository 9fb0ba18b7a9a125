"""Files as the frames of one stack: each must come out as it would within that stack."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
import zarr
from batches import folder_of, listing, rows
from numpy.testing import assert_array_equal
from PIL import Image
from synthetic import bleaching, photo, stack

import napari_iagc as iagc
from napari_iagc._io import enhancing


def outputs(count, name="out/t{}.tif"):
    return np.stack([tifffile.imread(name.format(i)) for i in range(count)])


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--correct-fading", {"correct_fading": True}),
        ("--correct-flicker --smooth 2", {"correct_flicker": True, "smooth": 2}),
        ("--scope stack --method sece", {"scope": "stack", "method": "sece"}),
        ("--auto", {"auto": True}),
        ("--method clahe --smooth 1", {"method": "clahe", "smooth": 1}),
        ("--correct-shading frame", {"correct_shading": "frame"}),
        ("--shared", {"scope": "stack"}),
    ],
)
def test_files_in_natural_order_equal_their_stack(cli, flags, options):
    frames = folder_of(bleaching(12))
    result = cli("enhance", "in", "-o", "out", "--sequence", *flags.split())
    assert result.exit_code == 0
    assert "no effect" not in result.output
    assert "counter" not in result.output
    assert_array_equal(outputs(12), iagc.enhance(frames, axes="TYX", **options))


@pytest.mark.parametrize("name", ["movie.tif", "movie.ome.zarr"])
def test_one_name_makes_one_stack_with_the_first_file_s_calibration(cli, name):
    frames = np.stack([bleaching(11), bleaching(11) // 2], axis=1)
    metadata = {"axes": "CYX", "unit": "um"}
    folder_of(frames, imagej=True, resolution=(4, 4), metadata=metadata)
    shuffled = sorted(map(str, Path("in").iterdir()), reverse=True)
    command = ("enhance", *shuffled, "-o", name, "--sequence", "--correct-fading")
    assert cli(*command, "--report", "r.csv").exit_code == 0
    if name.endswith("tif"):
        with tifffile.TiffFile(name) as file:
            pixels = file.asarray()
            assert file.series[0].axes == "TCYX"
            assert 'PhysicalSizeX="0.25"' in file.ome_metadata
    else:
        pixels = zarr.open(f"{name}/0")[:]
    assert_array_equal(pixels, iagc.enhance(frames, axes="TCYX", correct_fading=True))
    assert [(Path(row["input"]).name, row["status"]) for row in rows("r.csv")] == [
        (f"t{i}.tif", "done") for i in range(11)
    ]
    assert cli(*command).exit_code == 1
    assert "11 skipped" in cli(*command, "--skip-existing").output


def test_a_letter_more_names_the_axis_along_the_files(cli):
    frames = folder_of(bleaching(5))
    cli("enhance", "in", "-o", "a.tif", "--sequence", "--axes", "zyx", "--scope", "volume")
    with tifffile.TiffFile("a.tif") as file:
        assert file.series[0].axes == "ZYX"
        assert_array_equal(file.asarray(), iagc.enhance(frames, scope="stack"))


@pytest.mark.parametrize("large", [False, True])
def test_files_of_several_time_points_are_joined_end_to_end(cli, monkeypatch, large):
    if large:
        monkeypatch.setattr("napari_iagc._io.pixels.WHOLE_FRAME_BYTES", 1000)
        monkeypatch.setattr(enhancing, "_IN_MEMORY_BYTES", 0)
    frames = bleaching(12)
    folder_of(np.split(frames, [5, 7]), metadata={"axes": "TYX"})
    expected = iagc.enhance(frames, correct_fading=True)
    for output in ("out", "one.tif"):
        assert cli("enhance", "in", "-o", output, "--sequence", "--correct-fading").exit_code == 0
    parts = [tifffile.imread(f"out/t{i}.tif") for i in range(3)]
    assert_array_equal(np.concatenate(parts), expected)
    assert_array_equal(tifffile.imread("one.tif"), expected)


@pytest.mark.parametrize("samples", [2, 3])
def test_photographs_with_colour_or_alpha(cli, samples):
    frames = np.stack([np.dstack([photo() // (i + s + 1) for s in range(samples)]) for i in (0, 1)])
    for i, frame in enumerate(frames):
        Image.fromarray(frame).save(f"{i}.png")
    assert cli("enhance", "*.png", "-o", "out", "--sequence", "--scope", "stack").exit_code == 0
    if samples == 2:
        frames[..., 0] = iagc.enhance(frames[..., 0], scope="stack")
    else:
        frames = iagc.enhance(frames, scope="stack")
    for i, frame in enumerate(frames):
        with Image.open(f"out/{i}.png") as image:
            assert_array_equal(image, frame)


def test_odd_and_damaged_files_fail_and_no_stack_is_written_without_them(cli):
    frames = folder_of(bleaching(6), compression="zlib")
    tifffile.imwrite("in/overview.tif", photo((9, 9)))
    whole = Path("in/t2.tif").read_bytes()
    Path("in/t2.tif").write_bytes(whole[:900] + bytes(200) + whole[1100:])
    result = cli("enhance", "in", "-o", "out", "--sequence", "--correct-fading")
    assert result.exit_code == 1
    assert "overview.tif: FAILED: it is 9 x 9" in result.output
    assert "t2.tif: FAILED" in result.output
    sound = [0, 1, 3, 4, 5]
    assert_array_equal(
        [tifffile.imread(f"out/t{i}.tif") for i in sound],
        iagc.enhance(frames[sound], correct_fading=True),
    )
    result = cli("enhance", "in", "-o", "one.tif", "--sequence")
    assert (result.exit_code, Path("one.tif").exists()) == (1, False)
    assert "would lack frames" in result.output


def test_a_sequence_is_resumed_and_its_curves_are_replayed(cli):
    folder_of(bleaching(6))
    command = ("enhance", "in", "--sequence", "-o")
    cli(*command, "out", "--correct-fading", "--save-curves", "c.json")
    whole = listing("out")
    Path("out/t4.tif").unlink()
    assert cli(*command, "out", "--correct-fading", "--skip-existing").exit_code == 0
    assert listing("out") == whole
    assert cli(*command, "again", "--curves", "c.json").exit_code == 0
    assert_array_equal(outputs(6, "again/t{}.tif"), outputs(6))


def test_a_mask_among_the_frames_is_not_one_of_them(cli):
    frames, mask = folder_of(stack(3)), np.arange(52) < np.full((40, 1), 30)
    tifffile.imwrite("in/mask.tif", mask.astype(np.uint16))
    assert cli("enhance", "in", "-o", "out", "--sequence", "--mask", "in/mask.tif").exit_code == 0
    assert_array_equal(outputs(3), iagc.enhance(frames, axes="TYX", mask=mask))
    assert len(listing("out")) == 3


@pytest.mark.parametrize(
    ("names", "doubtful"),
    [
        ("t1_c1 t1_c2 t2_c1 t2_c2", True),
        ("t1_dapi t1_gfp t2_dapi t2_gfp", True),
        ("s1_t1_0900 s1_t2_0905 s1_t3_0910", False),
    ],
)
def test_names_of_several_sequences_are_told_of(cli, names, doubtful):
    for name in names.split():
        tifffile.imwrite(f"{name}.tif", photo())
    result = cli("enhance", "*.tif", "-o", "out", "--sequence")
    assert ("more than one counter" in result.output) == doubtful


@pytest.mark.parametrize(
    "flag", ["--correct-fading", "--correct-flicker", "--smooth 2", "--scope stack"]
)
def test_without_it_an_option_for_stacks_says_that_it_had_no_effect(cli, flag):
    folder_of(stack(2))
    tifffile.imwrite("movie.tif", stack(5))
    result = cli("enhance", "in", "movie.tif", "-o", "out", *flag.split(), "--report", "r.csv")
    assert f"{flag.split()[0]} had no effect" in result.output
    assert ["--sequence" in row["notes"] for row in rows("r.csv")] == [True, True, False]


@pytest.mark.parametrize("output", ["out", "one.tif"])
def test_a_sequence_whose_curves_are_too_many_to_hold(cli, monkeypatch, output):
    monkeypatch.setattr("napari_iagc._engine.enhancement._MOST_MODEL_BYTES", 0)
    frames = folder_of(bleaching(12))
    command = ("enhance", "in", "-o", output, "--sequence", "--correct-fading")
    assert cli(*command).exit_code == cli(*command, "--skip-existing").exit_code == 0
    results = outputs(12) if output == "out" else tifffile.imread(output)
    assert_array_equal(results, iagc.enhance(frames, correct_fading=True))
