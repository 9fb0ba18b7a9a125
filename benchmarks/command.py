"""The command on a folder, start-up included, beside a loop that only reads and writes it."""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import tifffile

from . import content
from .measuring import interleaved, report

_FILES, _SMALL_FILES = 40, 500
_COPY = """
import pathlib, sys, tifffile
pathlib.Path("out").mkdir()
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    tifffile.imwrite(f"out/{path.name}", tifffile.imread(path), compression="zlib")
"""


def _save(frames, folder):
    folder.mkdir()
    for i, frame in enumerate(frames):
        tifffile.imwrite(folder / f"t{i}.tif", frame, compression="zlib")


def run():
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        _save(content.twelve_bit(_FILES), scratch / "large")
        _save(content.twelve_bit(_SMALL_FILES, 128), scratch / "small")

        def python(*words):
            def work():
                subprocess.run(
                    [sys.executable, *words], cwd=scratch, check=True, stdout=subprocess.DEVNULL
                )
                shutil.rmtree(scratch / "out", ignore_errors=True)

            return work

        def enhance(*words):
            return python("-m", "napari_iagc", "enhance", "-o", "out", *words)

        first, libraries = interleaved(
            enhance("small/t0.tif"), python("-c", "import dask, numba, tifffile"), rounds=5
        )
        figure = f"{first:.2f} s, {first / libraries:.2f}x importing its libraries"
        report("the command on one small file", figure, "1 s", first <= 1)

        loop, plain, workers = interleaved(
            python("-c", _COPY, "large"),
            enhance("large"),
            enhance("large", "--workers", "2"),
            rounds=3,
        )
        figure = f"{plain:.1f} s, {plain / loop:.2f}x a tifffile loop"
        report(f"{_FILES} Deflate TIFFs of 2048²", figure, "1.3x, aim 1x", plain <= 1.3 * loop)
        report("  with --workers 2", f"{workers:.1f} s, {workers / plain:.2f}x without")

        plain, single, processes, sequence = interleaved(
            enhance("small"),
            enhance("small", "--workers", "1"),
            enhance("small", "--workers", "2"),
            enhance("small", "--sequence"),
            rounds=1,
        )
        figure = f"{1000 * plain / _SMALL_FILES:.1f} ms each, {plain / single:.2f}x one at a time"
        report(f"{_SMALL_FILES} Deflate TIFFs of 128²", figure)
        report("  with --workers 2, in processes", f"{processes / plain:.2f}x without")
        report("  with --sequence", f"{sequence / plain:.2f}x without")
