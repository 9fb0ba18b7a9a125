"""What shows only in a new process: what is imported, and how the kernels are compiled."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import tifffile
from PIL import Image
from synthetic import photo

import napari_iagc as iagc

TESTS = Path(__file__).parents[1]
ENHANCE = (
    "import numpy as np, napari_iagc as iagc\n"
    "print(iagc.enhance(np.uint8([[0, 10], [20, 40]])).max())"
)


def python(*arguments, **environment):
    environment = {
        name: value for name, value in (os.environ | environment).items() if value is not None
    }
    result = subprocess.run(
        [sys.executable, *map(str, arguments)],
        env=environment,
        capture_output=True,
        text=True,
        check=False,
    )
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


def loaded_by(code):
    return set(python("-c", f"import sys\n{code}\nprint(*sys.modules)", DISPLAY=None).split())


def test_the_array_api_and_the_command_load_no_qt_and_no_napari(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", photo())
    words = ["enhance", str(tmp_path / "a.tif"), "-o", str(tmp_path / "b.tif")]
    modules = loaded_by(
        f"{ENHANCE}\nfrom napari_iagc._cli import main\nmain({words}, standalone_mode=False)"
    )
    assert "tifffile" in modules
    assert not modules & {"napari", "qtpy", "magicgui", "PyQt6", "PySide6"}


def test_help_loads_nothing_heavy():
    modules = loaded_by(
        "from napari_iagc._cli import main\nmain(['enhance', '--help'], standalone_mode=False)"
    )
    assert "--correct-fading" in modules
    assert not modules & {"numba", "dask", "scipy", "tifffile", "zarr", "PIL"}


def test_a_second_process_loads_the_kernels_from_disk(tmp_path):
    environment = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DEBUG_CACHE": "1"}
    first, second = (python("-c", ENHANCE, **environment) for _ in range(2))
    assert "data saved" in first
    assert "data loaded" in second
    assert "data saved" not in second
    assert second.endswith("101\n")


def test_it_works_where_nothing_can_be_cached(tmp_path):
    shutil.copytree(
        Path(iagc.__file__).parent,
        tmp_path / "napari_iagc",
        ignore=shutil.ignore_patterns("__pycache__"),
    )
    blocked = tmp_path / "napari_iagc" / "_engine" / "native" / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even root, which permissions do not
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(blocked))
    output = python(
        "-c",
        f"{ENHANCE}; print(iagc.__file__)",
        PYTHONPATH=str(tmp_path),
        NUMBA_CACHE_DIR=None,
        **homes,
    )
    assert output.split("\n")[:2] == ["101", str(tmp_path / "napari_iagc" / "__init__.py")]


def test_no_kernel_indexes_outside_an_array(tmp_path, pytestconfig):
    """Run the tests that reach every kernel again, with numba's bounds checks on."""
    kept = getattr(pytestconfig, "cache", None)
    selection = "untouched or large_frames or colour or nan or degenerate or deep_images"
    suites = TESTS / "engine", TESTS / "methods" / "test_paper.py"
    output = python(
        "-m",
        "pytest",
        "-q",
        "-p",
        "no:cacheprovider",
        *suites,
        "-k",
        selection,
        NUMBA_BOUNDSCHECK="1",
        NUMBA_OPT="0",  # which compiles in half the time
        NUMBA_CACHE_DIR=str(kept.mkdir("bounds-checked kernels") if kept else tmp_path),
    )
    assert " passed" in output


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs Xvfb")
def test_the_demo_saves_a_screenshot_without_a_display(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    output = python("-m", "napari_iagc", "demo", DISPLAY=None, WAYLAND_DISPLAY=None)
    assert str(tmp_path / "napari-iagc-demo.png") in output
    with Image.open(tmp_path / "napari-iagc-demo.png") as screenshot:
        assert screenshot.size == (1280, 800)
