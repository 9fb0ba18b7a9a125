"""Small files and records that claim to be huge are refused before memory or time is spent."""

import base64
import tracemalloc
import zlib

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from synthetic import photo

import napari_iagc as iagc
from napari_iagc._arrays import masks


def packed(shape, bits):
    return {"shape": shape, "bits": base64.b64encode(zlib.compress(bits)).decode()}


def test_a_packed_mask_is_checked_against_the_image_before_it_is_unpacked():
    mask = packed([2**14, 2**14], bytes(2**25))
    iagc.enhance(photo())
    tracemalloc.start()
    with pytest.raises(ValueError, match="does not broadcast to the image"):
        iagc.enhance(photo(), mask=mask)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2**22


def test_a_large_packed_mask_that_fits_is_used(monkeypatch):
    monkeypatch.setattr(masks, "_UNPACKED_AT_ONCE", 100)
    inside = photo() > 20
    mask = packed(list(inside.shape), np.packbits(inside).tobytes())
    assert_array_equal(iagc.enhance(photo(), mask=mask), iagc.enhance(photo(), mask=inside))
    assert masks.mask_to_json(masks.parse_mask(mask)) == mask
