"""What a front end other than the command, or a new format, can rely on."""

import csv
import re
from pathlib import Path

import numpy as np
import paper
import pytest
import tifffile
from numpy.testing import assert_array_equal
from synthetic import photo, stack

import napari_iagc
from napari_iagc._batch.events import Outcome, Started
from napari_iagc._batch.plan import Request, plan
from napari_iagc._batch.run import Batch
from napari_iagc._io import enhancing, formats, photos
from napari_iagc._io.series import Series
from napari_iagc._messages import spelled


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()
    for name in ("--format", "b", "c"):
        tifffile.imwrite(f"in/{name}.tif", stack())


def batch_of(**asked):
    request = Request(["in"], "out", report=Path("report.csv"), workers=1, **asked)
    return Batch(request, plan(request, pytest.fail))


def reported():
    with Path("report.csv").open(encoding="utf-8-sig") as file:
        return [row["status"] for row in csv.DictReader(file)]


def test_a_batch_yields_events_and_prints_nothing(capsys):
    events = list(batch_of(shared=True).run())
    assert [type(event) for event in events] == [Started] * 3 + [Started, Outcome] * 3
    started = [event[1:] for event in events if isinstance(event, Started)]
    assert started == [(i, 3, measuring) for measuring in (True, False) for i in range(3)]
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("within_a_file", [False, True])
def test_a_cancelled_batch_keeps_what_was_done_and_can_be_resumed(monkeypatch, within_a_file):
    monkeypatch.setattr(enhancing, "_IN_MEMORY_BYTES", 0)
    batch, events = batch_of(), []

    def on_step(done, total):
        if len(events) == 3 and list(Path("out").glob(".iagc*")):  # the second is being written
            batch.cancel()

    for event in batch.run(on_step):
        events.append(event)
        if isinstance(event, Outcome) and not within_a_file:
            batch.cancel()
    assert len(events) == 2 + within_a_file
    assert [path.name for path in Path("out").iterdir()] == ["--format.tif"]
    assert reported() == ["done"]
    resumed = [e.status for e in batch_of(skip_existing=True).run() if isinstance(e, Outcome)]
    assert (resumed, reported()) == (["skipped", "done", "done"], ["done"] * 3)


def in_brackets(name, value):
    return f"[{name}] {value}".strip()


def test_the_caller_names_the_controls_and_a_file_s_name_stays():
    Path("out").mkdir()
    Path("out/--format.png").touch()
    events = batch_of(format="png", spell=in_brackets).run()
    notes = [spelled(e.notes[0], in_brackets) for e in events if isinstance(e, Outcome)]
    assert all(note in Path("report.csv").read_text("utf-8") for note in notes)
    assert notes[0] == f"{Path('out/--format.png')} exists. Use [overwrite] or [skip_existing]."
    assert notes[1].endswith("Use [format] ome-tiff.")


@pytest.mark.parametrize("package", ["_batch", "_io"])
def test_no_flag_is_named_below_the_command(package):
    files = list(Path(napari_iagc.__file__).with_name(package).rglob("*.py"))
    assert files
    assert not [file.name for file in files if re.search("--[a-z]", file.read_text("utf-8"))]


@pytest.mark.parametrize("signature", [None, b"\x93NUMPY"])
def test_one_row_adds_a_format_that_is_only_read(cli, monkeypatch, signature):
    def read(path, limit_mb, notify):
        return [Series([np.load(path)], "YX", origin_format="npy", native_only=["header"])]

    monkeypatch.setattr(photos, "read_npy", read, raising=False)
    row = formats.Format(
        "NumPy", (".npy",), formats.Reader("photos:read_npy", signature, library="numpy")
    )
    monkeypatch.setitem(formats.FORMATS, "npy", row)
    np.save("a.npy", photo())
    assert "OME-TIFF cannot hold its header" in cli("enhance", "*.npy", "-o", "out").output
    assert_array_equal(tifffile.imread("out/a.ome.tif"), paper.iagc(photo()))
    assert "supported format" in cli("enhance", "a.npy", "-o", "b.npy").output
