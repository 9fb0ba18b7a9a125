import logging
import os
import signal

import dask.array as da
import numpy as np
import pytest
import zarr
from distributed import Client, LocalCluster
from numpy.testing import assert_array_equal
from synthetic import stack

import napari_iagc as iagc
from napari_iagc._engine import Enhancement, Options, region_of, retuned

FRAMES = stack(24)


@pytest.fixture(scope="module")
def client():
    settings = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        LocalCluster(**settings, silence_logs=logging.CRITICAL) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture
def source(tmp_path):
    return zarr.create_array(tmp_path / "in.zarr", data=FRAMES, chunks=(2, 20, 52))


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"scope": "stack", "method": "sece"},
        {"smooth": 2, "correct_fading": True},
        {"denoise": True, "scope": "sample"},
    ],
    ids=str,
)
def test_zarr_to_zarr(client, source, tmp_path, options):
    iagc.enhance(source, **options).to_zarr(tmp_path / "out.zarr")
    assert_array_equal(zarr.open(tmp_path / "out.zarr")[:], iagc.enhance(FRAMES, **options))


def test_data_that_is_already_on_the_cluster(client):
    persisted = (da.from_array(FRAMES, (3, 20, 30)) + 0).persist()
    options = {"smooth": 1, "method": "hm"}
    assert_array_equal(
        iagc.enhance(persisted, **options).compute(), iagc.enhance(FRAMES, **options)
    )
    assert_array_equal(iagc.fit(persisted).classes, iagc.fit(FRAMES).classes)


def test_another_curve_in_the_preview_reads_only_what_is_shown(client, source):
    options, region = {"denoise": True, "scope": "sample"}, np.s_[3:4, 0:40, 0:52]
    first = Enhancement([source], Options.parse(options))
    shown = region_of(first, 0, region)
    weaker = retuned(first, Options.parse(options | {"strength": 0.5}))
    source[4:] = 0  # which would change the curve, if it were read again
    after = region_of(weaker, 0, region).after
    assert_array_equal(after, iagc.enhance(FRAMES, **options, strength=0.5)[region])
    assert not np.array_equal(after, shown.after)


def test_data_that_the_cluster_has_to_shuffle(client):
    shuffled = da.from_array(FRAMES, (24, 10, 13)).rechunk((1, 40, 52), method="p2p")
    assert_array_equal(iagc.enhance(shuffled, smooth=1).compute(), iagc.enhance(FRAMES, smooth=1))


@pytest.mark.parametrize("scope", ["frame", "stack"])
def test_a_worker_killed_mid_run(client, source, tmp_path, scope):
    armed, fired = tmp_path / "armed", tmp_path / "fired"

    def read(chunk, block_id=None):
        if block_id == (7, 1, 0) and armed.exists():
            armed.rename(fired)
            os.kill(os.getpid(), getattr(signal, "SIGKILL", signal.SIGTERM))
        return chunk

    result = iagc.enhance(da.from_zarr(source).map_blocks(read, dtype=source.dtype), scope=scope)
    armed.touch()
    result.to_zarr(tmp_path / "out.zarr")
    assert fired.exists()
    assert_array_equal(zarr.open(tmp_path / "out.zarr")[:], iagc.enhance(FRAMES, scope=scope))
    client.wait_for_workers(2)
