"""What a user tells dask holds for the engine too."""

import os
import subprocess
import sys
import time

import dask
import dask.array as da
import pytest
from distributed import Client, get_worker
from numpy.testing import assert_array_equal
from synthetic import stack

import napari_iagc as iagc

FRAMES = stack(8)


def test_num_workers_limits_the_threads():
    reading, at_once = [], set()

    def noted(block):
        reading.append(None)
        time.sleep(0.01)
        at_once.add(len(reading))
        reading.pop()
        return block

    source = da.from_array(FRAMES, chunks=(1, 40, 52)).map_blocks(noted, meta=FRAMES[:0])
    with dask.config.set(num_workers=1):
        iagc.fit(source)
    assert at_once == {1}


def needs_a_gpu(block):
    worker = get_worker()
    assert worker.state.tasks[worker.get_current_task()].resource_restrictions == {"GPU": 1}
    return block


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_the_sources_annotations_reach_a_cluster():
    source = da.from_array(FRAMES, chunks=(2, 40, 52))
    with dask.annotate(resources={"GPU": 1}):
        source = source.map_blocks(needs_a_gpu, meta=FRAMES[:0])
    local = {"processes": False, "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, host="127.0.0.1", resources={"GPU": 1}, **local):
        assert iagc.fit(source).ranges == iagc.fit(FRAMES).ranges
        with dask.config.set({"optimization.fuse.active": False}):  # or dask itself drops them
            assert_array_equal(iagc.enhance(source).compute(), iagc.enhance(FRAMES))


def test_query_planning(tmp_path):
    code = """
import dask.array as da, numpy as np, tifffile, zarr, napari_iagc as iagc
from napari_iagc._cli import main
from napari_iagc._io import enhancing
frames = np.random.default_rng(0).integers(400, 900, (6, 32, 32), dtype="u2") // 3
expected = iagc.enhance(frames, method="he")
result = iagc.enhance(da.from_array(frames * 2, chunks=(2, 16, 32)) // 2, method="he")
assert (result[1:].compute() == expected[1:]).all()
tifffile.imwrite("a.tif", frames)
enhancing._IN_MEMORY_BYTES = 0
for name in ("b.tif", "b.zarr"):
    main(["enhance", "a.tif", "-o", name, "--method", "he"], standalone_mode=False)
assert (tifffile.imread("b.tif") == expected).all() and (zarr.open("b.zarr/0")[:] == expected).all()
"""
    environment = os.environ | {"DASK_ARRAY__QUERY_PLANNING": "True"}
    subprocess.run([sys.executable, "-c", code], env=environment, cwd=tmp_path, check=True)
