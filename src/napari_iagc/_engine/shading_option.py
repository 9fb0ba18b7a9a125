"""The `correct_shading` option: checking it, and recording it."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._arrays.accepting import dtype_of, unwrap
from .._methods.curve import Array

SHADING_MODES = ("frame", "stack")
_CHOICES = "correct_shading must be False, 'frame', 'stack', a flat field, or (flat, dark frame)"
_MOST_PIXELS = 1 << 29


@dataclass(frozen=True, eq=False)
class FlatAndDark:
    """Images of even light and of none. The dark one may be a single number."""

    flat: Array
    dark: Array
    channel: tuple[int, int] | None = None
    """Which of how many channels is meant, if the image was cut down to that one."""

    @classmethod
    def known_by(cls, record: dict[str, Any]) -> FlatAndDark:
        """Stand for images that are gone, as in saved curves, which hold their field."""
        absent = cls(np.empty((0, 0)), np.empty((0, 0)))
        vars(absent)["record"] = record
        return absent

    @cached_property
    def record(self) -> dict[str, Any]:
        """What identifies them. They are too large for every result to carry."""
        digest = hashlib.sha256()
        for image in (self.flat, self.dark):
            digest.update(np.ascontiguousarray(image, "<f8").data)
        return {"flat_field": list(self.flat.shape), "sha256": digest.hexdigest()}


def _image(value: Any, role: str) -> Array:
    if hasattr(value, "as_layer_data_tuple"):  # a napari layer
        value = value.data[0] if getattr(value, "multiscale", False) else value.data
    if isinstance(value, str | os.PathLike):
        advice = " To use a file, read it into an array first." * ("." in str(value))
        raise ValueError(f"{_CHOICES}; got {value!r}.{advice}")
    image = unwrap(value)
    if dtype_of(image).kind not in "iuf":
        raise TypeError(f"The {role} must be an array of numbers; got {value!r:.60}.")
    if math.prod(image.shape) > _MOST_PIXELS:
        raise ValueError(f"The {role} should be one frame; got shape {tuple(image.shape)}.")
    return np.asarray(image[...])


def parse_shading(value: Any) -> bool | str | FlatAndDark:
    """Return False, one of `SHADING_MODES`, or the measured images."""
    if value is None or isinstance(value, bool | np.bool_):
        return "frame" if value else False
    if isinstance(value, FlatAndDark) or (isinstance(value, str) and value in SHADING_MODES):
        return value
    if isinstance(value, Mapping):
        raise ValueError(
            "The measured flat field was not recorded. Pass it again as correct_shading=..."
        )
    flat, dark = value if isinstance(value, tuple | list) and len(value) == 2 else (value, None)
    measured = FlatAndDark(
        _image(flat, "flat field"), _image(0 if dark is None else dark, "dark frame")
    )
    if measured.flat.ndim < 2:
        raise ValueError(f"{_CHOICES}; got {value!r:.60}. A flat field is an image.")
    return measured
