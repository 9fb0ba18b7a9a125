import base64
import json
import zlib
from pathlib import Path

import numpy as np
import paper
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from synthetic import photo, stack

import napari_iagc as iagc

SAMPLES = Path(__file__).parents[1] / "formats"
FADING = np.stack([paper.distort(paper.pattern(), 3) // n for n in (1, 2, 3)])
SMALL = FADING[:, :16, :24]
TILT = np.linspace(1, 2, 24) * np.ones((16, 1))


def test_version_3_curves_and_provenance_give_the_pixels_that_they_gave():
    """Noise and shading are estimated as they are applied, so they may drift by 3 levels."""
    record = json.loads((SAMPLES / "provenance-v3.json").read_text())
    curves = iagc.Curves.load(SAMPLES / "curves-v3-auto.json")
    with np.load(SAMPLES / "pixels-v3.npz") as pixels:
        source, expected = pixels["source"], pixels["result"].astype(int)
    for result in curves.apply(source), iagc.enhance(source, **record["options"]):
        assert np.abs(result - expected).mean() <= 3 / 255 * np.ptp(record["intensity_range"])
    assert "removed noise, evened the light" in curves.summary
    assert "lift = 0.8" in iagc.describe(record)


def test_a_version_2_file_with_a_flat_field_and_tiles_opens_whole():
    path = SAMPLES / "curves-v2-tiles.json"
    packed = json.loads(path.read_text())["channels"][0]["tiles"]
    (table,) = np.frombuffer(zlib.decompress(base64.b64decode(packed["float32"])), "<f4").reshape(
        1, 256
    )
    evened = np.floor(SMALL * (1.5 / TILT) + 0.5).astype(int)
    np.testing.assert_allclose(iagc.Curves.load(path).apply(SMALL), table[evened], atol=0.5)


def test_a_version_2_file_with_decisions_opens_whole(tmp_path):
    path = SAMPLES / "curves-v2-auto.json"
    curves, stored = iagc.Curves.load(path), json.loads(path.read_text())
    assert stored["options"]["auto"][0]["summary"] in curves.summary
    curves.save(tmp_path / "again.json")
    again = json.loads((tmp_path / "again.json").read_text())
    parts = ("ranges", "curves", "fades")
    assert [again[part] for part in parts] == [stored[part] for part in parts]


def test_version_2_provenance_keeps_its_decision_where_auto_would_choose_otherwise():
    options = json.loads((SAMPLES / "provenance-v2.json").read_text())["options"]
    summary = iagc.fit(paper.distort(paper.pattern(), 3), **options).summary
    assert summary.startswith(options["auto"][0]["summary"])


def test_a_version_1_file_opens_whole():
    curves = iagc.Curves.load(SAMPLES / "curves-v1.json")
    image = np.stack([paper.distort(paper.pattern(), gamma) for gamma in (3, 0.3)])
    assert (curves.axes, curves.ranges) == ("CYX", ((0, 255), (0, 255)))
    assert curves.classes.tolist() == ["dimmed", "bright"]
    assert_array_equal(curves.apply(image), [paper.iagc(channel) for channel in image])


def test_a_version_1_file_with_tables_and_fades_opens_whole():
    path = SAMPLES / "curves-v1-fading.json"
    document = json.loads(path.read_text())
    background, target, gain = document["fades"][2]
    levels = np.arange(int(background) + 1, 80)  # where the fade is a straight line
    expected = np.interp(
        target + gain * (levels - background), paper.L, document["curves"][0]["table"]
    )
    assert gain > 1.5
    np.testing.assert_allclose(iagc.Curves.load(path).tables[2, levels], expected)


def test_a_shared_curve_treats_other_images_alike():
    control, sample = photo((4, 20, 30)), photo((7, 9, 11), 0.4)
    curves = iagc.fit(control, scope="stack")
    for other in (sample, sample[0], sample[None]):
        assert_array_equal(curves.apply(other), paper.iagc(other, sample=control))
    assert_array_equal(
        curves.apply(np.dstack([sample[0]] * 3))[..., 1], paper.iagc(sample[0], sample=control)
    )


def test_channels_are_found_in_images_with_other_frames():
    image = stack(6).reshape(3, 2, 40, 52)
    curves = iagc.fit(image, axes="TCYX", scope="stack")
    expected = curves.apply(image)
    assert_array_equal(curves.apply(image[1]), expected[1])
    assert_array_equal(curves.apply(image.swapaxes(0, 1), axes="CZYX"), expected.swapaxes(0, 1))


@pytest.mark.parametrize(
    ("options", "other", "message"),
    [
        ({"scope": "stack"}, photo(), "fitted to uint16 values, but the image is uint8"),
        ({"axes": "CYX"}, stack(2), "6 channel"),
        ({}, stack(5), "scope='stack'"),
        ({"scope": "stack", "correct_fading": True}, stack(5), "without correct_fading"),
    ],
)
def test_a_mismatch_is_named(options, other, message):
    with pytest.raises(ValueError, match=message):
        iagc.fit(stack(), **options).apply(other)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_saved_again_by_a_windows_editor(tmp_path, encoding):
    text = json.dumps(json.loads((SAMPLES / "curves-v1.json").read_text()), indent=2)
    (tmp_path / "c.json").write_text(text, encoding, newline="\r\n")
    assert iagc.Curves.load(tmp_path / "c.json").classes.tolist() == ["dimmed", "bright"]


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda text: text[:500], "damaged"),
        (lambda text: "", "damaged"),
        (lambda text: "[" * 100_000, "damaged"),
        (lambda text: "{}", "not a curves file"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 4'), "newer.*Upgrade"),
        (lambda text: text.replace('"ranges"', '"rangers"'), "'ranges' is missing"),
        (lambda text: text.replace("0.5, 0.5,", "0.5, 0.9,", 1), "not monotone"),
        (lambda text: text.replace("0.5, 0.5,", "0.5, NaN,", 1), "out of range"),
        (lambda text: text.replace('"lift"', '"lifted"'), "unknown part"),
    ],
)
def test_a_bad_file_is_named(tmp_path, edit, message):
    (tmp_path / "c.json").write_text(edit((SAMPLES / "curves-v1.json").read_text()))
    with pytest.raises(ValueError, match=f"c.json.*{message}"):
        iagc.Curves.load(tmp_path / "c.json")


@pytest.mark.parametrize("part", ["tiles", "field"])
def test_claimed_sizes_are_checked_before_anything_is_unpacked(tmp_path, part):
    document = json.loads((SAMPLES / "curves-v2-tiles.json").read_text())
    channel = document["channels"][0]
    packed = channel["tiles"] if part == "tiles" else channel["shading"]["field"]
    packed["shape"][-2] = 100_000
    (tmp_path / "c.json").write_text(json.dumps(document))
    with pytest.raises(ValueError, match=r"100000.*may be \[.*24, \d+\] at most"):
        iagc.Curves.load(tmp_path / "c.json")


def test_a_curve_shared_by_countless_frames_is_summed_up_without_listing_them(tmp_path):
    iagc.fit(photo((2, 9, 9)), scope="stack").save(tmp_path / "c.json")
    document = json.loads((tmp_path / "c.json").read_text())
    document["frames"][1] = 2**31 - 1
    (tmp_path / "c.json").write_text(json.dumps(document))
    assert "2147483647 normal" in repr(iagc.Curves.load(tmp_path / "c.json"))


def test_a_failed_save_keeps_the_old_file(tmp_path, monkeypatch):
    def full_disk(document, file, **options):
        file.write("{")
        raise OSError(28, "No space left on device")

    (tmp_path / "c.json").write_text("old")
    monkeypatch.setattr(json, "dump", full_disk)
    with pytest.raises(OSError, match="No space"):
        iagc.fit(photo()).save(tmp_path / "c.json")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("c.json", "old")]


JUNK = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=4),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner, max_size=2)
    ),
    max_leaves=4,
)


@settings(max_examples=5 * settings().max_examples)
@pytest.mark.parametrize("sample", ["v1-fading", "v2-tiles", "v2-auto", "v3-auto"])
@given(data=st.data(), junk=JUNK)
def test_fuzzed_files_are_refused_or_work(sample, data, junk, tmp_path_factory):
    image = FADING if sample == "v1-fading" else SMALL
    node = document = json.loads((SAMPLES / f"curves-{sample}.json").read_text())
    while True:
        key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
        if (
            not (isinstance(node[key], dict | list) and node[key])
            or data.draw(st.integers(0, 3)) == 0
        ):
            break
        node = node[key]
    node[key] = junk
    path = tmp_path_factory.getbasetemp() / "fuzzed.json"
    path.write_text(json.dumps(document))
    try:
        outcome = iagc.Curves.load(path).apply(image).shape
    except ValueError as error:
        outcome = (
            image.shape if "fuzzed.json" in str(error) or "The curves" in str(error) else error
        )
    assert outcome == image.shape
