import logging
import os
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import paper
import pytest
import tifffile
import zarr
from batches import in_a_process, listing, rows
from numpy.testing import assert_array_equal
from PIL import Image
from synthetic import bleaching, photo, stack

import napari_iagc as iagc
from napari_iagc._io import enhancing

DIM, BRIGHT = photo(), photo((30, 20), 0.3)


def link(name, target):
    """Make a symbolic link, or skip the test. Windows needs a privilege, and Wine makes none."""
    with suppress(OSError):
        Path(name).symlink_to(target, Path(target).is_dir())
    if not Path(name).is_symlink():
        pytest.skip("No symbolic link can be made here.")


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in/day 2").mkdir(parents=True)
    tifffile.imwrite("in/=dim é.TIF", DIM)
    Image.fromarray(BRIGHT).save("in/day 2/bright.png")


def test_a_folder_is_mirrored_and_stray_files_are_passed_over(cli):
    for stray in (".DS_Store", "._a.tif", "Thumbs.db", "notes.txt"):
        Path("in", stray).write_bytes(b"junk")
    result = cli("enhance", "in", "-o", "out")
    assert result.exit_code == 0
    assert listing("out").keys() == {"=dim é.TIF", "day 2/bright.png"}
    assert_array_equal(tifffile.imread("out/=dim é.TIF"), paper.iagc(DIM))
    assert f"Dim (mean {DIM.mean():.0f} of 255): brightened" in result.output


def test_a_glob_and_another_format(cli):
    assert cli("enhance", "in/**/*.png", "-o", "out", "--format", "ome-tiff").exit_code == 0
    assert_array_equal(tifffile.imread("out/day 2/bright.ome.tif"), paper.iagc(BRIGHT))


def test_every_option_is_a_flag(cli):
    frames, mask = stack(), np.arange(52) < np.full((40, 1), 30)
    tifffile.imwrite("a.tif", frames)
    Image.fromarray(mask).save("mask.png")
    flags = (
        "--mode bright --alpha-bright 0.4 --axes tyx --intensity-range 390,3000 --mask mask.png "
        "--nodata 400 --dtype uint8 --smooth 1.5 --correct-fading"
    )
    assert cli("enhance", "a.tif", "-o", "b.tif", *flags.split()).exit_code == 0
    options = {
        "intensity_range": (390, 3000),
        "mask": mask,
        "nodata": 400,
        "dtype": "uint8",
        "smooth": 1.5,
    }
    expected = iagc.enhance(
        frames, method=iagc.IAGC("bright", alpha_bright=0.4), correct_fading=True, **options
    )
    with tifffile.TiffFile("b.tif") as file:
        assert_array_equal(file.asarray(), expected)
        assert_array_equal(
            iagc.enhance(frames, **file.shaped_metadata[0]["napari_iagc"]["options"]), expected
        )


def test_one_bad_file_does_not_stop_the_batch(cli):
    Path("in/broken.tif").write_text("not an image")
    Path("in/empty.jpg").touch()
    os.chdir("in")
    result = cli("enhance", ".", "missing.tif", "-o", "../out", "--report", "../report.csv")
    assert result.exit_code == 1
    assert "broken.tif: FAILED: it is not a TIFF" in result.output
    assert len(listing("../out")) == 2
    report = {row["input"]: row for row in rows("../report.csv")}
    assert (report["'=dim é.TIF"]["status"], report["'=dim é.TIF"]["dimmed"]) == ("done", "1")
    assert [report[name]["status"] for name in ("broken.tif", "empty.jpg", "missing.tif")] == [
        "failed"
    ] * 3
    assert "No such file" in report["missing.tif"]["notes"]


def test_existing_outputs(cli):
    cli("enhance", "in", "-o", "in/out", "--report", "report.csv")
    Path("in/out/=dim é.TIF").write_text("mine")
    Path("in/out/day 2/bright.png").unlink()
    assert (
        cli("enhance", "in", "-o", "in/out", "--report", "report.csv", "--skip-existing").exit_code
        == 0
    )
    assert listing("in/out").keys() == {"=dim é.TIF", "day 2/bright.png"}
    assert [row["status"] for row in rows("report.csv")] == ["done", "done"]
    result = cli("enhance", "in", "-o", "in/out")
    assert (result.exit_code, Path("in/out/=dim é.TIF").read_text()) == (1, "mine")
    assert "--overwrite" in result.output
    assert cli("enhance", "in", "-o", "in/out", "--overwrite").exit_code == 0
    assert_array_equal(tifffile.imread("in/out/=dim é.TIF"), paper.iagc(DIM))


@pytest.mark.parametrize(
    "arguments",
    [
        "a.tif -o a.tif",
        "in -o in",
        "a.tif -o .",
        "a.tif -o soft.tif",
        "soft.tif -o a.tif",
        "a.tif -o hard.tif",
        "in -o linked",
        "a.zarr -o a.zarr/inside.zarr",
        "a.zarr/inside.tif -o a.zarr",
        "a.tif -o b.tif --report a.tif",
        "a.tif -o b.tif --save-curves soft.tif",
        "in/day?2/*.png -o a.tif --mask a.tif",
    ],
)
def test_an_input_is_never_overwritten(cli, arguments):
    tifffile.imwrite("a.tif", DIM)
    zarr.create_array("a.zarr", data=DIM)
    tifffile.imwrite("a.zarr/inside.tif", DIM)
    Path("hard.tif").hardlink_to("a.tif")
    for name, target in (("soft.tif", "a.tif"), ("linked", "in")):
        if name in arguments:
            link(name, target)
    before = listing()
    result = cli("enhance", *arguments.split(), "--overwrite")
    assert result.exit_code == 2
    assert "input" in result.output
    assert listing() == before


@pytest.mark.parametrize(
    "arguments",
    ["a.tif in/A.TIF -o out", "a.tif a.png -o out --format jpeg", "a.tif a.png -o b.tif"],
)
def test_two_inputs_never_share_an_output(cli, arguments):
    for name in ("a.tif", "in/A.TIF", "a.png"):
        Image.fromarray(DIM).save(name)
    before = listing()
    assert cli("enhance", *arguments.split()).exit_code == 2
    assert listing() == before


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--tau 7", "tau must be from 0 to 1"),
        ("--method he --tau 0.6", "belongs to --method iagc"),
        ("--strength 2", "--strength must be from 0 to 1"),
        ("--correct-shading flat.tif", "nor the file of a flat field"),
        ("--dark-frame 100", "needs a flat field"),
        ("--shared --correct-flicker", "use --sequence"),
        ("--intensity-range 9", "LOW,HIGH"),
        ("--overwrite --skip-existing", "not both"),
        ("--curves c.json --method he", "--method cannot apply"),
        ("--shared --correct-fading", "--correct-fading cannot apply"),
        ("--save-curves c.json", "needs --shared"),
        ("--curves c.json", "No such file"),
        ("--report out", "two outputs"),
        ("-o out.bmp", "supported format"),
    ],
)
def test_bad_flags_are_named_before_anything_is_written(cli, arguments, message):
    result = cli("enhance", "in", "-o", "out", *arguments.split())
    assert result.exit_code == 2
    assert message in result.output
    assert not Path("out").exists()


def test_shared_curves_pool_all_inputs_and_can_be_replayed(cli):
    tifffile.imwrite("in/deep.tif", stack(), photometric="minisblack")
    result = cli(
        "enhance", "in", "-o", "out", "--shared", "--mode", "dimmed", "--save-curves", "c.json"
    )
    assert "deep.tif: FAILED: --shared cannot pool" in result.output
    pooled = np.concatenate([DIM.ravel(), BRIGHT.ravel()])
    assert_array_equal(tifffile.imread("out/=dim é.TIF"), paper.iagc(DIM, "dimmed", sample=pooled))
    assert cli("enhance", "in/day 2", "-o", "again", "--curves", "c.json").exit_code == 0
    for name in ("out/day 2/bright.png", "again/bright.png"):
        with Image.open(name) as image:
            assert_array_equal(image, paper.iagc(BRIGHT, "dimmed", sample=pooled))


@pytest.mark.parametrize("method", ["iagc", "hm", "sece"])
def test_shared_files_equal_one_stack_even_beside_a_damaged_one(cli, method):
    image = stack(6).reshape(3, 2, 40, 52) // np.array([1, 2, 3], np.uint16)[:, None, None, None]
    for i, channels in enumerate([*image, image[0]]):
        tifffile.imwrite(
            f"{i}.tif", channels, imagej=True, compression="zlib", metadata={"axes": "CYX"}
        )
    Path("3.tif").write_bytes(
        Path("3.tif").read_bytes()[:900] + bytes(200) + Path("3.tif").read_bytes()[1100:]
    )
    assert cli("enhance", "?.tif", "-o", "out", "--shared", "--method", method).exit_code == 1
    expected = iagc.enhance(image, axes="TCYX", scope="stack", method=method)
    assert_array_equal([tifffile.imread(f"out/{i}.tif") for i in range(3)], expected)


@pytest.mark.parametrize("output", ["b.tif", "b.zarr"])
def test_a_kill_leaves_no_output_and_the_next_run_tidies_up(cli, output):
    tifffile.imwrite("a.tif", stack())
    die = (
        "import os, tifffile, zarr\n"
        "tifffile.TiffWriter.close = zarr.Array.__setitem__ = lambda *a: os._exit(9)"
    )
    assert in_a_process(die, "enhance", "a.tif", "-o", output).returncode == 9
    assert [path.name[:5] for path in Path().iterdir() if path.name not in ("in", "a.tif")] == [
        ".iagc"
    ]
    assert cli("enhance", "a.tif", "-o", output, "--skip-existing").exit_code == 0
    assert {path.name for path in Path().iterdir()} == {"in", "a.tif", output}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
@pytest.mark.parametrize("output", ["b.tif", "b.zarr", "b.png"])
def test_a_full_disk_keeps_the_old_output(cli, output):
    tifffile.imwrite("a.tif", photo((300, 300)))
    cli("enhance", "in/=dim é.TIF", "-o", output)
    before = listing()
    limit = "import resource\nresource.setrlimit(resource.RLIMIT_FSIZE, (9000, 9000))"
    result = in_a_process(limit, "enhance", "a.tif", "-o", output, "--overwrite")
    assert result.returncode == 1
    assert "FAILED" in result.stderr
    assert listing() == before


def test_threads_and_the_user_s_own_cluster(cli, monkeypatch):
    from distributed import LocalCluster

    monkeypatch.setattr(enhancing, "_IN_MEMORY_BYTES", 0)
    tifffile.imwrite("a.tif", stack(), compression="lzw")
    assert (
        cli("enhance", "a.tif", "-o", "b.zarr", "--workers", 2, "--scope", "stack").exit_code == 0
    )
    assert_array_equal(zarr.open("b.zarr/0")[:], iagc.enhance(stack(), scope="stack"))
    with LocalCluster(
        n_workers=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        silence_logs=logging.CRITICAL,
    ) as cluster:
        assert (
            cli(
                "enhance", "a.tif", "-o", "c.tif", "--scheduler", cluster.scheduler_address
            ).exit_code
            == 0
        )
        assert cluster.scheduler.n_tasks > 0
    assert_array_equal(tifffile.imread("c.tif"), iagc.enhance(stack()))


def test_compare_prints_the_table_and_saves_a_sheet(cli):
    tifffile.imwrite("a.tif", np.stack([paper.distort(paper.pattern(), g) for g in (2, 0.3)]))
    Image.fromarray(paper.pattern()).save("reference.png")
    result = cli(
        "compare", "a.tif", "--reference", "reference.png", "--frame", 0, "--sheet", "sheet.png"
    )
    assert "he          0.126  0.039  1.102  0.998  0.948  1.044" in result.output
    with Image.open("sheet.png") as sheet:
        assert sheet.width > 1000
    assert "outside its axes" in cli("compare", "a.tif", "--frame", 2).output
    assert "would overwrite" in cli("compare", "reference.png", "--sheet", "reference.png").output


@pytest.mark.parametrize("pattern", ["in/**/*.png", "in/**"])
def test_a_glob_passes_over_earlier_results_and_the_inside_of_stores(cli, pattern):
    assert cli("enhance", "in/day 2/bright.png", "-o", "in/a.zarr").exit_code == 0
    assert cli("enhance", pattern, "-o", "in/out").exit_code == 0
    before = listing()
    result = cli("enhance", pattern, "-o", "in/out", "--skip-existing")
    assert (result.exit_code, listing()) == (0, before)
    assert "a.zarr/0" not in result.output


def test_a_link_in_a_circle_does_not_stop_the_batch(cli):
    link("in/loop.tif", "loop.tif")
    result = cli("enhance", "in", "-o", "out")
    assert "loop.tif: FAILED" in result.output
    assert len(listing("out")) == 2


def test_a_closed_folder_does_not_stop_the_batch(cli):
    Path("in/lost+found").mkdir(mode=0)
    try:
        if os.access("in/lost+found", os.R_OK):
            pytest.skip("This user may read any folder.")
        assert "lost+found: FAILED: Permission" in cli("enhance", "in", "-o", "out").output
        assert len(listing("out")) == 2
    finally:
        Path("in/lost+found").rmdir()


def test_saved_curves_replace_nothing_without_overwrite(cli):
    command = ("enhance", "in", "-o", "out", "--shared", "--save-curves", "c.json")
    assert "two outputs" in cli(*command, "--report", "in/../c.json").output
    Path("c.json").write_text("mine")
    assert cli(*command, "--skip-existing").exit_code == 0
    assert Path("c.json").read_text() == "mine"


def test_a_resumed_shared_run_never_mixes_two_curves(cli):
    command = ("enhance", "in", "-o", "out", "--shared", "--mode", "dimmed", "--skip-existing")
    cli(*command, "--save-curves", "c.json")
    Path("out/day 2/bright.png").unlink()
    assert cli(*command, "--save-curves", "c.json").exit_code == 0
    tifffile.imwrite("in/0 more.tif", np.stack([DIM] * 5))
    before = listing()
    result = cli(*command, "--save-curves", "c.json")
    assert (result.exit_code, listing()) == (2, before), result.output
    assert "use --curves c.json" in result.output
    assert (cli(*command).exit_code, listing()) == (2, before)


@pytest.mark.parametrize("together", [(), ("--shared",)])
def test_a_run_that_adjusts_auto_resumes_with_that_adjustment_only(cli, together):
    command = ("enhance", "in", "-o", "out", "--auto", "--skip-existing", *together)
    assert cli(*command, "--lift", "0.5").exit_code == 0
    Path("out/day 2/bright.png").unlink()
    for other in (("--lift", "0.7"), ()):
        assert cli(*command, *other).exit_code == 2
    assert cli(*command, "--lift", "0.5").exit_code == 0
    assert Path("out/day 2/bright.png").exists()


def test_a_mask_is_read_as_it_is_stored_and_one_without_an_outside_is_told_of(cli):
    inside = np.arange(52) < np.full((40, 1), 9)
    tifffile.imwrite("white.tif", inside.astype(np.uint8), photometric="miniswhite")
    cli("enhance", "in/=dim é.TIF", "-o", "a.tif", "--mask", "white.tif", "--mode", "dimmed")
    assert_array_equal(tifffile.imread("a.tif"), paper.iagc(DIM, "dimmed", sample=DIM[inside]))
    Image.fromarray(inside + np.uint8(1)).save("full.png")
    result = cli("enhance", "in/=dim é.TIF", "-o", "b.tif", "--mask", "full.png")
    assert "leaves nothing out" in result.output


def test_what_workers_write_after_an_interrupt_is_removed(cli, monkeypatch):
    drafts = []

    def interrupted(array, target):
        drafts.append(target.store.root)
        raise KeyboardInterrupt

    @contextmanager
    def slow_to_stop(*how):
        try:
            yield
        finally:
            drafts[0].mkdir(parents=True)

    monkeypatch.setattr("napari_iagc._io.zarr.writing.store", interrupted)
    monkeypatch.setattr("napari_iagc._cli.enhance_command.cluster", slow_to_stop)
    assert "Aborted" in cli("enhance", "in/day 2/bright.png", "-o", "out/a.zarr").output
    assert not list(Path("out").iterdir())


def test_frames_whose_fading_was_corrected_are_not_called_unchanged(cli):
    tifffile.imwrite("a.tif", bleaching(8))
    result = cli("enhance", "a.tif", "-o", "b.tif", "--correct-fading", "--tolerance", 9)
    assert "8 normal (fading corrected)" in result.output
    assert "To change it anyway" not in result.output
