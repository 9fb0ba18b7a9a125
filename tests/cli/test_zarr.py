import json

import numpy as np
import pytest
import tifffile
import yaozarrs
import zarr
from numpy.testing import assert_array_equal
from synthetic import photo, stack

import napari_iagc as iagc
from napari_iagc._io import enhancing

IMAGE = stack(8).reshape(2, 4, 40, 52) // np.array([1, 3], np.uint16)[:, None, None, None]
EXPECTED = iagc.enhance(IMAGE, axes="CZYX")
PATHS = ("full", "deep/half")


def write_image(path, version, shards=False):
    axes = [
        {"name": "c", "type": "channel"},
        *({"name": n, "type": "space", "unit": "micrometer"} for n in "zyx"),
    ]
    datasets = [
        {
            "path": name,
            "coordinateTransformations": [
                {"type": "scale", "scale": [1, 2, 0.5 * n, 0.5 * n]},
                {"type": "translation", "translation": [0, 0, 3, 4]},
            ],
        }
        for name, n in zip(PATHS, (1, 2), strict=True)
    ]
    window = {"start": 0, "end": 9, "min": 0, "max": 9}
    channels = [
        {"label": label, "color": colour, "window": window}
        for label, colour in (("DNA", "0000FF"), ("actin", "FF0000"))
    ]
    ome = {"multiscales": [{"axes": axes, "datasets": datasets}], "omero": {"channels": channels}}
    if version == "0.4":
        ome["multiscales"][0]["version"] = version
    attributes = ome if version == "0.4" else {"ome": ome | {"version": version}}
    group = zarr.create_group(path, zarr_format=2 if version == "0.4" else 3, attributes=attributes)
    extra = {"dimension_names": list("czyx")} if version == "0.5" else {}
    for name, n in zip(PATHS, (1, 2), strict=True):
        group.create_array(
            name,
            data=IMAGE[..., ::n, ::n],
            chunks=(1, 1, 10, 13),
            shards=(1, 2, 20, 26) if shards else None,
            **extra,
        )
    return group


def files(folder):
    return {
        path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()
    }


@pytest.mark.parametrize("streamed", [False, True])
@pytest.mark.parametrize(("version", "shards"), [("0.4", False), ("0.5", False), ("0.5", True)])
def test_pyramid_transforms_and_labels_survive(
    cli, tmp_path, monkeypatch, version, shards, streamed
):
    if streamed:
        monkeypatch.setattr(enhancing, "_IN_MEMORY_BYTES", 0)
    source, target = tmp_path / "in.zarr", tmp_path / "out.zarr"
    group = write_image(source, version, shards)
    listing = (
        {"labels": ["cells"]}
        if version == "0.4"
        else {"ome": {"labels": ["cells"], "version": version}}
    )
    group.create_group("labels", attributes=listing)
    write_image(source / "labels" / "cells", version)
    before = files(source)
    assert cli("enhance", source, "-o", target).exit_code == 0

    result = zarr.open_group(target, mode="r")
    assert_array_equal(result["full"][:], EXPECTED)
    assert_array_equal(result["deep/half"][:], EXPECTED[..., ::2, ::2])
    assert (result["full"].chunks, result["full"].shards) == (
        group["full"].chunks,
        group["full"].shards,
    )
    ome, old = (g.attrs.get("ome", g.attrs) for g in (result, group))
    assert ome["multiscales"] == old["multiscales"]
    windows = tuple((c["window"]["start"], c["window"]["end"]) for c in ome["omero"]["channels"])
    assert windows == iagc.fit(IMAGE, axes="CZYX").ranges
    assert result.attrs["napari_iagc"]["source"] == "in.zarr"
    assert files(target / "labels") == files(source / "labels")
    assert files(source) == before


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_every_image_of_a_plate_and_its_consolidated_metadata(cli, tmp_path):
    plate = zarr.create_group(tmp_path / "in.zarr", zarr_format=2, attributes={"plate": {}})
    for well in ("A/1/0", "B/2/0"):
        plate.create_group(well.rsplit("/", 1)[0])
        write_image(tmp_path / "in.zarr" / well, "0.4")
    zarr.consolidate_metadata(tmp_path / "in.zarr")
    assert (
        cli(
            "enhance", tmp_path / "in.zarr", "-o", tmp_path / "out.zarr", "--dtype", "uint8"
        ).exit_code
        == 0
    )
    result = zarr.open_consolidated(tmp_path / "out.zarr", mode="r")
    assert_array_equal(result["B/2/0/full"][:], iagc.enhance(IMAGE, axes="CZYX", dtype="uint8"))


def test_to_tiff_and_back(cli, tmp_path):
    write_image(tmp_path / "in.zarr", "0.5").create_group(
        "labels", attributes={"ome": {"labels": []}}
    )
    assert (
        "cannot hold its labels"
        in cli("enhance", tmp_path / "in.zarr", "-o", tmp_path / "a.tif").output
    )
    assert_array_equal(tifffile.imread(tmp_path / "a.tif"), EXPECTED)
    assert (
        cli(
            "enhance", tmp_path / "a.tif", "-o", tmp_path / "b.ome.zarr", "--tolerance", 9
        ).exit_code
        == 0
    )
    yaozarrs.validate_zarr_store(tmp_path / "b.ome.zarr")
    result = zarr.open_group(tmp_path / "b.ome.zarr", mode="r")
    assert_array_equal(result["0"][:], EXPECTED)
    ome = result.attrs["ome"]
    assert ome["multiscales"][0]["datasets"][1]["coordinateTransformations"][0]["scale"] == [
        1,
        2,
        1,
        1,
    ]
    assert [(c["label"], c["color"]) for c in ome["omero"]["channels"]] == [
        ("DNA", "0000FF"),
        ("actin", "FF0000"),
    ]


def test_rgb_and_several_series_from_a_tiff(cli, tmp_path):
    with tifffile.TiffWriter(tmp_path / "in.tif") as writer:
        writer.write(photo((20, 30, 3), 8))
        writer.write(photo())
    assert "as channels" in cli("enhance", tmp_path / "in.tif", "-o", tmp_path / "out.zarr").output
    yaozarrs.validate_zarr_store(tmp_path / "out.zarr")
    result = zarr.open_group(tmp_path / "out.zarr", mode="r")
    assert_array_equal(np.moveaxis(result["0/0"][:], 0, -1), iagc.enhance(photo((20, 30, 3), 8)))
    assert_array_equal(result["1/0"][:], iagc.enhance(photo()))


def test_a_plain_array(cli, tmp_path):
    zarr.create_array(tmp_path / "in.zarr", data=stack(), attributes={"step": 2})
    result = cli("enhance", tmp_path / "in.zarr", "-o", tmp_path / "out.zarr")
    assert "plain Zarr" in result.output
    assert "attributes are not carried over: step" in result.output
    assert_array_equal(zarr.open(tmp_path / "out.zarr/0")[:], iagc.enhance(stack()))


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        (".zattrs", '"full"', '"../elsewhere"', "outside the store"),
        (".zattrs", '"full"', '"gone"', "'gone' is missing"),
        (".zattrs", '"0.4"', '"0.3"', "only 0.4 and 0.5"),
        (".zattrs", '"axes"', "axes", "damaged"),
        ("full/.zarray", "[2, 4, 40, 52]", "[2, 4, 40000000, 52000000]", "chunks"),
        ("full/.zarray", "[1, 1, 10, 13]", "[1, 1, 1000000, 1000000]", "--decode-limit"),
    ],
)
def test_a_damaged_store_is_refused(cli, tmp_path, file, old, new, message):
    write_image(tmp_path / "in.zarr", "0.4")
    path = tmp_path / "in.zarr" / file
    path.write_text(json.dumps(json.loads(path.read_text())).replace(old, new))
    result = cli("enhance", tmp_path / "in.zarr", "-o", tmp_path / "out.zarr")
    assert result.exit_code == 1
    assert message in result.output


@pytest.mark.parametrize("format_name", ["tiff", "ome-tiff"])
def test_levels_that_shrink_z_are_left_out_of_a_tiff(cli, tmp_path, format_name):
    group = write_image(tmp_path / "in.zarr", "0.4")
    group.create_array(PATHS[1], data=IMAGE[:, ::2, ::2, ::2], overwrite=True)
    result = cli("enhance", tmp_path / "in.zarr", "-o", tmp_path / "a.tif", "--format", format_name)
    assert "cannot shrink Z" in result.output
    with tifffile.TiffFile(tmp_path / "a.tif") as file:
        (level,) = file.series[0].levels
        assert_array_equal(
            level.asarray().transpose([level.axes.index(letter) for letter in "CZYX"]), EXPECTED
        )


def test_bioformats2raw_series_keep_their_order_and_declare_their_new_type(cli, tmp_path):
    source = tmp_path / "in.zarr"
    zarr.create_group(source, zarr_format=2, attributes={"bioformats2raw.layout": 3})
    for name in ("2", "10"):
        group = write_image(source / name, "0.4")
        group.attrs["multiscales"] = [group.attrs["multiscales"][0] | {"name": name}]
    zarr.create_group(source / "OME", zarr_format=2)
    xml = "OME/METADATA.ome.xml"
    (source / xml).write_text('<OME><Image><Pixels Type="uint16"/></Image></OME>')
    for output in ("out.zarr", "out.ome.tif"):
        assert cli("enhance", source, "-o", tmp_path / output, "--dtype", "uint8").exit_code == 0
    assert 'Type="uint8"' in (tmp_path / "out.zarr" / xml).read_text()
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as file:
        assert [series.name for series in file.series] == ["2", "10"]


def test_compare_names_a_store_with_a_damaged_chunk(cli, tmp_path):
    write_image(tmp_path / "in.zarr", "0.4")
    (tmp_path / "in.zarr/full/0.2.0.0").write_bytes(b"junk" * 9)
    result = cli("compare", tmp_path / "in.zarr")
    assert f"Error: {tmp_path / 'in.zarr'}: it is damaged: a chunk" in result.output


def test_a_plate_as_tiff_keeps_its_wells_and_tells_what_it_loses(cli, tmp_path):
    source = tmp_path / "in.zarr"
    plate = zarr.create_group(source, zarr_format=2, attributes={"plate": {}})
    for well in ("A/1", "B/2", "OME"):
        plate.create_group(well)
    for field in ("A/1/0", "B/2/0"):
        write_image(source / field, "0.4").attrs["lens"] = "63x"
    (source / "OME/METADATA.ome.xml").write_text("<OME/>")
    result = cli("enhance", source, "-o", tmp_path / "out.ome.tif")
    assert "its attributes (lens), plate layout, OME/METADATA.ome.xml." in result.output
    with tifffile.TiffFile(tmp_path / "out.ome.tif") as file:
        assert [series.name for series in file.series] == ["A/1/0", "B/2/0"]


def test_a_stage_position_becomes_a_translation(cli, tmp_path):
    position = {"PositionX": [0.25], "PositionXUnit": ["mm"]}
    metadata = {"PhysicalSizeX": 0.5, "PhysicalSizeY": 0.5, "Plane": position}
    tifffile.imwrite(tmp_path / "in.ome.tif", photo(), metadata=metadata)
    cli("enhance", tmp_path / "in.ome.tif", "-o", tmp_path / "out.zarr")
    (level,) = zarr.open(tmp_path / "out.zarr").attrs["ome"]["multiscales"][0]["datasets"]
    assert level["coordinateTransformations"][1]["translation"] == pytest.approx([0, 250])
