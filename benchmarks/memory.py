"""Peak resident memory, each case in a process of its own. Needs 17 GB of scratch space."""

import shutil
import subprocess
import sys
import tempfile
import time
from functools import partial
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
        ("the same with shading and CLAHE", deep, {"correct_shading": True, "method": "clahe"}),
        ("the same, automatic", deep, {"auto": True}),
        ("the same, denoised", deep, {"denoise": True}),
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
    report(what, f"{peak / MB:.0f} MB, {elapsed:.1f} s", "under 500 MB", peak < 500 * MB)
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
    for options in (
        {},
        {"scope": "stack"},
        {"smooth": 5, "correct_fading": True},
        {"correct_shading": True, "method": "clahe"},
    ):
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


def _command(source, folder, suffix):
    """Return the peak memory and the time of the command on one input, which is then removed."""
    output = folder / f"out{suffix}"
    measured = _watch(_COMMAND, "enhance", source, "-o", output)[1:]
    for path in (source, output):
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    return measured


def _small_pages(folder, pages, **storage):
    some = content.twelve_bit(1).reshape(32, 64, 32, 64).swapaxes(1, 2).reshape(-1, 64, 64)
    frames = (some[i % len(some)] for i in range(pages))
    path, axes = folder / "in.tif", {"axes": "TYX"}
    tifffile.imwrite(path, frames, shape=(pages, 64, 64), dtype="u2", metadata=axes, **storage)
    return _command(path, folder, ".tif")


def _plate(folder, fields):
    field, path = content.twelve_bit(1)[0], folder / "in.ome.zarr"
    scale = [{"type": "scale", "scale": [1, 1]}]
    image = {
        "version": "0.4",
        "axes": [{"name": name, "type": "space"} for name in "yx"],
        "datasets": [{"path": "0", "coordinateTransformations": scale}],
    }
    plate = zarr.create_group(path, zarr_format=2, attributes={"plate": {}})
    for i in range(fields):
        group = plate.create_group(f"A/1/{i}", attributes={"multiscales": [image]})
        group.create_array("0", data=field, chunks=field.shape)
    return _command(path, folder, ".ome.zarr")


def _series(folder, count, side=2048):
    field = content.twelve_bit(1)[0, :side, :side]
    with tifffile.TiffWriter(folder / "in.ome.tif") as file:
        for _ in range(count):
            file.write(field)
    return _command(folder / "in.ome.tif", folder, ".ome.tif")


def _wide_slide(folder, tiles_across):
    tile = np.ascontiguousarray(content.colour()[:512, :512])
    tifffile.imwrite(
        folder / "in.tif",
        (tile for _ in range(3 * tiles_across)),
        shape=(3 * 512, tiles_across * 512, 3),
        dtype="u1",
        tile=(512, 512),
    )
    return _command(folder / "in.tif", folder, ".tif")


_LAYOUTS = (
    ("64² pages of a TIFF", _small_pages, (16_000, 17_000, 170_000)),
    ("64² pages, with Deflate", partial(_small_pages, compression="zlib"), (17_000, 68_000)),
    ("8 MB fields of a plate", _plate, (10, 100, 300)),
    ("8 MB series of an OME-TIFF", _series, (10, 100, 300)),
    ("128² series of an OME-TIFF", partial(_series, side=128), (1000, 5000)),
    ("512² RGB tiles across a slide", _wide_slide, (100, 400)),
)


def _layouts(folder, layouts=_LAYOUTS):
    """Any layout is to take the same memory, and no more time for each part, however many."""
    _series(folder, 1)  # so that no measured run has to compile
    for what, measure, counts in layouts:
        first = None
        for count in counts:
            peak, elapsed = measure(folder, count)
            first = first or elapsed / count
            ratio = elapsed / count / first
            report(
                f"{count:,} {what}",
                f"{peak / MB:.0f} MB, {elapsed:.1f} s; for each, {ratio:.2f}x the first row's time",
                "under 500 MB, 2x",
                peak < 500 * MB and ratio < 2,
            )


def run():
    for case, arguments in (
        (_in_memory, ()),
        (_layouts, ()),
        (_zarr, (FRAMES,)),
        (_tiff, (FRAMES,)),
    ):
        with tempfile.TemporaryDirectory() as folder:
            case(Path(folder), *arguments)
