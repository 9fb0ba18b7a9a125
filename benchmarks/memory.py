"""Peak resident memory, each case in a process of its own. Needs 17 GB of scratch space."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import tifffile
import zarr

from . import content
from .measuring import report

MB = 2**20
FRAMES = 1024  # 8 GB

_IN_MEMORY = """
import sys, numpy as np, napari_iagc as iagc
image, options = np.load(sys.argv[1]), eval(sys.argv[2])
iagc.enhance(image[:1, :1024] if image.shape[-1] > 4 else image[:1024], **options)
print(flush=True); input()
out = iagc.enhance(image, **options)
"""
_STREAM = """
import sys, zarr, dask.array, napari_iagc as iagc
source = zarr.open(sys.argv[1], mode="r")
iagc.enhance(source[:1])
print(flush=True); input()
target = zarr.create_array(
    sys.argv[2], shape=source.shape, chunks=source.chunks, dtype=source.dtype,
    compressors=None, overwrite=True,
)
iagc.enhance(source, **eval(sys.argv[3])).store(target, lock=False)
"""
_COMMAND = """
from napari_iagc._cli import main
print(flush=True); input()
main()
"""


def _watch(code, *arguments):
    """Return a process's memory when it is ready, its peak after that, and its time."""
    command = [sys.executable, "-c", code, *map(str, arguments)]
    with psutil.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        ready = peak = process.memory_info().rss
        start = time.perf_counter()
        process.stdin.write(b"\n")
        process.stdin.flush()
        while process.poll() is None:
            peak = max(peak, process.memory_info().rss)
            time.sleep(0.002)
        if process.returncode:
            raise RuntimeError(f"{arguments} failed")
    return ready, peak, time.perf_counter() - start


def _in_memory(folder):
    deep = content.twelve_bit(64)
    for what, image, options in (
        ("64 x 2048² uint16", deep, {}),
        (
            "the same with nodata, smoothing and fading",
            deep,
            {"nodata": 0, "smooth": 2, "correct_fading": True},
        ),
        ("32 x 2048² float32", deep[:32].astype("f4"), {}),
        ("48-megapixel RGB", np.tile(content.colour(), (2, 2, 1)), {}),
    ):
        np.save(folder / "image.npy", image)
        ready, peak, _ = _watch(_IN_MEMORY, folder / "image.npy", options)
        extra = peak - ready - image.nbytes
        figure = f"output of {image.nbytes / MB:.0f} MB + {extra / MB:.0f} MB"
        report(what, figure, "+ 10% or 150 MB", extra <= max(image.nbytes / 10, 150 * MB))


def _streaming(what, code, *arguments):
    _, peak, elapsed = _watch(code, *arguments)
    report(what, f"{peak / MB:.0f} MB, {elapsed:.1f} s", "under 1 GB", peak < 1e9)
    return peak, elapsed


def _zarr(folder, frames):
    some = content.twelve_bit(8)
    stores = {
        n: zarr.create_array(
            folder / f"{n}.zarr",
            shape=(n, 2048, 2048),
            chunks=(1, 2048, 2048),
            dtype="u2",
            compressors=None,
        )
        for n in (frames // 10, frames)
    }
    for store in stores.values():
        for i in range(store.shape[0]):
            store[i] = some[i % 8]
    short, long = (folder / f"{n}.zarr" for n in stores)
    for options in ({}, {"scope": "stack"}, {"smooth": 5, "correct_fading": True}):
        tenth = _watch(_STREAM, short, folder / "out.zarr", options)[1:]
        whole = _streaming(
            f"8 GB zarr to zarr {' '.join(options)}", _STREAM, long, folder / "out.zarr", options
        )
        report(
            "    against a tenth of the frames",
            f"{whole[0] / tenth[0]:.2f}x the memory, {whole[1] / tenth[1]:.1f}x the time",
            "1x, 10x",
        )
    _streaming(
        "8 GB zarr, command line",
        _COMMAND,
        "enhance",
        long,
        "-o",
        folder / "out.zarr",
        "--overwrite",
    )


def _tiff(folder, frames):
    some = content.twelve_bit(8)
    pages = (some[i % 8] for i in range(frames))
    tifffile.imwrite(
        folder / "in.ome.tif",
        pages,
        shape=(frames, 2048, 2048),
        dtype="u2",
        bigtiff=True,
        metadata={"axes": "TYX"},
    )
    _streaming(
        "8 GB TIFF, command line",
        _COMMAND,
        "enhance",
        folder / "in.ome.tif",
        "-o",
        folder / "out.ome.tif",
    )


def run():
    for case, arguments in ((_in_memory, ()), (_zarr, (FRAMES,)), (_tiff, (FRAMES,))):
        with tempfile.TemporaryDirectory() as folder:
            case(Path(folder), *arguments)
