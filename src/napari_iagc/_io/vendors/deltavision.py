"""DeltaVision's DV. Like MRC, it stores the bottom row first, so the rows are turned over."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from mrc import DVFile

from ..._methods.curve import Array
from ..acquisitions import scenes, time_step
from ..pixels import RawPixels
from ..series import FileError, Series, Warn

_HEADER_BYTES = 1024
_MARK_AT = 96  # the byte that tells the byte order
_EXTENDED_BYTES, _PANELS = 23, 220  # which of the header's 32-bit integers count these
_WITH_PANELS = 100  # the newer type of image
_ORDERS = "PCTZ PTZC PTCZ TCPZ TPCZ TPZC ZTPC ZTCP ZCTP TCZP TZCP TZPC ZPTC ZPCT ZCPT"
"""For each of the header's image sequences, the axes from the slowest. P is the panel."""
_SAME_PLACE = 0.1  # of the field's width: more than a stage's jitter, less than a tile's step


def read(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    with path.open("rb") as opened:
        start = opened.read(_HEADER_BYTES)
    integers = np.frombuffer(start, "<i4" if start[_MARK_AT] == 0xA0 else ">i4", _HEADER_BYTES // 4)
    if not 0 <= integers[_EXTENDED_BYTES] < path.stat().st_size:  # DVFile would read that many
        raise FileError("it is damaged or cut short: its header is longer than the file.")
    with DVFile(path) as file:
        header, dtype, stamps = file.hdr, file.dtype, _stamps(file)
    order = dict(enumerate(_ORDERS.split())).get(header.img_seq, _ORDERS[:4])
    panels = int(integers[_PANELS])  # other programs leave text there
    counted = header.img_type == _WITH_PANELS and 0 < panels <= header.n_sections
    sizes = {"T": max(header.nt, 1), "C": max(header.nc, 1), "P": panels if counted else 1}
    sizes["Z"], rest = divmod(header.n_sections, sizes["T"] * sizes["C"] * sizes["P"])
    if rest and sizes["P"] > 1:
        raise FileError(f"it is damaged: its sections do not make {sizes['P']:,} panels.")

    def first_of_each() -> Array:
        """Return (T, P, 3): the stamp of each time point's and position's first section."""
        shape = [sizes[dim] for dim in order]
        every = stamps[: np.prod(shape)].reshape(*shape, 3)
        return np.asarray(np.einsum(f"{order}s->CZTPs", every)[0, 0])

    if sizes["P"] == 1:  # older files count each visit to a position as a time point
        sizes["P"] = _positions(first_of_each()[:, 0, 1:], header.width * header.dx, warn)
        sizes["T"] //= sizes["P"]
        order = order.replace("P", "").replace("T", "TP")
    dims = [*("position" if dim == "P" else dim for dim in order), "Y", "X"]
    shape = [*(sizes[dim] for dim in order), header.height, header.width]
    pixels = RawPixels(path, _HEADER_BYTES + header.ext_hdr_len, shape, dtype, dims, bottom_up=True)
    steps = {a: float(f"{getattr(header, f'd{a.lower()}'):.7g}") for a in "XYZ"}
    waves = [getattr(header, f"wave{c + 1}", 0) for c in range(sizes["C"])]
    all_series = []
    for series, at in scenes(pixels, dims, "", warn):
        seconds, x, y = first_of_each()[:, at["position"]].T
        series.set_steps(steps, "µm")
        series.set_steps({"T": time_step(seconds, warn)}, "s")
        series.set_position({"X": round(x[0], 4), "Y": round(y[0], 4)})
        series.set_channels([f"{wave} nm" if wave > 0 else None for wave in waves])
        all_series.append(series)
    return all_series


def _stamps(file: Any) -> Array:
    """Return (sections, 3): seconds, and the stage's X and Y in micrometres; or 0 without them."""
    header = file.hdr
    each = header.n_ints + header.n_floats  # a section's integers are followed by its floats
    if header.n_floats < 4 or header.ext_hdr_len < 4 * each * header.n_sections:
        return np.broadcast_to(0.0, (header.n_sections, 3))
    floats = np.dtype("f4").newbyteorder(file.dtype.byteorder)
    values = np.frombuffer(file.ext_hdr.buffer, floats, each * header.n_sections).reshape(-1, each)
    return np.nan_to_num(values[:, header.n_ints + 1 : header.n_ints + 4]).astype(float)


def _positions(places: Array, field_width: float, warn: Warn) -> int:
    """Return how many positions the stage goes round, given its (X, Y) at each time point."""
    near = _SAME_PLACE * field_width
    back = np.flatnonzero(np.hypot(*(places[1:] - places[0]).T) <= near)
    count = int(back[0]) + 1 if back.size else len(places)
    strays = np.hypot(*(places - np.resize(places[:count], places.shape)).T) > near
    if count > 1 and (strays.any() or len(places) % count):
        warn(
            "Its stage visits positions in no regular order, so the visits are kept as time points."
        )
        return 1
    return count
