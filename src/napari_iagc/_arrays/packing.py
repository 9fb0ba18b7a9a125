"""Arrays as JSON: their shape, and their bytes compressed and in base 64."""

from __future__ import annotations

import base64
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._methods.curve import Array

_MOST_AXES = 32  # as in NumPy 1, and far more than any image has


def deflate(array: Array) -> str:
    return base64.b64encode(zlib.compress(np.ascontiguousarray(array).data)).decode()


def checked_shape(shape: Any, role: str) -> tuple[int, ...]:
    """Return the shape that a record claims for an array, or raise ValueError if it is none."""
    short = isinstance(shape, list | tuple) and len(shape) <= _MOST_AXES
    if not (short and all(type(length) is int and length > 0 for length in shape)):
        raise ValueError(f"The data of {role} is damaged: {shape!r:.60} is not a shape.")
    return tuple(shape)


def inflate(text: Any, shape: Any, bits: int, role: str) -> bytes:
    """Return the bytes of an array with so many `bits` to an item, or say that it is damaged."""
    size = -(-math.prod(checked_shape(shape, role)) * bits // 8)
    try:
        stream = zlib.decompressobj()
        data = stream.decompress(base64.b64decode(text), size + 1)
    except (TypeError, ValueError, OverflowError, zlib.error) as error:
        raise ValueError(f"The data of {role} is damaged: {error}.") from None
    if not (stream.eof and len(data) == size):
        raise ValueError(f"The data of {role} is damaged: it does not fit the shape {shape!r:.60}.")
    return data


def pack(array: Array) -> dict[str, Any]:
    return {"shape": list(array.shape), "float32": deflate(array.astype("<f4"))}


def unpack(packed: Mapping[str, Any], role: str) -> Array:
    """Undo `pack`. All values must be finite."""
    data = inflate(packed["float32"], packed["shape"], 32, role)
    array = np.frombuffer(data, "<f4").reshape(packed["shape"]).astype(np.float32)
    if not np.isfinite(array).all():
        raise ValueError(f"The data of {role} is damaged: not all of it is finite.")
    return array
