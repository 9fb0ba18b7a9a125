"""TIFFs whose axes, scale and channels only their instrument's own metadata tells."""

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_array_equal
from synthetic import photo, stack
from vendor_files import write_metaseries, write_scanimage

PAGES = np.arange(1, 49, dtype=np.int16)[:, None, None] + np.zeros((8, 16), np.int16)
STACK = {"hStackManager__enable": "true", "hStackManager__numSlices": 3}
FAST = STACK | {"hFastZ__enable": "true", "hStackManager__framesPerSlice": 1}


@pytest.mark.parametrize(
    ("frames", "settings", "axes", "expected", "seconds"),
    [
        (3, {"hStackManager__framesPerSlice": 20}, "T", [1, 2, 3], 0.25),
        (3, {"hStackManager__framesPerSlice": "Inf", "first_frame": 11}, "T", [1, 2, 3], 0.25),
        (2, {"hScan2D__logAverageFactor": 4}, "T", [1, 2], 1),
        (3, STACK | {"hStackManager__enable": "false"}, "T", [1, 2, 3], 0.25),
        (2, STACK, "Z", [1, 2], None),
        (3, STACK | {"framesPerSlice": 4, "hScan2D__logAverageFactor": 4}, "Z", [1, 2, 3], None),
        (6, STACK | {"framesPerSlice": 2}, "TZ", [[1, 3, 5], [2, 4, 6]], 0.25),
        (6, FAST, "TZ", [[1, 2, 3], [4, 5, 6]], 0.75),
        (5, FAST, "TZ", [[1, 2, 3], [4, 5, 0]], 0.75),
        (5, FAST | {"first_frame": 8}, "TZ", [[0, 1, 2], [3, 4, 5]], 0.75),
        (8, FAST | {"hFastZ__numDiscardFlybackFrames": 1}, "TZ", [[1, 2, 3], [5, 6, 7]], 1),
    ],
    ids=[
        *("stopped", "split", "averaged", "stack turned off", "stopped stack", "averaged stack"),
        *("repeats", "volumes", "stopped in a volume", "split in a volume", "flyback"),
    ],
)
def test_scanimage_frames_go_where_they_were_taken(read, frames, settings, axes, expected, seconds):
    write_scanimage("a.tif", PAGES[: 2 * frames], **settings)
    (series,) = read("a.tif")
    assert (series.axes, series.scale.get("T")) == (f"{axes}CYX", seconds)
    assert_array_equal(series.levels[0][..., 1, 0, 0], 2 * np.array(expected))
    assert ("never acquired" in read.notes) == (not np.all(expected))


def test_scanimage_keeps_its_scale_and_channels(enhance, read):
    described = {
        "hRoiManager__imagingFovUm": "[-4 -2;4 -2;4 2;-4 2]",
        "hStackManager__stackZStepSize": -5,
        "hChannels__channelName": "{'GCaMP' 'unused' 'tdTomato'}",
        "hChannels__channelMergeColor": "{'green' 'blue' 'red'}",
    }
    write_scanimage("a.tif", PAGES[:6], **STACK, **described)
    enhance("a.tif", "out/")
    (series,) = read("out/a.tif")
    assert series.scale == {"X": 0.5, "Y": 0.5, "Z": 5}
    assert series.channel_names == ["GCaMP", "tdTomato"]
    assert series.channel_colours == [(0, 255, 0), (255, 0, 0)]


def test_one_scanimage_frame(read):
    write_scanimage("a.tif", PAGES[:1], hChannels__channelSave=2)
    assert_array_equal(read("a.tif")[0].levels[0][...], PAGES[0], strict=True)


def test_a_metaseries_image_keeps_its_description_where_other_readers_find_it(enhance, read):
    write_metaseries("a.tif", stack(1), {})
    enhance("a.tif", "b.tif")
    with tifffile.TiffFile("b.tif") as file:
        assert file.pages[0].description == tifffile.tiffcomment("a.tif")
        assert 1e4 / file.pages[0].resolution[0] == pytest.approx(0.65)
    enhance("b.tif", "c.ome.tif")
    (series,) = read("c.ome.tif")
    assert (series.scale, series.units["X"]) == ({"X": 0.65, "Y": 0.65}, "micrometer")
    assert (series.channel_names, series.channel_colours) == (["DAPI"], [(0, 0, 255)])


@pytest.mark.parametrize(
    ("second", "letter", "step", "names"),
    [
        ({"z-position": 98.5}, "Z", 1.5, ["DAPI"]),
        ({"acquisition-time-local": "20240710 00:00:01.500"}, "T", 2, ["DAPI"]),
        ({"_IllumSetting_": "FITC", "wavelength": 525}, "C", None, ["DAPI", "FITC"]),
    ],
)
def test_a_metaseries_stack_runs_along_what_changes(read, second, letter, step, names):
    write_metaseries("a.tif", stack(2), {}, second)
    (series,) = read("a.tif")
    assert (series.axes, series.scale.get(letter)) == (f"{letter}YX", step)
    assert (series.scale["X"], series.channel_names) == (0.65, names)


@pytest.mark.parametrize("pyramid", [False, True])
def test_a_qptiff_keeps_its_channels_and_photographs(enhance, read, pyramid):
    def write(pixels, kind, more="", **how):
        text = f'<?xml version="1.0" encoding="utf-16"?><Q><ImageType>{kind}</ImageType>{more}</Q>'
        file.write(pixels, description=text, software="PerkinElmer-QPI", metadata=None, **how)

    channels = [
        "<Name>DAPI</Name><Color>0,0,255</Color><Filter><Name>other</Name></Filter>",
        "<Name>Opal 570</Name><Biomarker>CD8</Biomarker><Color>255,255,0</Color>",
    ]
    overview, label = photo((20, 60, 3), 5), photo((30, 20, 3), 6)
    with tifffile.TiffWriter("a.qptiff") as file:
        for more in channels:
            write(photo((64, 64)), "FullResolution", more, tile=(16, 16) if pyramid else None)
        write(photo((8, 8, 3)), "Thumbnail")
        for more in channels * pyramid:
            write(photo((32, 32)), "ReducedResolution", more, tile=(16, 16))
        write(overview, "Overview")
        write(label, "Label")
    enhance("a.qptiff", "out/")
    (series,) = read("out/a.ome.tif")
    assert (series.channel_names, len(series.levels)) == (["DAPI", "CD8"], 1 + pyramid)
    assert series.channel_colours == [(0, 0, 255), (255, 255, 0)]
    assert [other.name for other in series.set_aside.values()] == ["Macro", "Label"]
    assert_array_equal(series.set_aside[1].levels[0][...], overview)


def test_an_ndpi_keeps_its_channel(read):
    tags = [(271, "s", 0, "Hamamatsu"), (65420, "I", 1, 1), (65421, "f", 1, 20)]
    tags += [(65434, "s", 0, "TxRed"), (65451, "f", 1, 624)]
    tifffile.imwrite("a.tif", photo(), extratags=[(*tag, True) for tag in tags], metadata=None)
    (series,) = read("a.tif")
    assert (series.channel_names, series.channel_colours) == (["TxRed"], [(255, 0, 0)])
