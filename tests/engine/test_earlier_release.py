"""Curves and provenance that commit 0218d5b stored, with the pixels that it gave.

The sources are simulated. Never record these files again: they are what later code is held to.
"""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import napari_iagc as iagc

FOLDER = Path(__file__).parents[1] / "formats" / "0218d5b"
RECORDS = json.loads((FOLDER / "provenance.json").read_text())
ESTIMATED_ON_APPLYING = {"emitted", "transmitted", "auto-channels"}
ESTIMATED = ESTIMATED_ON_APPLYING | {"flat-field", "fading", "flicker", "auto-movie"}
MOST_DRIFT = 3  # levels of 255, on average, by which an estimate may improve


def recorded(name):
    with np.load(FOLDER / "sources.npz") as sources, np.load(FOLDER / "results.npz") as results:
        return sources[RECORDS[name]["source"]], results[name]


def assert_matches(result, expected, is_estimated):
    if is_estimated:
        assert np.abs(result.astype(int) - expected).mean() <= MOST_DRIFT
    else:
        assert_array_equal(result, expected, strict=True)


@pytest.mark.parametrize("name", RECORDS)
def test_saved_curves_give_the_same_pixels(name, tmp_path):
    source, expected = recorded(name)
    curves = iagc.Curves.load(FOLDER / f"{name}.json")
    assert_matches(curves.apply(source), expected, name in ESTIMATED_ON_APPLYING)
    curves.save(tmp_path / "again.json")
    again = iagc.Curves.load(tmp_path / "again.json")
    assert_array_equal(again.apply(source), curves.apply(source))
    assert again.summary == curves.summary


@pytest.mark.parametrize("name", RECORDS)
def test_provenance_repeats_the_result(name):
    source, expected = recorded(name)
    assert_matches(iagc.enhance(source, **RECORDS[name]["options"]), expected, name in ESTIMATED)
