import dask.array as da
import numpy as np
import paper
import pytest
from napari.layers import Image, Labels
from numpy.testing import assert_array_equal
from synthetic import Store, photo

import napari_iagc as iagc


def test_every_level_gets_the_same_curve():
    image = photo((3, 64, 80))
    layer = iagc.enhance_layer(
        Image([image, image[:, ::2, ::2], image[:, ::4, ::4]], multiscale=True)
    )
    expected = np.array([paper.iagc(frame) for frame in image])
    assert layer.multiscale
    for level, step in zip(layer.data, (1, 2, 4), strict=True):
        assert isinstance(level, da.Array)
        assert_array_equal(level, expected[:, ::step, ::step])


@pytest.mark.parametrize("depth", [16, 13, 5])
@pytest.mark.parametrize(
    "options", [{}, {"smooth": 2, "correct_fading": True}, {"scope": "volume"}], ids=str
)
def test_brightness_does_not_jump_where_z_shrinks(depth, options):
    image = np.array([photo((32, 40), gamma) for gamma in np.geomspace(0.2, 6, depth)])
    levels = [image[::n, ::n, ::n] for n in (1, 2, 4)]
    fine, middle, coarse = iagc.enhance_layer(Image(levels, multiscale=True), **options).data
    assert (np.asarray(fine) != image).any() or "scope" in options
    assert_array_equal(middle, fine[::2, ::2, ::2])
    assert_array_equal(coarse, fine[::4, ::4, ::4])


def test_statistics_come_from_a_level_of_bounded_size():
    tile = photo((1, 2048)).astype(np.uint16) * 9
    stores = [Store(np.broadcast_to(tile[:, :1], (n, n)), (1024, 1024)) for n in (65536, 8192)]
    measured = np.broadcast_to(tile, (2048, 2048))
    layer = iagc.enhance_layer(
        Image([*stores, measured, measured[::8, ::8]], multiscale=True, contrast_limits=(0, 4095))
    )
    assert (layer.data[0][:4, :4] == iagc.enhance(measured)[0, 0]).all()
    assert [len(store.reads) for store in stores] == [1, 0]


@pytest.mark.parametrize("as_layer", [False, True])
def test_a_mask_of_the_finest_level_is_taken_to_the_measured_one(as_layer):
    image = np.array([photo((32, 40), 3, seed) for seed in range(4)])
    image[..., 20:] = 255 - image[..., 20:]
    mask = np.broadcast_to(np.arange(40) < 20, (32, 40))
    source = Image([image, image[::2, ::2, ::2]], multiscale=True)
    fine = iagc.enhance_layer(source, mask=Labels(mask.astype(int)) if as_layer else mask).data[0]
    assert_array_equal(fine[2], paper.iagc(image[2], sample=image[2, ::2, :20:2]))
