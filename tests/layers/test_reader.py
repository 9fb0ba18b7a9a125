"""The reader that napari calls for File > Open, with no window."""

import fnmatch

import npe2
import numpy as np
import pytest
from napari.components import ViewerModel
from numpy.testing import assert_allclose, assert_array_equal
from vendor_files import write_dv

from napari_iagc._io.formats import FORMATS

PIXELS = np.random.default_rng(0).integers(400, 2000, (3, 2, 2, 20, 30), "u2")  # TZCYX


def test_each_format_has_one_reader_so_napari_never_asks_which():
    readers = [npe2.PluginManifest.from_distribution(name) for name in ("napari", "napari-iagc")]
    patterns = [
        p for each in readers for r in each.contributions.readers for p in r.filename_patterns
    ]
    theirs = set(patterns) - set(readers[1].contributions.readers[0].filename_patterns)
    for suffix in (suffix for each in FORMATS.values() for suffix in each.suffixes):
        matches = {
            pattern in theirs for pattern in patterns if fnmatch.fnmatch(f"a{suffix}", pattern)
        }
        assert len(matches) == 1, suffix


@pytest.mark.parametrize("name", ["zarr.json", ".zattrs"])
def test_a_zarr_s_description_is_ours_after_a_drive_letter(name):
    """npe2 takes a drive for a URL's scheme, and then matches the whole path."""
    readers = npe2.PluginManager.instance().iter_compatible_readers(f"C:/a.ome.zarr/{name}")
    assert "napari-iagc" in {reader.plugin_name for reader in readers}


def test_a_vendor_s_file_gives_a_calibrated_layer_for_each_channel(tmp_path):
    write_dv(tmp_path / "a.DV", PIXELS)
    layers = ViewerModel().open(tmp_path / "a.DV", plugin=None, gamma=0.5)
    assert_array_equal(np.stack([layer.data for layer in layers], 2), PIXELS)
    for layer in layers:
        assert_allclose(layer.scale, (2.5, 0.3, 0.1, 0.1), rtol=1e-6)
        assert (layer.source.path, layer.gamma) == (str(tmp_path / "a.DV"), 0.5)


def test_files_open_as_a_stack_if_they_are_alike(tmp_path):
    paths = [tmp_path / f"{name}.dv" for name in "abc"]
    for path, pixels in zip(paths, (PIXELS, PIXELS // 2, PIXELS[:2]), strict=True):
        write_dv(path, pixels)
    _, second = ViewerModel().open(paths[:2], stack=True, plugin="napari-iagc")
    assert_array_equal(second.data, [PIXELS[:, :, 1], PIXELS[:, :, 1] // 2])
    with pytest.raises(ValueError, match="differ in shape"):
        ViewerModel().open(paths, stack=True, plugin="napari-iagc")


def test_an_ome_zarr_opens_by_the_file_that_describes_it(real):
    path = real / "transmitted_tczyx_multiscale_v04.ome.zarr" / ".zattrs"
    # On Windows napari's own pattern matches the folder's name too, so napari asks which reader.
    (layer,) = ViewerModel().open(path, plugin="napari-iagc" if path.drive else None)
    assert (layer.multiscale, layer.axis_labels) == (True, ("t", "z", "y", "x"))


def test_a_script_gets_every_image_of_a_file(data_folder):
    layers = ViewerModel().open(data_folder("files") / "xz-example.lif", plugin=None)
    assert {layer.metadata["napari_iagc_file"]["series"] for layer in layers} == {0, 1, 2}
