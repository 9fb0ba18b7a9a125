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


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ("--correct-shading in/t0.tif in/t1.tif in/t2.tif -o out", "type --correct-shading frame"),
        ("--correct-shading control.tif treated.tif -o out", "--correct-shading=control.tif"),
        ("--correct-shading day2/t0.tif in/t0.tif -o out", "one of several inputs"),
        ("--correct-shading day2 in -o out", "type --correct-shading frame"),
        ("--correct-shading in control.tif -o out", "Before an input, type frame"),
        ("day2 -o out --mask in/t0.tif in/t1.tif", "--mask takes one file"),
        ("day2 -o out --correct-shading flat.tif --dark-frame in/t0.tif in/t1.tif", "takes one"),
        ("--report in/t0.tif in/t1.tif -o out --overwrite", "is an image's name"),
        *((f"in -o out --correct-fading {word}", f"'{word}'") for word in ("false", "On", "0")),
        ("in -o out auto", "no file or folder 'auto'"),
        ("in -o out --method clahe --tile 8 16", "no file or folder '16'"),
        ("in -o out --method clahe --tile 1,024", "is not a size"),
        *((f"in -o out {dash}auto", "hyphens: --auto") for dash in "-\u2013\u2014\u2212"),
        ("in \u2013o out", "hyphens: -o."),
        ("in -o out -overwrite", "hyphens: --overwrite"),
        ("in -o out \u2014mask=flat.tif", "hyphens: --mask=flat.tif"),
        ("in -o --auto", "-o needs a value"),
        ("in -o out --report --shared", "--report needs a value"),
        ("in -o out --intensity-range 1-99%", "type 1%,99%"),
        ("in -o out --intensity-range 0.1%-99.8", "type 0.1%,99.8%"),
        ("in -o out --workers 1000000", "1<=x<="),
        ("in -o out --decode-limit nan", "must be a number"),
    ],
)
def test_what_is_ambiguous_is_refused_before_anything_is_written(cli, images, words, said):
    result = cli("enhance", *words.split())
    assert (result.exit_code, listing()) == (2, images)
    assert said in result.output


@pytest.mark.parametrize(
    ("words", "outputs"),
    [
        ("--correct-shading flat.tif treated.tif -o out", 1),
        ("--correct-shading treated.tif control.tif -o out", 1),
        ("--correct-shading=control.tif treated.tif -o out", 1),
        ("--correct-shading control.tif in -o out", 3),
        ("--correct-shading control.tif control.tif treated.tif -o out", 1),
        ("--correct-shading frame in -oout", 3),
        ("--correct-shading -o out in", 3),
        ("--mask day2/t0.tif in/t0.tif -o out", 1),
        ("in -o out --intensity-range 400-99%", 3),
        ("in -o out --intensity-range 1,99% --workers 64", 3),
    ],
)
def test_what_is_not_ambiguous_keeps_working(cli, images, words, outputs):
    assert (cli("enhance", *words.split()).exit_code, len(listing("out"))) == (0, outputs)


@pytest.fixture
def images():
    folder_of()
    folder_of(stack(1), "day2/t{}.tif")
    for name in ("flat", "control", "treated"):
        folder_of(stack(1), f"{name}.tif")
    return listing()
