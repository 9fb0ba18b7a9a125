"""Paths and values as people type them, on every platform."""

import os
import sys
import types
from pathlib import Path

import click
import numpy as np
import pytest
import tifffile
from batches import folder_of, in_a_process, listing, rows
from numpy.testing import assert_array_equal
from PIL import Image
from synthetic import photo, stack

import napari_iagc as iagc
from napari_iagc._cli import main


@pytest.mark.parametrize(
    ("typed", "found"),
    [
        ("exp [1]", {"a[1].tif", "a1.tif", "a2.tif"}),
        ("exp [1]/*2.tif", {"a2.tif"}),
        ("exp [1]/a[1].tif", {"a[1].tif"}),
        ("exp [1]/a[12].tif", {"a1.tif", "a2.tif"}),
        ("*/a[1].tif", {"exp [1]/a[1].tif"}),
        ("exp [0-9]/*.tif", {"exp 1/other.tif"}),
    ],
)
def test_brackets_are_first_of_all_part_of_a_name(cli, typed, found):
    for name in ("exp [1]/a[1]", "exp [1]/a1", "exp [1]/a2", "exp 1/other"):
        folder_of([photo()], f"{name}.tif")
    assert cli("enhance", typed, "-o", "out").exit_code == 0
    assert listing("out").keys() == found


def test_windows_leaves_patterns_to_the_batch(monkeypatch):
    tifffile.imwrite("cell[1].tif", photo((16, 16)))
    tifffile.imwrite("cell1.tif", photo((20, 20)))
    monkeypatch.setattr(click.core, "os", types.SimpleNamespace(**vars(os) | {"name": "nt"}))
    monkeypatch.setattr(sys, "argv", ["napari-iagc", "enhance", "cell[1].tif", "-o", "b.tif"])
    main(standalone_mode=False)
    assert tifffile.imread("b.tif").shape == (16, 16)


def test_a_tilde_is_the_home_folder_in_every_path(cli, monkeypatch):
    folder_of(stack(2), "home/in/{}.tif")
    tifffile.imwrite("home/mask.tif", np.tri(40, 52, dtype=np.uint8))
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(Path("home").resolve()))
    for command in (
        "enhance ~/in -o ~/a --shared --mask ~/mask.tif --report=~/r.csv --save-curves ~/c.json",
        "enhance ~/in/*.tif -o ~/b/ --curves ~/c.json",
        "compare ~/in/0.tif --method he --sheet ~/sheet.png",
    ):
        assert cli(*command.split()).exit_code == 0
    assert listing("home").keys() >= {"a/0.tif", "b/1.tif", "r.csv", "c.json", "sheet.png"}
    assert [path.name for path in Path().iterdir()] == ["home"]


@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("--scope Stack --dtype 8bit", {"scope": "stack", "dtype": "uint8"}),
        ("--dtype 16-Bit --mode Dim", {"dtype": "uint16", "method": iagc.IAGC("dimmed")}),
        ("--dtype 32 --format TIF", {"dtype": "float32"}),
        ("--intensity-range 12bit --method HE", {"intensity_range": "uint12", "method": "he"}),
        ("--intensity-range 400-2000", {"intensity_range": (400, 2000)}),
        ("--intensity-range 1%,99.5%", {"intensity_range": ("1%", "99.5%")}),
    ],
)
def test_values_in_any_case_and_by_their_usual_names(cli, flags, options):
    tifffile.imwrite("a.tif", stack())
    assert cli("enhance", "a.tif", "-o", "b.tif", *flags.split()).exit_code == 0
    assert_array_equal(tifffile.imread("b.tif"), iagc.enhance(stack(), **options))


def test_names_that_the_console_cannot_show_do_not_stop_a_command():
    tifffile.imwrite("10\u03bcm.tif", stack(5))
    windows = os.environ | {"PYTHONIOENCODING": "cp1252"}
    for words in (["compare", "--method", "he"], ["enhance", "-o", "out"]):
        result = in_a_process("", *words, "10\u03bcm.tif", env=windows, encoding="cp1252")
        assert (result.returncode, "10\\u03bcm.tif" in result.stdout) == (0, True), result.stderr


def test_no_image_in_a_folder_is_merely_passed_over(cli):
    folder_of([photo()], "in/scan.001")
    Image.fromarray(photo()).save("in/b.bmp")
    Path("in/c.oib").write_bytes(b"\xd0\xcf\x11\xe0" + bytes(99))
    Path("in/notes.txt").write_text("MM was here")
    result = cli("enhance", "in", "-o", "out", "--report", "r.csv")
    assert result.exit_code == 1
    assert result.stdout.splitlines()[-1] == f"Failed: {Path('in/b.bmp')}, {Path('in/c.oib')}."
    assert [row["status"] for row in rows("r.csv")] == ["failed", "failed", "done"]
    assert listing("out").keys() == {"scan.001.tif"}
