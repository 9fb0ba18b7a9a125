"""Writing TIFF and OME-TIFF, a few planes at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._arrays.accepting import indexable
from ..._arrays.units import full_scale
from ..._engine import PROVENANCE_KEY
from ..._methods.curve import Array
from .. import ome_xml
from ..controls import control
from ..picture import ORIENTATION, Notify, Picture
from ..streaming import SLAB_BYTES, bands, tiles
from . import imagej
from .storage import Storage, resolution_tags

_CLASSIC_BYTES = 2**32 - 2**28  # with room for tags, and for compression that gains nothing
_TILE = (512, 512)


def write_tiff(pictures: Sequence[Picture], path: Path, notify: Notify) -> None:
    pairs = [(p, p.native) if p.native_for("tiff") else _fresh(p, notify) for p in pictures]
    if pairs[0][1].imagej is not None:
        _write_imagej(pairs[0][0], pairs[0][1], path)
        return
    with _writer(pairs, path) as file:
        for picture, storage in pairs:
            metadata = {k: v for k, v in storage.description.items() if k != "shape"}
            metadata |= {"axes": storage.axes, PROVENANCE_KEY: picture.provenance}
            _write_series(file, picture, storage, metadata=metadata)


def write_ome_tiff(pictures: Sequence[Picture], path: Path, notify: Notify) -> None:
    kept = pictures[0].native_for("ome-tiff")
    if kept and ome_xml.fits(kept.ome_xml, pictures):
        pairs, original = [(picture, picture.native) for picture in pictures], kept.ome_xml
    else:
        if kept:
            notify("Its OME-XML is kept elsewhere or lists other images; only calibration is kept.")
        pairs = [_fresh(replace(p.with_named_axes(), dpi=()), notify) for p in pictures]
        original = None
    pages = [math.prod(picture.shape[: _page_axis(storage)]) for picture, storage in pairs]
    xml = ome_xml.for_result([picture for picture, _ in pairs], pages, original)
    with _writer(pairs, path) as file:
        for i, (picture, storage) in enumerate(pairs):
            _write_series(file, picture, storage, metadata=None, description=None if i else xml)


def _fresh(picture: Picture, notify: Notify) -> tuple[Picture, Storage]:
    """Choose how to store a picture that comes from another format."""
    picture = picture.arranged("YXS")
    y = picture.axes.index("Y")
    levels = [level for level in picture.levels if level.shape[:y] == picture.shape[:y]]
    if len(levels) < len(picture.levels):
        notify(
            "A TIFF pyramid cannot shrink Z, so the resolutions that do are left out. "
            f"{control('format', 'ome-zarr')} keeps them."
        )
        picture = replace(picture, levels=levels)
    samples = picture.length("S")
    options: dict[str, Any] = {
        "photometric": "rgb" if samples > 2 else "minisblack",
        "planarconfig": "contig" if samples > 1 else None,
        "extrasamples": None if samples % 2 else ["unassalpha"],
        "compression": "zlib",
        "tile": _TILE if len(picture.levels) > 1 else None,
    }
    options |= resolution_tags(picture)
    if orientation := picture.exif_tags.get(ORIENTATION):
        options["extratags"] = [(ORIENTATION, "H", 1, orientation, False)]
    return picture, Storage(picture.axes, {}, options, False, {}, None, None)


def _writer(pairs: Sequence[tuple[Picture, Storage]], path: Path) -> tifffile.TiffWriter:
    size = sum(math.prod(a.shape) * p.dtype.itemsize for p, _ in pairs for a in p.levels)
    options = dict(pairs[0][1].file_options)
    compressed = any(storage.write_options["compression"] != 1 for _, storage in pairs)
    options["bigtiff"] = options.get("bigtiff") or size * (1 + compressed / 2) > _CLASSIC_BYTES
    return tifffile.TiffWriter(path, ome=False, **options)


def _page_axis(storage: Storage) -> int:
    """Return the first axis of a page: Y, or the S before it in planar colour."""
    y = storage.axes.index("Y")
    return y - (storage.axes[y - 1 : y] == "S")


def _write_imagej(picture: Picture, storage: Storage, path: Path) -> None:
    # ImageJ reads neither tiles nor planar colour, and only one order of axes.
    if picture.dtype != np.uint8 and "S" in picture.axes and "C" not in picture.axes:
        picture = picture.samples_as_channels()  # its only colour is of 8 bits
    picture = picture.with_named_axes().arranged("TZCYXS")
    options = {**storage.write_options, "tile": None, "planarconfig": None}
    if "S" not in picture.axes and options["photometric"] == tifffile.PHOTOMETRIC.RGB:
        options |= {"photometric": "minisblack", "extrasamples": None}
    if options["photometric"] == tifffile.PHOTOMETRIC.PALETTE:
        options["photometric"] = None if picture.dtype == np.uint8 else "minisblack"
    huge = picture.nbytes > _CLASSIC_BYTES
    if huge or picture.nbytes // math.prod(picture.shape[: picture.axes.index("Y")]) > SLAB_BYTES:
        options |= {"compression": 1, "predictor": False}  # so that it can be written in bands
    storage = replace(storage, axes=picture.axes, write_options=options)
    metadata = imagej.updated(storage.imagej or {}, picture, picture.axes)
    with tifffile.TiffWriter(
        path, imagej=True, byteorder=storage.file_options["byteorder"]
    ) as file:
        # Past 4 GB, ImageJ's own way is one directory followed by all the pixels.
        _write_series(file, picture, storage, metadata=metadata, truncate=huge)
    imagej.restore_mode(path, metadata)


def _write_series(
    file: tifffile.TiffWriter, picture: Picture, storage: Storage, **first: Any
) -> None:
    options: dict[str, Any] = storage.write_options | {
        "buffersize": SLAB_BYTES // 2
    }  # for compressing
    if picture.dtype.kind not in "iu" or picture.dtype.itemsize > 4:
        options["predictor"] = False  # few readers know the floating-point one
    if options.get("colormap") is not None and picture.rescaled and storage.imagej is None:
        options |= {"colormap": None, "photometric": "minisblack"}
    page_bytes = picture.nbytes // math.prod(picture.shape[: _page_axis(storage)])
    if page_bytes > SLAB_BYTES and options["compression"] != 1:
        options["tile"] = options["tile"] or _TILE

    for i, level in enumerate(picture.levels):
        if storage.inverted:
            level = picture.dtype.type(full_scale(picture.dtype)) - indexable(level)
        own: dict[str, Any] = {
            "subfiletype": 1,
            # tifffile takes a file for corrupt if only some of its levels are described.
            "metadata": None if "description" in first else {"axes": storage.axes},
            "resolution": None,
            "extratags": None,
            "description": None,
        }
        if i == 0:
            own = {"subifds": len(picture.levels) - 1 or None, "iccprofile": picture.icc_profile}
            own |= first
        pieces = _pieces(level, storage, options["tile"], page_bytes <= SLAB_BYTES)
        file.write(pieces, shape=level.shape, dtype=picture.dtype, **options | own)


def _pieces(level: Any, storage: Storage, tile: Any, small: bool) -> Iterator[Array]:
    """Yield what tifffile takes: tiles, or pages, or bands of a large uncompressed page."""
    y_axis = storage.axes.index("Y")
    if tile is None:
        return bands(level, _page_axis(storage) if small else y_axis, 1)
    return tiles(level, y_axis, tile)
