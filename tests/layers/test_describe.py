import json
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers import Image

import napari_iagc as iagc
from napari_iagc._engine import OPTIONS
from napari_iagc._methods import METHODS, method_to_json

FORMATS = Path(__file__).parents[1] / "formats"
Y, X = np.mgrid[:96, :96]
CELLS = (Y % 24 - 12) ** 2 + (X % 24 - 12) ** 2 < 25
FADING = np.geomspace(1, 0.3, 8)[:, None, None] * (20 + 900 * CELLS)
MOVIE = (np.random.default_rng(0).poisson(FADING) + 100).astype("u2")

# A value for each option, and the words that must then appear.
WORDING = {
    "method": ({"name": "he"}, "histogram equalisation"),
    "axes": ("YX", None),
    "scope": ("stack", "one for all frames"),
    "intensity_range": (["1%", "99%"], "1% to 99%"),
    "mask": ({"shape": [96, 96], "bits": None}, "selected region"),
    "nodata": (0, "value 0 were ignored"),
    "dtype": ("uint8", "fill uint8"),
    "smooth": (2.5, "sigma 2.5"),
    "denoise": (1.5, "amount 1.5"),
    "keep_detail": (0.4, "keep detail inside objects (amount 0.4"),
    "correct_fading": (True, "bleaching"),
    "correct_flicker": (True, "flicker"),
    "correct_shading": ({"frame": 0.6}, "each frame, applied in a share of 0.6"),
    "shading_size": (30, "30 pixels"),
    "strength": (0.7, "strength 0.7"),
    "auto": ([{"options": {}, "summary": "Dim."}], "automatically (“Dim”)"),
}


@pytest.fixture(scope="module")
def told():
    """A function from options to the text of a movie's record that has them."""
    record = iagc.enhance_layer(Image(MOVIE)).metadata["napari_iagc"]
    return lambda **options: iagc.describe(record | {"options": record["options"] | options})


def test_it_names_the_method_the_values_the_version_and_the_paper():
    movie = Image(MOVIE, name="GFP")
    first = iagc.describe(iagc.enhance_layer(movie, intensity_range=(100, 1234)))
    for words in ("“GFP”", "gamma", "Cao", iagc.__version__, "100 to 1234", "tau = 0.5"):
        assert words in first
    assert "bleach" not in first
    second = iagc.describe(iagc.enhance_layer(movie, correct_fading=True, method="clahe"))
    assert second.index("bleach") < second.index("CLAHE")


@pytest.mark.parametrize("name", OPTIONS)
def test_every_option_has_its_words(told, name):
    value, words = WORDING[name]
    base = {"correct_shading": "stack"} if name == "shading_size" else {}
    before, after = told(**base), told(**base, **{name: value})
    assert before != after
    assert "further settings" not in after
    assert words is None or (words in after and words not in before)


@pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
def test_every_method_is_named_with_all_its_parameters(told, method):
    text = told(method=method_to_json(method.parameters()))
    assert ("no tone curve" if method.name == "none" else method.title.lower()) in text.lower()
    assert all(f"{each.name} = " in text for each in fields(method.parameters))
    assert "not from the paper" not in text


def test_detail_is_not_claimed_for_a_method_that_cannot_keep_it(told):
    assert "keep detail" not in told(keep_detail=0.5, method={"name": "clahe"})


def test_the_adaptive_stretch_is_told_by_the_steps_that_it_took(told):
    text = told(method=method_to_json(iagc.Adaptive(lift=0, background=0, glass=1, midtones=0.5)))
    assert "that gave the commonest tones more contrast and made the glass white, with" in text
    assert "dim objects" not in text


def test_a_parameter_of_auto_s_method_is_told_as_the_user_set_it():
    text = iagc.describe(iagc.enhance_layer(Image(MOVIE), auto=True, method={"lift": 0.37}))
    assert "brightened dim objects" in text
    assert "lift = 0.37, dimmest = " in text


def test_a_later_release_s_settings_are_listed(told):
    assert "sharpen = 2" in told(sharpen=2)
    assert "using retinex, with scales = 3" in told(method={"name": "retinex", "scales": 3})


@pytest.mark.parametrize(
    ("options", "local", "varies"),
    [
        ({}, False, False),
        ({"scope": "frame"}, False, True),
        ({"scope": "frame", "method": {"name": "none"}}, False, False),
        ({"scope": "volume", "axes": "ZYX"}, False, False),
        ({"scope": "volume", "axes": "TZYX"}, False, True),
        ({"correct_flicker": True}, False, True),
        ({"correct_shading": "stack"}, True, False),
        ({"correct_shading": {"flat_field": [96, 96], "sha256": ""}}, True, False),
        ({"correct_shading": {"frame": 0.5}}, True, True),
        ({"denoise": True}, True, False),
        ({"keep_detail": 0.5}, True, False),
        ({"method": {"name": "clahe"}}, True, False),
    ],
)
def test_it_says_what_was_local_and_what_changed_over_time(told, options, local, varies):
    text = told(**{"scope": "stack"} | options)
    assert ("was local" in text, "changed over time" in text) == (local, varies)


def test_it_says_whether_samples_were_treated_alike():
    control, treated = Image(MOVIE[0], name="control"), Image(MOVIE[-1], name="treated")
    apart = [iagc.enhance_layer(each) for each in (control, treated)]
    pooled = [iagc.enhance_layer(each, like=[control, treated]) for each in (control, treated)]
    lent = [apart[0], iagc.enhance_layer(treated, like=apart[0])]
    assert "cannot be compared" in iagc.describe(apart)
    assert "alike" not in iagc.describe(apart)
    for alike in map(iagc.describe, (pooled, lent)):
        assert "“control” and “treated” were treated alike" in alike
        assert "cannot be compared" not in alike


def test_a_correction_that_was_not_made_is_not_claimed(notices):
    result = iagc.enhance_layer(Image(MOVIE[0]), correct_fading=True)
    assert "bleach" not in iagc.describe(result)


def test_a_result_of_a_result_tells_both_in_order_and_so_does_its_file(tmp_path):
    viewer = ViewerModel()
    viewer.layers.selection = viewer.add_image(np.stack([MOVIE] * 2), channel_axis=0, name="a")
    iagc.enhance_selected(viewer, method="none", correct_fading=True)
    results = iagc.enhance_selected(viewer, method="he")
    viewer.layers.save(str(tmp_path / "a.ome.tif"), selected=True)
    for text in map(iagc.describe, (results, tmp_path / "a.ome.tif")):
        assert text.index("bleach") < text.index("equalisation")


def test_a_file_tells_of_each_channel_and_of_each_run(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tifffile.imwrite("a.tif", np.stack([MOVIE, MOVIE // 2], 1), imagej=True)
    cli("enhance", "a.tif", "-o", "b.tif", "--correct-fading", "--method", "none")
    cli("enhance", "b.tif", "-o", "c.tif", "--method", "he")
    text = iagc.describe("c.tif")
    assert "channel 1 of “a.tif” (range" in text
    assert "channel 2 of “a.tif” (range" in text
    assert text.index("bleach") < text.index("equalisation")


def test_the_records_of_earlier_releases():
    first, second = (json.loads((FORMATS / f"provenance-v{n}.json").read_text()) for n in (1, 2))
    assert all(words in iagc.describe(first) for words in ("tau = 0.6", "region", "0 to 255"))
    assert all(w in iagc.describe(second) for w in ("Bright field", "strength 0.5", "flat field"))
    for record in json.loads((FORMATS / "0218d5b/provenance.json").read_text()).values():
        assert "further settings" not in iagc.describe(record)


def test_what_has_no_record_is_refused():
    with pytest.raises(ValueError, match="no record"):
        iagc.describe(Image(MOVIE))
    with pytest.raises(TypeError, match="got ndarray"):
        iagc.describe(MOVIE)
    with pytest.raises(FileNotFoundError):
        iagc.describe("missing.tif")
