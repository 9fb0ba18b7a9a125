"""Nothing in a Zarr store is missing, or copied raw, without a word."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
import zarr
from numpy.testing import assert_array_equal
from synthetic import stack

import napari_iagc as iagc

FRAMES = stack(6)


def write_image(path, version=2, **storage):
    level = {"path": "0", "coordinateTransformations": [{"type": "scale", "scale": [1, 1, 1]}]}
    ome = {"multiscales": [{"axes": [{"name": name} for name in "tyx"], "datasets": [level]}]}
    attributes = ome if version == 2 else {"ome": ome | {"version": "0.5"}}
    group = zarr.create_group(path, zarr_format=version, attributes=attributes)
    group.create_array("0", data=FRAMES, chunks=(1, 20, 26), **storage)
    return group


@pytest.fixture
def plate():
    wells = [{"path": "A/1"}, {"path": "B/1"}]
    root = zarr.create_group("p.zarr", zarr_format=2, attributes={"plate": {"wells": wells}})
    for well in ("A/1", "B/1"):
        root.create_group(well, attributes={"well": {"images": [{"path": "0"}, {"path": "1"}]}})
        for field in "01":
            write_image(f"p.zarr/{well}/{field}")


def test_a_whole_plate_needs_no_note(read, plate):
    assert (len(read("p.zarr")), read.notes) == (4, "")


@pytest.mark.parametrize(
    ("version", "storage", "key", "every"),
    [(2, {}, "2.0.1", 24), (3, {}, "c/2/0/1", 24), (3, {"shards": (2, 40, 52)}, "c/1/0/0", 3)],
)
def test_an_absent_chunk_is_named(enhance, version, storage, key, every):
    write_image("a.zarr", version, **storage)
    assert "chunk" not in enhance("a.zarr", "b.zarr")
    Path("a.zarr/0", key).unlink()
    assert f"lacks 1 of its {every} chunks (0/{key}), which count as 0" in enhance(
        "a.zarr", "b.zarr"
    )


def test_missing_wells_and_fields_are_named(enhance, plate):
    shutil.rmtree("p.zarr/B")
    Path("p.zarr/A/1/1/.zattrs").unlink()
    said = enhance("p.zarr", "out.zarr")
    assert "missing or lack their metadata: B/1, A/1/1." in said
    assert "copied as they are: its arrays that are no OME-Zarr images (A/1/1/0)" in said
    assert "cannot hold its arrays that are no OME-Zarr images" in enhance("p.zarr", "out.ome.tif")


def test_a_row_without_the_mark_of_a_group_is_still_enhanced(enhance, plate):
    Path("p.zarr/B/.zgroup").unlink()
    enhance("p.zarr", "out.zarr")
    assert_array_equal(zarr.open("out.zarr/B/1/1/0")[:], iagc.enhance(FRAMES))


def test_an_image_within_an_image_is_enhanced_too(enhance):
    write_image("a.zarr")
    write_image("a.zarr/projection")
    enhance("a.zarr", "out.zarr")
    assert_array_equal(zarr.open("out.zarr/projection/0")[:], iagc.enhance(FRAMES))


@pytest.mark.parametrize(
    ("file", "text"), [("B/1/0/.zattrs", '{"multiscales": [{}]}'), ("B/1/0/0/1.0.0", "junk" * 9)]
)
def test_the_field_at_fault_is_named(cli, plate, file, text):
    Path("p.zarr", file).write_text(text)
    result = cli("enhance", "p.zarr", "-o", "out.zarr")
    assert (result.exit_code, "B/1/0" in result.output) == (1, True)


def test_a_resolution_may_be_named_by_a_number(read):
    group = write_image("a.zarr")
    group.attrs["multiscales"] = [group.attrs["multiscales"][0] | {"datasets": [{"path": 0}]}]
    assert_array_equal(read("a.zarr")[0].levels[0][...], FRAMES)


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("version", [2, 3])
def test_an_inner_groups_consolidated_metadata_is_renewed(enhance, version):
    zarr.create_group("a.zarr", zarr_format=version)
    write_image("a.zarr/0", version)
    zarr.consolidate_metadata("a.zarr/0")
    enhance("a.zarr", "b.zarr", "--dtype", "uint8")
    assert zarr.open_consolidated("b.zarr/0", mode="r")["0"].dtype == np.uint8


def test_no_chunk_is_written_under_a_longer_name_first(enhance, monkeypatch):
    write_image("a.zarr")
    moved, replace = [], os.replace
    monkeypatch.setattr(os, "replace", lambda old, new: moved.append(new) or replace(old, new))
    enhance("a.zarr", "b.zarr")
    assert {Path(path).name for path in moved} <= {"b.zarr"}
