"""Instruments' own files through the command, against each format's own reader."""

import itertools
import sys

import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal

import napari_iagc as iagc


def by_nd2(path):
    import nd2

    pixels = nd2.imread(path)
    return [pixels[..., ::-1] if "rgb" in path.name else pixels]  # stored blue first


def by_czifile(path):
    if sys.version_info < (3, 12):
        pytest.skip("czifile needs Python 3.12")
    import czifile

    with czifile.CziFile(path) as file:
        return [scene.asarray() for scene in file.scenes.values()]


def by_liffile(path):
    import liffile

    with liffile.LifFile(path) as file:
        return [image.asarray() for image in file.images]


def by_mrcfile(path):
    import mrcfile

    return [mrcfile.read(path)[..., ::-1, :]]  # top row first, as Bio-Formats gives them


def by_mrc(path):
    import mrc

    with mrc.DVFile(path) as file:
        return [file.asarray()[..., ::-1, :]]


def first(path):
    return [tifffile.imread(path)]


def every_series(path):
    with tifffile.TiffFile(path) as file:
        return [series.asarray() for series in file.series]


def positions(path):
    return list(tifffile.imread(path).swapaxes(0, 1))


def tiles(path):
    return [tile for tile in itertools.chain(*tifffile.imread(path)) if tile.any()]


def channels_first(path):
    return [np.moveaxis(tifffile.imread(path), -1, 0)]


MICRO_MANAGER = "181003_multi_pos_time_course_1_MMStack.ome.tif"
PRAIRIE = "prairie/TSeries-camp-005_Cycle00001_Ch1_000001.ome.tif"
NDTIFF = "ndtiff_sparse/explore_channels_NDTiffStack.tif"
SWEEP = "LeicaLASX_wavelength-sweep_example.lif"
SAMPLES = {  # its own reader; axes of each series; of the first, µm a pixel and first channel
    "example-multichannel.nd2": (by_nd2, "CYX", 0.3234, "Mono"),
    "example-timelapse.nd2": (by_nd2, "TYX", 0.325, "GFP 488 nm"),
    "ND2_dims_rgb.nd2": (by_nd2, "YXS", 0.343, "Brightfield"),
    "3T-4C-3Z-2pos.czi": (by_czifile, "TCZYX TCZYX", 0.620, "AF647"),
    SWEEP: (by_liffile, "CYX CYX TCZYX", 0.105, "550 nm"),
    "xz-example.lif": (by_liffile, "TCYX ZCYX CYX", 0.140, "FITC"),
    "EMD-3197.map": (by_mrcfile, "ZYX", 11.4e-4, None),
    "toxo.dv": (by_mrc, "CZYX", 0.133, "525 nm"),
    MICRO_MANAGER: (positions, "TYX TYX", 5.2304, "Default"),
    NDTIFF: (tiles, "CYX " * 7, 1, "Cy5"),
    PRAIRIE: (every_series, "TCYX " * 3, 4.053, "Ch1"),
    "test.lsm": (first, "YX", 0.692, "ChS1"),
    "9987_B02_s1_w1.TIF": (first, "YX", 1.3672, "DAPI"),
    "small_vectra.qptiff": (first, "CYX", 0.4965, "DAPI"),
    "movie.stk": (first, "TYX", None, None),
    "cmu-1-small-region.svs": (first, "YXS", 0.499, None),
    "fei-sem-rbc.tif": (first, "YX", 7.708e-3, None),
    "test_tiff_Zeiss_SEM_1k.tif": (first, "YX", 2.615, None),
    "olympus_SIS.tif": (every_series, "YXS YX", None, None),
    "0.tif": (first, "YX", None, None),
    "Rlogo-banana3.tif": (first, "ZCYX", None, None),
    "xyzc_8bit_spheres.tif": (first, "ZCYX", 1, None),
    "xyc_16bit__hela-cells.tif": (channels_first, "CYX", 0.0515, None),
}


@pytest.mark.filterwarnings("ignore::UserWarning:tifffile")
@pytest.mark.parametrize("name", SAMPLES)
def test_pixels_axes_scale_and_names(enhance, samples, name):
    reader, axes, size, channel = SAMPLES[name]
    originals = reader(samples / name)
    enhance(samples / name, "out.ome.tif", "--mode", "dimmed")
    with tifffile.TiffFile("out.ome.tif") as file:
        for series, own, original in zip(file.series, axes.split(), originals, strict=False):
            assert series.axes == own
            expected = iagc.enhance(original, axes=own, method=iagc.IAGC(mode="dimmed"))
            assert_array_equal(series.asarray(), expected)
        assert len(file.series) == len(axes.split()) + 2 * name.endswith((".svs", ".qptiff"))
        images = tifffile.xml2dict(file.ome_metadata)["OME"]["Image"]
    pixels = np.ravel(images)[0]["Pixels"]
    assert pixels.get("PhysicalSizeXUnit", "µm") == "µm"
    assert pixels.get("PhysicalSizeX", 0) == pytest.approx(size or 0, rel=0.004)
    assert np.ravel(pixels["Channel"])[0].get("Name") == channel


@pytest.mark.parametrize(
    ("name", "seconds"),
    [
        ("example-timelapse.nd2", 0.5),
        (MICRO_MANAGER, 5),
        ("xz-example.lif", 0.53),
        ("movie.stk", 0.864),
    ],
)
def test_time_steps(read, samples, name, seconds):
    picture = read(samples / name)[0]
    unit = {"second": 1, "millisecond": 1e-3}[picture.units["T"]]
    assert picture.scale["T"] * unit == pytest.approx(seconds, rel=0.001)


RED, GREEN, BLUE = (255, 0, 0), (0, 255, 0), (0, 0, 255)
AIRYSCAN = [RED, (255, 163, 0), GREEN, BLUE]


@pytest.mark.parametrize(
    ("name", "names", "colours"),
    [
        ("small_vectra.qptiff", ["DAPI", "FITC", "Cy3"], [BLUE, GREEN, (255, 255, 0)]),
        ("DAPI_GFP.czi", ["DAPI", "GFP"], [BLUE, GREEN]),
        ("LSM880_AiryScan.czi", [f"ChA-T{i}{s}" for s in ("", "#") for i in "1234"], AIRYSCAN * 2),
    ],
)
def test_channels_are_as_bio_formats_reads_them(read, samples, name, names, colours):
    if name.endswith(".czi"):
        pytest.importorskip("czifile", reason="czifile needs Python 3.12")
    series = read(samples / name)[0]
    assert (series.channel_names, series.channel_colours) == (names, colours)


def test_micro_managers_positions_keep_their_names(read, samples):
    assert [picture.name for picture in read(samples / MICRO_MANAGER)] == ["Pos0", "Pos1"]


@pytest.mark.parametrize("name", ["house.tif", "rdf.tif"])
def test_alpha_beside_grey_or_a_palette(enhance, samples, name):
    enhance(samples / name, "out.tif")
    assert_array_equal(tifffile.imread("out.tif")[..., -1], tifffile.imread(samples / name)[..., 1])


def test_a_plate_with_labels_and_tables(enhance, samples):
    said = enhance(samples / "plate_ones_mip.zarr", "out.zarr", "--method", "balanced")
    assert "copied as they are: its labels, tables" in said
    before, after = (
        zarr.open_array(f"{store}/B/03/0/0", mode="r")[:]
        for store in (samples / "plate_ones_mip.zarr", "out.zarr")
    )
    assert_array_equal(after, iagc.enhance(before, axes="CZYX", method="balanced"))
