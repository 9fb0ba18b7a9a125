"""OME-TIFF data sets that are spread over several files."""

from pathlib import Path

import numpy as np
import paper
import pytest
import tifffile
from numpy.testing import assert_array_equal
from synthetic import photo

PLANES = [photo(gamma=3, seed=1), photo(gamma=0.3, seed=2)]
EXPECTED = [paper.iagc(plane) for plane in PLANES]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").mkdir()


def ome(uuid, body):
    return f'<?xml version="1.0"?><OME UUID="urn:uuid:{uuid}">{body}</OME>'


def image(*files):
    planes = "".join(
        f'<TiffData FirstZ="{z}" PlaneCount="1"><UUID FileName="{i}.ome.tif">urn:uuid:{i}</UUID>'
        "</TiffData>"
        for z, i in enumerate(files)
    )
    return (
        f'<Image ID="Image:{files[0]}"><Pixels DimensionOrder="XYZCT" Type="uint8" SizeX="52" '
        f'SizeY="40" SizeZ="{len(files)}" SizeC="1" SizeT="1" PhysicalSizeX="0.2">{planes}'
        "</Pixels></Image>"
    )


STACK, POSITIONS = image(0, 1), image(0) + image(1)


def write_set(body, holder=None, **storage):
    """Describe the set in each of its files, or only in `holder`."""
    for i, plane in enumerate(PLANES):
        own = body if holder in (None, f"{i}.ome.tif") else f'<BinaryOnly MetadataFile="{holder}"/>'
        tifffile.imwrite(
            f"in/{i}.ome.tif", plane, description=ome(i, own), metadata=None, **storage
        )
    if holder and holder.endswith(".ome"):
        Path("in", holder).write_text(ome(9, body))


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("holder", [None, "1.ome.tif", "set.companion.ome"])
@pytest.mark.parametrize("body", [STACK, POSITIONS], ids=["stack", "positions"])
def test_a_set_gives_one_whole_output_also_on_resuming(cli, body, holder, compression):
    write_set(body, holder, compression=compression)
    for flags in ([], ["--skip-existing"]):
        result = cli("enhance", "in", "-o", "out", *flags)
        assert result.exit_code == 0, result.output
        assert "1.ome.tif: skipped, since its images are in" in result.output
        assert [path.name for path in Path("out").iterdir()] == ["0.ome.tif"]
    with tifffile.TiffFile("out/0.ome.tif") as file:
        assert_array_equal(np.squeeze([series.asarray() for series in file.series]), EXPECTED)
        assert 'PhysicalSizeX="0.2"' in file.ome_metadata


@pytest.mark.parametrize("body", [STACK, POSITIONS], ids=["stack", "positions"])
def test_no_file_of_a_set_is_overwritten(cli, body):
    write_set(body)
    before = Path("in/1.ome.tif").read_bytes()
    result = cli("enhance", "in/0.ome.tif", "-o", "in/1.ome.tif", "--overwrite")
    assert "part of this input" in result.output
    assert Path("in/1.ome.tif").read_bytes() == before


@pytest.mark.parametrize("body", [STACK, POSITIONS], ids=["stack", "positions"])
def test_a_missing_file_is_named(cli, body):
    write_set(body)
    Path("in/1.ome.tif").unlink()
    result = cli("enhance", "in", "-o", "out")
    assert result.exit_code == 1
    assert "file '1.ome.tif' is missing" in result.output


def test_a_file_without_its_companion_stands_alone_and_that_is_said(cli):
    write_set(STACK, "set.companion.ome")
    Path("in/set.companion.ome").unlink()
    result = cli("enhance", "in", "-o", "out")
    assert "are in set.companion.ome, which is missing" in result.output
    assert_array_equal([tifffile.imread(f"out/{i}.ome.tif") for i in (0, 1)], EXPECTED)


def test_a_set_counts_once_in_a_shared_curve(cli):
    write_set(STACK)
    other = photo(gamma=8)
    tifffile.imwrite("in/other.tif", other)
    assert cli("enhance", "in", "-o", "out", "--shared", "--mode", "dimmed").exit_code == 0
    expected = paper.iagc(other, "dimmed", sample=np.stack([*PLANES, other]))
    assert_array_equal(tifffile.imread("out/other.tif"), expected)
