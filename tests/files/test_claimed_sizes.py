"""Small files and records that claim to be huge are refused before memory or time is spent."""

import base64
import gzip
import struct
import tracemalloc
import zlib
from pathlib import Path

import mrcfile
import numpy as np
import pytest
import tifffile
import zarr
from numpy.testing import assert_array_equal
from synthetic import photo
from vendor_files import lif_image, write_dv, write_lif, write_micro_manager, write_scanimage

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


HUGE = 2 * 10**9
FRAME = photo().astype(np.uint16)


def patched(path, offset, *values):
    data = bytearray(Path(path).read_bytes())
    struct.pack_into(f"<{len(values)}i", data, offset, *values)
    Path(path).write_bytes(data)


def ome(path, images, **sizes):
    tifffile.imwrite(path, FRAME, ome=True)
    xml = tifffile.tiffcomment(path)
    for name, size in sizes.items():
        xml = xml.replace(f'{name}="1"', f'{name}="{size}"')
    image = xml[xml.index("<Image ") : xml.index("</OME>")]
    tifffile.tiffcomment(path, xml.replace(image, image * images))


def micro_manager(path, frames, last, files=1):
    for p in range(files):
        planes = {(0, 0, 0, p): FRAME, (0, 0, last, p): FRAME}
        write_micro_manager(path.replace("0", str(p)), planes, {"Frames": frames})


def lif(path):
    dims = [(3, 40, 104, 1, ""), (4, 40, 104, 1, ""), (2, 40, 104, 1, "m"), (1, 52, 2, 1, "m")]
    write_lif(path, (lif_image("a", dims, [(0, 0, "Red")], 16), FRAME.tobytes() * 3))


CLAIMS = {
    "many.ome.tif": lambda path: ome(path, 100, SizeT=9 * 10**6),
    "sparse.ome.tif": lambda path: ome(path, 1, SizeT=9 * 10**6),
    "listed.ome.tif": lambda path: ome(path, 1, PlaneCount=HUGE),
    "index_MMStack_0.tif": lambda path: micro_manager(path, 1, HUGE),
    "plan_MMStack_0.tif": lambda path: micro_manager(path, HUGE, 1, files=2),
    "scanimage.tif": lambda path: write_scanimage(path, [FRAME], numSlices=HUGE),
    "empty.zarr": lambda path: zarr.create_array(path, shape=(10**6, 10**6), dtype="u2"),
    "a.mrc": lambda path: mrcfile.write(path, FRAME) or patched(path, 0, HUGE, HUGE, HUGE),
    "a.mrc.gz": lambda path: Path(path).write_bytes(
        gzip.compress(struct.pack("<4i", HUGE, HUGE, HUGE, 6).ljust(2000, b"\0"))
    ),
    "sections.dv": lambda path: write_dv(path, FRAME[None, None, None]) or patched(path, 8, HUGE),
    "header.dv": lambda path: write_dv(path, FRAME[None, None, None]) or patched(path, 92, HUGE),
    "overlapping.lif": lif,
}


@pytest.mark.parametrize("name", CLAIMS)
def test_a_header_that_claims_far_more_than_its_file_holds(read, name):
    CLAIMS[name](name)
    tracemalloc.start()
    with pytest.raises(ValueError, match=r"limit|damaged"):
        read(name)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50 * 2**20
