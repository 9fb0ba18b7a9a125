"""Several files at once: the same results, in order, in bounded memory."""

import gc
import multiprocessing
import os
import threading
import weakref
from pathlib import Path

import numpy as np
import pytest
import tifffile
from batches import folder_of, listing, rows
from numpy.testing import assert_array_equal
from PIL import Image
from synthetic import stack

import napari_iagc as iagc
from napari_iagc._batch import workers
from napari_iagc._batch.events import Outcome
from napari_iagc._batch.plan import Request, plan
from napari_iagc._batch.run import Batch
from napari_iagc._io import enhancing, formats


@pytest.mark.parametrize("flags", ["", "--workers 3"])
def test_files_are_worked_on_together_and_told_of_in_order(cli, monkeypatch, flags):
    frames = folder_of(stack(9))
    write, second_is_written = formats.write, threading.Event()

    def first_waits_for_second(pictures, path, *arguments):
        assert path.stem != "t0" or second_is_written.wait(20)
        write(pictures, path, *arguments)
        if path.stem == "t1":
            second_is_written.set()

    monkeypatch.setattr(formats, "write", first_waits_for_second)
    result = cli("enhance", "in", "-o", "out", "--report", "r.csv", *flags.split())
    assert result.exit_code == 0
    names = [str(Path(f"in/t{i}.tif")) for i in range(9)]
    assert [line.split()[0] for line in result.output.splitlines() if "->" in line] == names
    assert [row["input"] for row in rows("r.csv")] == names
    for i, frame in enumerate(frames):
        assert_array_equal(tifffile.imread(f"out/t{i}.tif"), iagc.enhance(frame))


def test_what_is_in_hand_stays_within_the_memory_allowed(cli, monkeypatch):
    sizes, held, peaks = [30, 40, 50, 10, 100, 20, 60, 45, 45, 45], [], []
    folder_of([np.resize(stack(1), (size, 50)) for size in sizes])  # 100 bytes a row

    def write(all_series, *arguments):
        held.append(size := all_series[0].shape[0])
        threading.Event().wait(0.1)
        peaks.append(sum(held))
        held.remove(size)

    monkeypatch.setattr(formats, "write", write)
    monkeypatch.setattr(workers, "most_held_bytes", lambda: 100 * 100)
    monkeypatch.setattr(workers, "thread_count", lambda: 7)
    assert cli("enhance", "in", "-o", "out").exit_code == 0
    assert (len(peaks), max(peaks)) == (len(sizes), 100)
    assert sum(peaks) > sum(sizes)  # some were in hand together


def test_after_a_cancel_every_output_has_its_event_and_its_row():
    folder_of(stack(40))
    request = Request(["in"], "out", report=Path("r.csv"), workers=3)
    batch, done = Batch(request, plan(request, pytest.fail)), []
    for event in batch.run():
        if isinstance(event, Outcome):
            done.append(event.item.target.name)
            batch.cancel()
    assert len(done) < 10
    assert done == sorted(listing("out")) == [Path(row["output"]).name for row in rows("r.csv")]


def test_the_series_of_a_large_file_are_not_held_together(cli, monkeypatch):
    with tifffile.TiffWriter("a.ome.tif") as file:
        for frame in stack(6):
            file.write(frame)
    load, loaded, alive = enhancing.load, [], []

    def counted(array):
        pixels = np.array(load(array))
        loaded.append(weakref.ref(pixels))
        return pixels

    def write(*arguments, write=formats.write):
        alive.extend(pixels for pixels in loaded if pixels() is not None)
        write(*arguments)

    monkeypatch.setattr(enhancing, "_IN_MEMORY_BYTES", 2 * frame.nbytes)
    monkeypatch.setattr(enhancing, "load", counted)
    monkeypatch.setattr(formats, "write", write)
    assert cli("enhance", "a.ome.tif", "-o", "b.ome.tif").exit_code == 0
    assert (len(loaded), alive) == (6, [])
    for i, frame in enumerate(stack(6)):
        assert_array_equal(tifffile.imread("b.ome.tif", series=i), iagc.enhance(frame))


@pytest.mark.parametrize("broken", [False, True])
def test_many_files_are_shared_among_processes(cli, monkeypatch, broken):
    frames = folder_of(stack(5))
    Image.fromarray(frames[0]).save("in/u.png")
    Path("in/v.png").write_text("no image")
    monkeypatch.setattr(workers, "_LEAST_FOR_PROCESSES", 7)
    monkeypatch.setattr(workers, "CPU_COUNT", 2)
    here, write = [], formats.write
    monkeypatch.setattr(formats, "write", lambda *a: here.append(a[1]) or write(*a))
    if broken:
        monkeypatch.setattr(workers, "_begin", os.chdir)  # which fails as a worker starts
    result = cli("enhance", "in", "-o", "out", "--workers", 2, "--smooth", 1, "--report", "r.csv")
    assert len(here) == 6 * broken
    assert [row["status"] for row in rows("r.csv")] == ["done"] * 6 + ["failed"]
    assert result.output.count("--smooth had no effect") == 6
    for i, frame in enumerate(frames):
        assert_array_equal(tifffile.imread(f"out/t{i}.tif"), iagc.enhance(frame))
    assert not multiprocessing.active_children()


@pytest.mark.parametrize("output", ["b.ome.tif", "b.ome.zarr"])
def test_curves_that_are_too_many_to_hold_are_fitted_again(cli, monkeypatch, output):
    with tifffile.TiffWriter("a.ome.tif") as file:
        for frame in stack(12):
            file.write(frame)
    models, alive = weakref.WeakSet(), []

    def watched(*arguments, enhanced=enhancing.enhanced):
        picture, model = enhanced(*arguments)
        models.add(model)
        gc.collect()
        alive.append(len(models))
        return picture, model

    monkeypatch.setattr(enhancing, "_IN_MEMORY_BYTES", 2 * frame.nbytes)
    monkeypatch.setattr(enhancing, "_MOST_CURVE_BYTES", 0)
    monkeypatch.setattr(enhancing, "enhanced", watched)
    result = cli("enhance", "a.ome.tif", "-o", output, "--method", "clahe")
    assert "Frames of 4 more series: 4 enhanced." in result.output
    assert (len(alive), max(alive) <= 3) == (24, True)
    for picture, frame in zip(formats.read(Path(output), print), stack(12), strict=True):
        assert_array_equal(picture.levels[0][...], iagc.enhance(frame, method="clahe"))
