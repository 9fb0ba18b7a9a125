"""What the real samples of ND2 and CZI do not show: positions, mosaics and stopped runs."""

import itertools
from pathlib import Path
from types import MappingProxyType, SimpleNamespace

import numpy as np
import pytest
import tifffile
from nd2 import structures
from numpy.testing import assert_array_equal
from synthetic import photo, stack

import napari_iagc as iagc

FRAMES = stack(24).reshape(3, 2, 2, 2, 40, 52)  # T, P, Z, C


class Nd2StandIn:
    """Answers as nd2's reader does, since nothing writes the format. Its last frames are absent."""

    sizes = MappingProxyType(dict(zip("TPZCYX", FRAMES.shape, strict=True)))
    dtype, is_legacy = FRAMES.dtype, False
    attributes = SimpleNamespace(compressionType=None, sequenceCount=10)
    _rdr = SimpleNamespace(_frame_offsets=dict.fromkeys(range(10), 0))
    metadata = SimpleNamespace(
        channels=[
            SimpleNamespace(
                channel=SimpleNamespace(name=name, color=structures.Color(*colour)),
                volume=SimpleNamespace(axesCalibrated=(True, True, False)),
            )
            for name, colour in (("DAPI", (0, 0, 255)), ("GFP", (0, 255, 0)))
        ]
    )
    experiment = (
        structures.TimeLoop(
            3, 0, structures.TimeLoopParams(0, 2000, 0, structures.PeriodDiff(2001, 0, 0))
        ),
        structures.XYPosLoop(
            2,
            1,
            structures.XYPosLoopParams(
                False,
                [
                    structures.Position(structures.StagePosition(10, 20, 0), name="B2"),
                    structures.Position(structures.StagePosition(30, 40, 0)),
                ],
            ),
        ),
        structures.ZStackLoop(2, 2, structures.ZStackLoopParams(0, -1.5, True)),
    )

    def __init__(self, path):
        pass

    def __enter__(self):
        return self

    def close(self, *error):
        pass

    __exit__ = close

    def voxel_size(self):
        return 0.2, 0.2, 1

    def read_frame(self, number):
        return FRAMES.reshape(-1, 2, 40, 52)[:10][number]


def test_nd2_positions_are_series_that_end_where_the_run_stopped(read, monkeypatch):
    monkeypatch.setattr("napari_iagc._io.vendors.nikon.ND2File", Nd2StandIn)
    Path("a.nd2").write_bytes(b"\xda\xce\xbe\x0a" + FRAMES.tobytes())
    first, second = read("a.nd2")
    assert_array_equal(first.levels[0][...], FRAMES[:, 0])
    assert_array_equal(second.levels[0][...], FRAMES[:2, 1])
    assert (first.name, second.name, first.axes) == ("B2", "position 2", "TZCYX")
    assert second.scale == {"X": 0.2, "Y": 0.2, "Z": 1.5, "T": 2}
    assert (second.origin, second.channel_names) == ({"X": 30, "Y": 40}, ["DAPI", "GFP"])
    assert "stopped after 2 of 3 time points" in read.notes


def test_a_frame_that_an_nd2_does_not_list_is_named(read, samples):
    data = (samples / "example-timelapse.nd2").read_bytes()
    Path("a.nd2").write_bytes(data.replace(b"ImageDataSeq|20!", b"ImageDataXeq|20!"))
    (series,) = read("a.nd2")
    assert "1 of its planes were never acquired" in read.notes
    assert np.flatnonzero(~series.levels[0][...].any(axis=(1, 2))).tolist() == [20]


@pytest.mark.parametrize("name", ["example-timelapse.nd2", "3T-4C-3Z-2pos.czi"])
@pytest.mark.parametrize("zeros", [False, True])
def test_a_real_file_that_is_cut_short_fails(cli, samples, name, zeros):
    pytest.importorskip("czifile" if name.endswith("czi") else "nd2")
    data = (samples / name).read_bytes()
    Path(name).write_bytes(data[: len(data) // 2].ljust(len(data) * zeros, b"\0"))
    result = cli("enhance", name, "-o", "out/")
    assert (result.exit_code, "FAILED" in result.output) == (1, True), result.output


@pytest.fixture
def new_czi():
    pytest.importorskip("czifile", reason="czifile needs Python 3.12")
    return pytest.importorskip("pylibCZIrw.czi", reason="needs Zeiss's writer").create_czi


@pytest.mark.parametrize("whole", [True, False], ids=["in one piece", "in parts"])
def test_a_czi_mosaic_is_put_together(new_czi, enhance, read, monkeypatch, whole):
    if not whole:
        monkeypatch.setattr("napari_iagc._io.pixels.WHOLE_FRAME_BYTES", 100)
        monkeypatch.setattr("napari_iagc._io.vendors.zeiss._TILE_SIDE", 32)
    expected = np.zeros((2, 80, 104), np.uint16)
    with new_czi("a.czi", compression_options="zstd1:") as file:
        for c, (i, (top, left)) in itertools.product(
            range(2), enumerate([(0, 0), (0, 52), (40, 52)])
        ):
            tile = expected[c, top : top + 40, left : left + 52] = FRAMES[i, 0, 0, c]
            file.write(tile[..., None], location=(left - 7, top + 100), plane={"C": c})
        file.write_metadata(channel_names={0: "DAPI", 1: "GFP"}, scale_x=2e-7, scale_y=2e-7)
    (picture,) = read("a.czi")
    assert (picture.axes, picture.channel_names) == ("CYX", ["DAPI", "GFP"])
    assert picture.scale == {"X": 0.2, "Y": 0.2}
    assert "gaps between its tiles" in read.notes
    for region in (np.s_[:, 30:70:3, 45:60], np.s_[1, 50:, :20]):
        assert_array_equal(picture.levels[0][region], expected[region])
    enhance("a.czi", "out/")
    assert_array_equal(tifffile.imread("out/a.ome.tif"), iagc.enhance(expected, axes="CYX"))


@pytest.mark.parametrize("absent", [None, (0, 0, 0), (0, 1, 1), (1, 2, 2)], ids=str)
def test_a_gap_among_overlapping_tiles_is_named_in_any_plane(new_czi, read, caplog, absent):
    with new_czi("a.czi") as file:
        for c, row, column in set(np.ndindex(2, 3, 3)) - {absent}:
            file.write(FRAMES[0, 0, 0, c, ..., None], (39 * column, 30 * row), {"C": c})
    read("a.czi")
    assert ("gaps between its tiles" in read.notes) == bool(absent)
    assert not caplog.records


def test_a_czi_with_tiles_far_apart_is_refused_at_once(new_czi, read):
    with new_czi("a.czi") as file:
        for place in (0, 10**9):
            file.write(FRAMES[0, 0, 0, 0, ..., None], (place, place))
    with pytest.raises(ValueError, match="times what it stores"):
        read("a.czi")


def test_czi_colour_is_red_first(new_czi, read):
    rgb = photo((40, 52, 3), 8)
    with new_czi("a.czi") as file:
        file.write(np.ascontiguousarray(rgb[..., ::-1]))
    (picture,) = read("a.czi")
    assert picture.axes == "YXS"
    assert_array_equal(picture.levels[0][...], rgb)
