"""Other runs, kills, interrupts and full disks."""

import errno
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

import pytest
import tifffile
import zarr
from batches import folder_of, in_a_process, listing, rows
from numpy.testing import assert_array_equal
from synthetic import photo, stack

import napari_iagc as iagc
from napari_iagc import _atomic
from napari_iagc._batch.events import Outcome
from napari_iagc._batch.plan import Request, plan
from napari_iagc._batch.run import Batch
from napari_iagc._io import formats
from napari_iagc._io.figures import encoders

on_posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX's signals and limits")


@pytest.mark.parametrize("overwrite", [False, True])
@pytest.mark.parametrize("name", ["b.tif", "b.zarr"])
def test_a_run_never_replaces_what_another_wrote_since_it_began(cli, name, overwrite):
    tifffile.imwrite("a.tif", stack())
    if overwrite:
        cli("enhance", "a.tif", "-o", name, "--method", "hm")
    request = Request(["a.tif"], name, overwrite=overwrite)
    events = Batch(request, plan(request, pytest.fail)).run()
    next(events)
    cli("enhance", "a.tif", "-o", name, "--method", "he", "--overwrite")
    theirs = listing()
    (outcome,) = events
    assert (outcome.status, listing()) == ("failed", theirs)
    assert "another run" in outcome.notes[0]


def test_of_writers_that_finish_together_one_wins(monkeypatch):
    replace, together = os.replace, threading.Barrier(4)
    monkeypatch.setattr(os, "replace", lambda a, b: time.sleep(0.05) or replace(a, b))

    def write(text):
        try:
            with _atomic.replacing(Path("a.txt"), _atomic.NOTHING) as draft:
                draft.write_text(text)
                together.wait()
        except FileExistsError:
            return ""
        return text

    with ThreadPoolExecutor(4) as pool:
        winners = "".join(pool.map(write, "abcd"))
    assert listing() == {"a.txt": winners.encode()}


def test_two_runs_share_a_report_and_leave_each_other_s_drafts():
    requests = [Request([name], "out", report=Path("r.csv"), workers=1) for name in "ab"]
    for name in "ab":
        folder_of(stack(2), name + "/" + name + "{}.tif")
    runs = [Batch(request, plan(request, pytest.fail)).run() for request in requests]
    Path("out").mkdir()
    with _atomic.replacing(Path("out/layer.txt")) as draft:
        draft.write_text("being saved")
        events = [event for pair in zip(*runs, strict=True) for event in pair]
    assert [event.status for event in events if isinstance(event, Outcome)] == ["done"] * 4
    assert (len(rows("r.csv")), len(listing("out"))) == (4, 5)


def test_a_kill_between_the_renames_of_a_zarr_loses_neither_copy(cli):
    tifffile.imwrite("a.tif", stack())
    cli("enhance", "a.tif", "-o", "out/b.zarr")
    die = (
        "import os\n"
        "replace = os.replace\n"
        "os.replace = lambda a, b: os._exit(9) if str(b).endswith('b.zarr') else replace(a, b)"
    )
    command = ("enhance", "a.tif", "-o", "out/b.zarr", "--method", "he")
    assert in_a_process(die, *command, "--overwrite").returncode == 9
    assert not Path("out/b.zarr").exists()
    result = cli(*command, "--skip-existing")
    assert (result.exit_code, "replaced-1-b.zarr" in result.output) == (0, True)
    assert sorted(path.name for path in Path("out").iterdir()) == ["b.zarr", "replaced-1-b.zarr"]
    assert_array_equal(zarr.open("out/b.zarr/0")[:], iagc.enhance(stack(), method="he"))
    assert_array_equal(zarr.open("out/replaced-1-b.zarr/0")[:], iagc.enhance(stack()))


def test_a_kill_as_a_file_is_moved_into_place_leaves_nothing_after_the_next_run(cli):
    tifffile.imwrite("a.tif", photo())
    die = (
        "import os\n"
        "replace = os.replace\n"
        "os.replace = lambda a, b: replace(a, b) or (str(b) == 'b.tif' and os._exit(9))"
    )
    assert in_a_process(die, "enhance", "a.tif", "-o", "b.tif").returncode == 9
    assert cli("enhance", "a.tif", "-o", "b.tif", "--skip-existing").exit_code == 0
    assert sorted(path.name for path in Path().iterdir()) == ["a.tif", "b.tif"]


def test_a_file_that_a_virus_scanner_holds_for_a_moment_is_waited_for(cli, monkeypatch):
    replace, refusals = os.replace, [PermissionError(13, "in use")] * 2

    def busy(source, target):
        if refusals:
            raise refusals.pop()
        replace(source, target)

    tifffile.imwrite("a.tif", photo())
    monkeypatch.setattr(os, "replace", busy)
    assert (cli("enhance", "a.tif", "-o", "b.tif").exit_code, refusals) == (0, [])


def test_a_draft_s_path_is_hardly_longer_than_the_output_s():
    path = Path("cells.ome.zarr")
    with _atomic.replacing(path) as draft:
        draft.mkdir()
    assert len(str(draft)) - len(str(path)) <= 20


@contextmanager
def file_size_limit(size):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@on_posix
@pytest.mark.parametrize(
    ("name", "layout"),
    [
        *((name, {}) for name in ("b.tif", "b.ome.tif", "b.png", "b.jpg", "b.zarr")),
        *(("b.tif", how) for how in ({"imagej": True}, {"ome": True}, {"tile": (16, 16)})),
    ],
    ids=str,
)
def test_a_write_that_falls_short_anywhere_fails_with_its_cause(cli, name, layout):
    tifffile.imwrite("a.tif", photo(), **layout)
    cli("enhance", "a.tif", "-o", f"whole/{name}")
    whole = max(map(len, listing("whole").values()))
    for size in (whole // 5, whole // 2, whole - 1):
        with file_size_limit(size):
            result = cli("enhance", "a.tif", "-o", name)
        assert result.output == f"a.tif: FAILED: {os.strerror(errno.EFBIG)} ({name}).\n"
        assert (result.exit_code, Path(name).exists()) == (1, False)


@on_posix
@pytest.mark.parametrize(
    ("writer", "pieces", "more"),
    [("write_png", 1, ()), ("write_tiff", 1, ()), ("write_mp4", 5, (10,))],
)
def test_a_figure_or_a_movie_that_falls_short_is_not_published(writer, pieces, more):
    header = encoders.Header((64, 80), micrometres=0.5)

    def write(name):
        with _atomic.replacing(Path(name)) as draft:
            getattr(encoders, writer)(draft, [photo((64, 80, 3), 8)] * pieces, header, *more)

    write("whole")
    whole = Path("whole").stat().st_size
    for size in (whole // 5, whole // 2, whole - 1):
        with pytest.raises(OSError, match=os.strerror(errno.EFBIG)), file_size_limit(size):
            write("cut")
    assert listing().keys() == {"whole"}


@pytest.mark.parametrize(
    ("words", "files"), [("-o out", 1), ("-o out/t0.ome.tif --sequence", 3)], ids=str
)
def test_an_output_has_its_full_row_from_the_moment_it_is_there(cli, words, files):
    folder_of()
    die = (
        "import os\n"
        "replace = os.replace\n"
        "os.replace = lambda a, b: replace(a, b) or ('t0' in str(b) and os._exit(9))"
    )
    command = ("enhance", "in", *words.split(), "--report", "r.csv", "--workers", "1")
    assert in_a_process(die, *command).returncode == 9
    after_the_kill = rows("r.csv")
    cli(*command, "--overwrite")
    assert after_the_kill == rows("r.csv")[:files]
    assert "brightened" in after_the_kill[0]["decision"]


def test_a_row_is_taken_back_if_its_output_cannot_be_moved_into_place(cli, monkeypatch):
    def refuse(source, target, replace=os.replace):
        if Path(target).name == "t1.tif":
            raise OSError(errno.EIO, "Input/output error")
        replace(source, target)

    folder_of()
    monkeypatch.setattr(os, "replace", refuse)
    assert cli("enhance", "in", "-o", "out", "--report", "r.csv").exit_code == 1
    assert [row["status"] for row in rows("r.csv")] == ["done", "failed", "done"]


def test_a_full_disk_ends_the_batch_in_place_of_failing_every_file(cli, monkeypatch):
    def full(*arguments):
        raise OSError(errno.ENOSPC, "No space left on device")

    folder_of(stack(30))
    monkeypatch.setattr(formats, "write", full)
    result = cli("enhance", "in", "-o", "out")
    assert result.exit_code == 1
    assert result.output.count("FAILED") <= 3
    assert "The disk is full" in result.output


@on_posix
@pytest.mark.parametrize("source", ["in", "large.tif"])
def test_ctrl_c_with_workers_gives_one_line_and_only_whole_reported_outputs(source):
    folder_of(frames := stack(200))
    tifffile.imwrite("large.tif", frames.repeat(5, axis=0))
    code = (
        "import signal, napari_iagc._io.enhancing as e, napari_iagc._cli as c\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "e._IN_MEMORY_BYTES = 100_000\n"
        "c.main()"
    )
    words = ["enhance", source, "-o", "out", "--workers", "2", "--report", "r.csv"]
    with subprocess.Popen(
        [sys.executable, "-c", code, *words, "--format", "ome-zarr"],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        sign = "t*/0" if source == "in" else ".iagc*/*/0/c"
        while not list(Path("out").glob(sign)) and process.poll() is None:
            time.sleep(0.01)
        os.killpg(process.pid, signal.SIGINT)
        assert process.communicate()[1].strip() == "Aborted!"
    reported = [row["output"] for row in rows("r.csv")] if source == "in" else []
    assert sorted(reported) == sorted(map(str, Path("out").iterdir()))
