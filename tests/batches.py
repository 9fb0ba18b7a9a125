"""What the tests of batches have in common."""

import csv
import subprocess
import sys
from pathlib import Path

import tifffile
from synthetic import stack


def folder_of(frames=None, name="in/t{}.tif", **how):
    frames = stack(3) if frames is None else frames
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    for i, frame in enumerate(frames):
        tifffile.imwrite(name.format(i), frame, **how)
    return frames


def listing(folder="."):
    return {
        path.relative_to(folder).as_posix(): path.read_bytes()
        for path in Path(folder).rglob("*")
        if path.is_file()
    }


def rows(path):
    with Path(path).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def in_a_process(prelude, *words, **how):
    code = f"{prelude}\nfrom napari_iagc._cli import main\nmain()"
    return subprocess.run(
        [sys.executable, "-c", code, *words], capture_output=True, text=True, check=False, **how
    )
