"""DeltaVision's DV."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from mrc import DVFile

from ..acquisitions import scenes, time_step
from ..pixels import RawPixels
from ..series import Series, Warn

_HEADER_BYTES = 1024


def read(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    with DVFile(path) as file:
        header, dims = file.hdr, list(file.sizes)
        shape = [max(length, 1) if dim in "TC" else length for dim, length in file.sizes.items()]
        pixels = RawPixels(path, _HEADER_BYTES + header.ext_hdr_len, shape, file.dtype, dims)
        seconds = _seconds(file, shape, dims.index("T"), warn)
    ((series, _),) = scenes(pixels, dims, "", warn)
    steps = zip("XYZ", (header.dx, header.dy, header.dz), strict=True)
    series.set_steps({letter: float(f"{step:.7g}") for letter, step in steps}, "µm")
    series.set_steps({"T": seconds}, "s")
    waves = [getattr(header, f"wave{c + 1}", 0) for c in range(series.length("C"))]
    series.set_channels([f"{wave} nm" if wave > 0 else None for wave in waves])
    return [series]


def _seconds(file: Any, shape: list[int], t: int, warn: Warn) -> float:
    """Return the time step. Each section's integers are followed by floats, the second its time."""
    header = file.hdr
    each = header.n_ints + header.n_floats
    if header.n_floats < 2 or header.ext_hdr_len < 4 * each * header.n_sections:
        return 0.0
    floats = np.dtype("f4").newbyteorder(file.dtype.byteorder)
    stamps = np.frombuffer(file.ext_hdr.buffer, floats, each * header.n_sections)
    apart = math.prod(shape[t + 1 : -2])
    return time_step(stamps[header.n_ints + 1 :: each][::apart][: shape[t]], warn)
