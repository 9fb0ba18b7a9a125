"""Writing TIFF and OME-TIFF, a few planes at a time."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from ..._arrays.accepting import indexable
from ..._arrays.units import full_scale
from ..._atomic import CheckedFile
from ..._engine import PROVENANCE_KEY
from ..._messages import setting
from ..._methods.curve import Array
from .. import ome_xml
from ..series import ORIENTATION, FileError, Series, Warn
from ..streaming import SLAB_BYTES, bands, tiles
from . import imagej
from .storage import Storage, resolution_tags

_CLASSIC_BYTES = 2**32 - 2**28  # with room for tags, and for compression that gains nothing
_TILE = (512, 512)  # a usual size, small enough for viewers to pan by


def write_tiff(all_series: Sequence[Series], path: Path, warn: Warn) -> None:
    pairs = [
        (p, p.native) if p.native_for("tiff") else _with_new_storage(p, warn) for p in all_series
    ]
    if pairs[0][1].imagej is not None:
        _write_imagej(pairs[0][0], pairs[0][1], path)
        return
    with _writer(pairs, path) as file:
        for series, storage in pairs:
            metadata = {k: v for k, v in storage.description.items() if k != "shape"}
            metadata |= {"axes": storage.axes, PROVENANCE_KEY: series.provenance}
            _write_series(file, series, storage, metadata=metadata)


def write_ome_tiff(all_series: Sequence[Series], path: Path, warn: Warn) -> None:
    kept = all_series[0].native_for("ome-tiff")
    if kept and ome_xml.fits(kept.ome_xml, all_series):
        pairs, original = [(series, series.native) for series in all_series], kept.ome_xml
    else:
        if kept:
            warn("Its OME-XML is kept elsewhere or lists other images; only calibration is kept.")
        pairs = [_with_new_storage(_as_ome(series, warn), warn) for series in all_series]
        original = None
    pages = [math.prod(series.shape[: _page_axis(storage)]) for series, storage in pairs]
    xml = ome_xml.for_result([series for series, _ in pairs], pages, original)
    with _writer(pairs, path) as file:
        for i, (series, storage) in enumerate(pairs):
            _write_series(file, series, storage, metadata=None, description=None if i else xml)


def _as_ome(series: Series, warn: Warn) -> Series:
    """Return a series with only the axes and types that OME has, and no printer's resolution."""
    if series.dtype.name in ("int64", "uint64"):
        raise FileError(
            f"OME-TIFF cannot hold {series.dtype} values.", dtype="float32", format="tiff"
        )
    if series.dtype == np.float16:
        warn("Its 16-bit floats are written in 32 bits.")
        series = replace(series, levels=[indexable(a).astype(np.float32) for a in series.levels])
    return replace(series.with_named_axes(), dpi=())


def _with_new_storage(series: Series, warn: Warn) -> tuple[Series, Storage]:
    """Choose how to store a series that comes from another format."""
    series = series.arranged("YXS")
    y = series.axes.index("Y")
    levels = [level for level in series.levels if level.shape[:y] == series.shape[:y]]
    if len(levels) < len(series.levels):
        warn(
            "A TIFF pyramid cannot shrink Z, so the resolutions that do are left out. "
            f"{setting('format', 'ome-zarr')} keeps them."
        )
        series = replace(series, levels=levels)
    samples = series.length("S")
    options: dict[str, Any] = {
        "photometric": "rgb" if samples > 2 else "minisblack",
        "planarconfig": "contig" if samples > 1 else None,
        "extrasamples": None if samples % 2 else ["unassalpha"],
        "compression": "zlib",
        "tile": _TILE if len(series.levels) > 1 else None,
    }
    options |= resolution_tags(series)
    if orientation := series.exif_tags.get(ORIENTATION):
        options["extratags"] = [(ORIENTATION, "H", 1, orientation, False)]
    return series, Storage(series.axes, {}, options, False, {}, None, None)


@contextmanager
def _writer(pairs: Sequence[tuple[Series, Storage]], path: Path) -> Iterator[tifffile.TiffWriter]:
    size = sum(math.prod(a.shape) * p.dtype.itemsize for p, _ in pairs for a in p.levels)
    options = dict(pairs[0][1].file_options)
    compressed = any(storage.write_options["compression"] != 1 for _, storage in pairs)
    options["bigtiff"] = options.get("bigtiff") or size * (1 + compressed / 2) > _CLASSIC_BYTES
    with CheckedFile(path) as file, tifffile.TiffWriter(file, ome=False, **options) as writer:
        yield writer


def _page_axis(storage: Storage) -> int:
    """Return the first axis of a page: Y, or the S before it in planar colour."""
    y = storage.axes.index("Y")
    return y - (storage.axes[y - 1 : y] == "S")


def _write_imagej(series: Series, storage: Storage, path: Path) -> None:
    # ImageJ reads neither tiles nor planar colour, and only one order of axes.
    if series.dtype != np.uint8 and "S" in series.axes and "C" not in series.axes:
        series = series.samples_as_channels()  # its only colour is of 8 bits
    series = series.with_named_axes().arranged("TZCYXS")
    options = {**storage.write_options, "tile": None, "planarconfig": None}
    if "S" not in series.axes and options["photometric"] == tifffile.PHOTOMETRIC.RGB:
        options |= {"photometric": "minisblack", "extrasamples": None}
    if options["photometric"] == tifffile.PHOTOMETRIC.PALETTE:
        options["photometric"] = None if series.dtype == np.uint8 else "minisblack"
    huge = series.nbytes > _CLASSIC_BYTES
    if huge or series.nbytes // math.prod(series.shape[: series.axes.index("Y")]) > SLAB_BYTES:
        options |= {"compression": 1, "predictor": False}  # so that it can be written in bands
    storage = replace(storage, axes=series.axes, write_options=options)
    metadata = imagej.updated(storage.imagej or {}, series, series.axes)
    order = storage.file_options["byteorder"]
    with CheckedFile(path) as raw, tifffile.TiffWriter(raw, imagej=True, byteorder=order) as file:
        # Past 4 GB, ImageJ's own way is one directory followed by all the pixels.
        _write_series(file, series, storage, metadata=metadata, truncate=huge)
    imagej.restore_mode(path, metadata)


def _write_series(
    file: tifffile.TiffWriter, series: Series, storage: Storage, **first: Any
) -> None:
    options: dict[str, Any] = storage.write_options | {"buffersize": SLAB_BYTES // 2}
    if series.dtype.kind not in "iu" or series.dtype.itemsize > 4:
        options["predictor"] = False  # few readers know the floating-point one
    if options.get("colormap") is not None and series.rescaled and storage.imagej is None:
        options |= {"colormap": None, "photometric": "minisblack"}
    page_bytes = series.nbytes // math.prod(series.shape[: _page_axis(storage)])
    if page_bytes > SLAB_BYTES and options["compression"] != 1:
        options["tile"] = options["tile"] or _TILE

    for i, level in enumerate(series.levels):
        if storage.inverted:
            level = series.dtype.type(full_scale(series.dtype)) - indexable(level)
        own: dict[str, Any] = {
            "subfiletype": 1,
            # tifffile takes a file for corrupt if only some of its levels are described.
            "metadata": None if "description" in first else {"axes": storage.axes},
            "resolution": None,
            "extratags": None,
            "description": None,
        }
        if i == 0:
            own = {"subifds": len(series.levels) - 1 or None, "iccprofile": series.icc_profile}
            own |= first
        pieces = _pieces(level, storage, options["tile"], page_bytes <= SLAB_BYTES)
        file.write(pieces, shape=level.shape, dtype=series.dtype, **options | own)


def _pieces(level: Any, storage: Storage, tile: Any, small: bool) -> Iterator[Array]:
    """Yield what tifffile takes: tiles, or pages, or bands of a large uncompressed page."""
    y_axis = storage.axes.index("Y")
    if tile is None:
        return bands(level, _page_axis(storage) if small else y_axis, 1)
    return tiles(level, y_axis, tile)
