"""MRC, the format of electron microscopy's movies, tomograms and maps.

It stores the bottom row first. The rows are turned over, as Fiji and IMOD show them.
"""

from __future__ import annotations

import gzip
import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
from mrcfile.dtypes import HEADER_DTYPE
from mrcfile.utils import data_dtype_from_header, data_shape_from_header

from ..pixels import RawPixels
from ..series import FileError, Series, Warn, check_decodable

_IMOD_STAMP = 1146047817


def read(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    with path.open("rb") as file:
        packed = file.read(3) == b"\x1f\x8b\x08"
    with gzip.open(path) if packed else path.open("rb") as file:
        header = _header(file.read(HEADER_DTYPE.itemsize))
        dtype, shape = _dtype(header), data_shape_from_header(header)
        shape = shape[-2:] if math.prod(shape[:-2]) == 1 else shape
        axes, offset = "QZYX"[-len(shape) :], HEADER_DTYPE.itemsize + int(header.nsymbt)
        if packed:
            check_decodable("a compressed map", shape, dtype.itemsize, limit_mb)
            file.seek(offset)
            data = file.read(math.prod(shape) * dtype.itemsize)
            series = Series([np.frombuffer(data, dtype).reshape(shape)[..., ::-1, :]], axes)
        else:
            series = Series([RawPixels(path, offset, shape, dtype, axes, bottom_up=True)], axes)
    series.set_steps(_angstroms(header), "angstrom")
    return [series]


def _header(data: bytes) -> Any:
    """Return the header. Many programs leave out the marks of 2014 that `mrcfile.open` asks for."""
    for order in ("<", ">"):
        if len(data) == HEADER_DTYPE.itemsize:
            header: Any = np.rec.array(data, HEADER_DTYPE.newbyteorder(order)).reshape(())
            if 0 <= header.mode < 256 and 0 <= header.mapc < 4 and header.nx > 0:
                return header
    raise FileError("it is damaged, or not an MRC file.")


def _dtype(header: Any) -> np.dtype[Any]:
    """Return the type. IMOD's bytes are unsigned unless it says otherwise, against the standard."""
    stamp, flags = struct.unpack_from(f"{header.mode.dtype.byteorder}2i", header.tobytes(), 152)
    unsigned = header.mode == 0 and stamp == _IMOD_STAMP and not flags & 1
    try:
        return np.dtype(np.uint8 if unsigned else data_dtype_from_header(header))
    except ValueError:
        raise FileError(f"its MRC mode, {header.mode}, is not supported.") from None


def _angstroms(header: Any) -> dict[str, float]:
    """Return the step along columns, rows and sections, which may be any of the cell's axes."""
    cell = zip(header.cella.item(), (header.mx, header.my, header.mz), strict=True)
    steps = [float(f"{side / count:.7g}") if count else 0.0 for side, count in cell]
    order = [int(header.mapc), int(header.mapr), int(header.maps)]
    order = order if sorted(order) == [1, 2, 3] else [1, 2, 3]
    if set(steps) == {1.0}:  # what programs write when they know no size
        return {}
    return {letter: steps[axis - 1] for letter, axis in zip("XYZ", order, strict=True)}
