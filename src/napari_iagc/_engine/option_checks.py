"""Checking the value of each option, with an error that says what to give instead."""

from __future__ import annotations

import hashlib
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np

from .._arrays.accepting import dtype_of, unwrap
from .._messages import bad_type, bad_value
from .._methods.curve import Array

End: TypeAlias = float | str
"""Black or white: a value, or a percentile such as "99.8%"."""
RangeOption: TypeAlias = str | tuple[tuple[End, End], ...]
"""A range's name, or its ends: one pair for all channels, or one for each."""

SCOPES = ("frame", "volume", "stack", "sample")
RANGE_NAMES = ("auto", "dtype", "image", "uint10", "uint12", "uint14")
MEASURED = "measured"
"""As "auto", but with no regard for conventions such as 0-255. `auto` records it."""
DTYPES = ("uint8", "uint16", "float32")
MOST_SMOOTHING, MOST_DENOISING = 1000, 100
SHADING_MODES = ("frame", "stack")
_CHOICES = "correct_shading must be False, 'frame', 'stack', a flat field, or (flat, dark frame)"
_MOST_PIXELS = 1 << 29


def parse_scope(value: object) -> str:
    if not isinstance(value, str) or value not in SCOPES:
        raise bad_value("scope", f"must be one of {', '.join(SCOPES)}; got {value!r}.")
    return value


def _end(value: object) -> End:
    """Return one end of a range: a number, or a percentile in its shortest spelling."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return f"{float(value.strip()[:-1]):.10g}%"
    return float(value)  # type: ignore[arg-type]


def parse_range(value: Any) -> RangeOption:
    """Return a range's name, or its (low, high) pairs: one for all channels, or one each."""
    if isinstance(value, str) and value in (*RANGE_NAMES, MEASURED):
        return value
    try:
        pairs = np.atleast_2d(np.asarray(value, dtype=object))
        ranges = tuple((_end(low), _end(high)) for low, high in pairs) if pairs.ndim == 2 else ()
    except (TypeError, ValueError, OverflowError):
        ranges = ()
    if not ranges or isinstance(value, str):
        raise bad_value(
            "intensity_range",
            "must be (low, high), percentiles such as ('0.1%', '99.8%'), "
            f"or one of {', '.join(RANGE_NAMES)}; got {value!r}.",
        )
    for pair in ranges:
        percents = [float(end[:-1]) for end in pair if isinstance(end, str)]
        numbers = [end for end in pair if not isinstance(end, str)]
        if not all(0 <= percent <= 100 for percent in percents):
            raise bad_value(
                "intensity_range", f"must have percentiles from 0 to 100; got {value!r}."
            )
        if numbers and not math.isfinite(numbers[-1] - numbers[0]):
            raise bad_value("intensity_range", f"must be finite; got {value!r}.")
        if any(len(ends) == 2 and ends[0] >= ends[1] for ends in (percents, numbers)):
            raise bad_value("intensity_range", f"must have black below white; got {value!r}.")
    return ranges


def parse_nodata(value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise bad_type("nodata", f"must be a number, such as 0; got {value!r}.")
    if isinstance(value, Integral) or (float(value).is_integer() and abs(float(value)) < 2**63):
        return int(value)  # type: ignore[call-overload,no-any-return]
    return float(value) if math.isfinite(value) else None  # NaN and infinities always are


def parse_dtype(value: Any) -> str | None:
    if value is None:
        return None
    try:
        name = str(np.dtype(value).name)
    except (TypeError, ValueError):
        name = ""
    if name not in DTYPES:
        raise bad_value("dtype", f"must be None or one of {', '.join(DTYPES)}; got {value!r}.")
    return name


def number_parser(
    name: str, least: float, most: float, unit: str = ""
) -> Callable[[object], float]:
    def parse(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise bad_type(name, f"must be a number{unit and ' of' + unit}; got {value!r}.")
        if not least <= float(value) <= most:
            raise bad_value(name, f"must be from {least} to {most}{unit}; got {value!r}.")
        return float(value)

    return parse


def parse_denoise(value: object) -> bool | float:
    """Return False, True, or an amount other than 0 and 1."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    if not isinstance(value, Real):
        raise bad_type("denoise", f"must be True, False or an amount such as 1.5; got {value!r}.")
    amount = number_parser("denoise", 0, MOST_DENOISING)(value)
    return bool(amount) if amount in (0, 1) else amount


def parse_shading_size(value: object) -> float | None:
    return None if value is None else number_parser("shading_size", 1, 10**7, " pixels")(value)


def switch_parser(name: str) -> Callable[[object], bool]:
    def parse(value: object) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise bad_type(name, f"must be True or False; got {value!r}.")
        return bool(value)

    return parse


@dataclass(frozen=True, eq=False)
class FlatAndDark:
    """Images of even light and of none. The dark one may be a single number."""

    flat: Array
    dark: Array

    @classmethod
    def known_by(cls, record: dict[str, Any]) -> FlatAndDark:
        """Return one with only its `record`. Saved curves hold the field, and not the images."""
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


class Partly(str):
    """The mode "frame", of which only a `share` is applied. It is recorded as {"frame": share}."""

    share: float

    @classmethod
    def of(cls, share: object) -> Partly:
        mode = cls("frame")
        mode.share = number_parser("correct_shading's share", 0, 1)(share)
        return mode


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
    if isinstance(value, Mapping) and value.keys() == {"frame"}:
        return Partly.of(value["frame"])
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
