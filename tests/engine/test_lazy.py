import threading

import dask
import dask.array as da
import numpy as np
import paper
import pytest
import xarray as xr
import zarr
from dask.callbacks import Callback
from numpy.testing import assert_array_equal
from synthetic import Store, bleaching, photo, stack

import napari_iagc as iagc

FRAMES = np.tile(stack(10, (16, 20)), (20, 1, 1))


@pytest.fixture(params=["store", "dask"])
def counted(request):
    def make(array=FRAMES, chunks=(1, 16, 20)):
        store = Store(array, chunks)
        return store, da.from_array(store, chunks, name=False) if request.param == "dask" else store

    return make


@pytest.mark.parametrize(
    "options",
    [{}, {"scope": "stack"}, {"smooth": 3}, {"correct_fading": True}, {"method": "sece"}],
    ids=str,
)
def test_only_the_sample_is_read_before_returning(counted, options):
    store, lazy = counted()
    iagc.enhance(lazy, **options)
    read = store.frames_read()
    assert len(read) == 16
    assert {0, 199} <= read


def test_one_frame_reads_that_frame_once(counted):
    store, lazy = counted()
    result = iagc.enhance(lazy)
    store.reads.clear()
    assert_array_equal(result[77], iagc.enhance(FRAMES)[77])
    assert len(store.reads) == 1
    assert store.frames_read() == {77}


@pytest.mark.parametrize(
    ("options", "first_view"),
    [({"scope": "stack"}, range(200)), ({"smooth": 2}, range(71, 84))],
    ids=["shared", "smoothed"],
)
def test_a_frame_reads_its_window_and_is_not_fitted_again(counted, options, first_view):
    store, lazy = counted()
    result = iagc.enhance(lazy, **options)
    store.reads.clear()
    result[77].compute()
    assert store.frames_read() == set(first_view)
    result[77].compute()
    assert store.frames_read() == {77}


def test_fading_reads_a_bounded_part_of_the_stack(counted):
    store, lazy = counted()
    result = iagc.enhance(lazy, correct_fading=True)
    store.reads.clear()
    result[77].compute()
    assert len(store.frames_read()) <= 21 + 16


def test_a_huge_plane_is_sampled_by_windows_and_done_by_tiles():
    tile = stack(1, (1024, 1024))[0]
    reads = []

    def read(block_id=None):
        reads.append(block_id)
        return tile

    plane = da.map_blocks(read, chunks=((1024,) * 12,) * 2, meta=tile[:0, :0])
    result = iagc.enhance(plane)
    assert len(reads) == 16
    expected = iagc.enhance(tile, intensity_range=iagc.fit(plane).ranges[0])
    assert_array_equal(result[-1024:, :1024], expected)
    reads.clear()
    result[:9, :9].compute()
    assert reads == [(0, 0)]


def test_a_shared_curve_streams_in_place_of_holding_every_chunk():
    frame = np.tile(stack(1)[0], (26, 20))[None]
    source = da.map_blocks(
        frame.copy, chunks=((1,) * 100, *frame.shape[1:]), meta=frame[:0, :0, :0]
    )
    held = []

    def count(key, result, graph, state, worker):
        held.append(
            sum(getattr(value, "nbytes", 0) >= frame.nbytes for value in state["cache"].values())
        )

    # With threads, the count depends on how long the system keeps one of them waiting.
    with Callback(posttask=count), dask.config.set(scheduler="synchronous"):
        iagc.enhance(source, scope="stack").max().compute()
    assert 0 < max(held) <= 12


def test_counts_do_not_overflow_past_2_to_the_32():
    frame = np.full((1, 4096, 4096), 20, np.uint8)
    frame[0, 0] = 200
    copies = 257  # just over 2**32 pixels at level 20, so a wrapped count would be small
    source = da.map_blocks(
        lambda: frame, chunks=((1,) * copies, 4096, 4096), meta=frame[:0, :0, :0]
    )
    frame[0, 1:15] = 100
    assert (frame == 20).sum() * copies > 2**32 > (frame == 20).sum() * (copies - 1)
    assert_array_equal(iagc.fit(source, scope="stack").apply(frame), paper.iagc(frame))


def test_shards(tmp_path):
    frames = stack(8)
    stored = zarr.create_array(
        tmp_path / "a.zarr", data=frames, chunks=(1, 10, 13), shards=(4, 20, 26)
    )
    assert_array_equal(iagc.enhance(stored, smooth=1), iagc.enhance(frames, smooth=1))


def test_xarray_names_its_axes_and_stays_lazy(tmp_path):
    frames = stack(2) // np.array([1, 5], np.uint16)[:, None, None]
    expected, labelled = (
        iagc.enhance(frames, axes="CYX"),
        xr.DataArray(frames, dims=("channel", "y", "x"), name="a"),
    )
    assert type(iagc.enhance(labelled)) is np.ndarray
    labelled.to_zarr(tmp_path / "x.zarr", consolidated=False)
    for lazy in (
        labelled.chunk(9),
        xr.open_zarr(tmp_path / "x.zarr", chunks=None, consolidated=False).a,
    ):
        result = iagc.enhance(lazy)
        assert isinstance(result, da.Array)
        assert_array_equal(result, expected)


def test_xarray_without_names_for_its_frame_may_still_be_colour():
    movie = np.stack([stack(2)] * 3, axis=-1)
    assert iagc.fit(xr.DataArray(movie).rename(dim_0="time")).axes == "TYXS"


@pytest.mark.parametrize("convert", [lambda a: a, lambda a: a.chunk(9)], ids=["numpy", "dask"])
def test_an_xarray_mask_is_matched_by_name(convert):
    frames = stack(3, (40, 40))
    movie = xr.DataArray(frames, dims=("t", "y", "x"), coords={"t": [0, 5, 10]})
    left = np.broadcast_to(np.arange(40) < 12, (40, 40))
    turned = convert(movie[0].copy(data=left).T)
    assert_array_equal(iagc.enhance(movie, mask=turned), iagc.enhance(frames, mask=left))
    first = np.array([True, False, False])
    assert_array_equal(
        iagc.enhance(movie, mask=convert(xr.DataArray(first, dims="t")), scope="stack"),
        iagc.enhance(frames, mask=first[:, None, None], scope="stack"),
    )


def test_an_xarray_mask_may_be_on_disk(tmp_path):
    frames = stack(3)
    inside = frames[0] > np.median(frames[0])
    xr.DataArray(inside, dims=("y", "x"), name="a").to_zarr(tmp_path, consolidated=False, mode="w")
    mask = xr.open_zarr(tmp_path, chunks=None, consolidated=False).a
    for image in (frames, xr.DataArray(frames, dims=("t", "y", "x"))):
        assert_array_equal(iagc.enhance(image, mask=mask), iagc.enhance(frames, mask=inside))


def test_results_compose_like_any_dask_array():
    frames = bleaching(12)
    options = {"smooth": 1, "method": "hm"}
    delayed = da.stack(
        [da.from_delayed(dask.delayed(np.copy)(f), f.shape, f.dtype) for f in frames]
    )
    once, expected = iagc.enhance(delayed, **options), iagc.enhance(frames, **options)
    assert_array_equal(once.compute(optimize_graph=False), expected)
    assert_array_equal(once.persist().rechunk((5, 20, 26)) - delayed, expected - frames)
    assert_array_equal(once.to_delayed().ravel()[3].compute(), expected[3:4])
    assert_array_equal(iagc.enhance(once, **options), iagc.enhance(expected, **options))
    assert "dask.array" in once._repr_html_() + repr(once)


def test_a_lazy_mask_on_an_array_in_memory():
    frames, mask = stack(4), photo() > 30
    result = iagc.enhance(frames, mask=da.from_array(mask, 7), method="hm")
    assert_array_equal(result, iagc.enhance(frames, mask=mask, method="hm"), strict=True)


def test_empty_chunks_are_harmless():
    frames = stack(4)
    lazy = da.from_array(frames, ((2, 0, 2), (40,), (0, 52)))
    assert_array_equal(iagc.enhance(lazy), iagc.enhance(frames))


def test_no_threads_start_inside_dask_s(monkeypatch):
    frames = da.from_array(np.tile(stack(4), (1, 30, 30)), (2, -1, -1))
    starters, start = [], threading.Thread.start

    def record(thread):
        starters.append(threading.current_thread())
        start(thread)

    lazy = iagc.enhance(frames), frames.map_blocks(iagc.enhance, dtype=frames.dtype)
    monkeypatch.setattr(threading.Thread, "start", record)
    dask.compute(*lazy, num_workers=3)
    assert set(starters) == {threading.main_thread()}
