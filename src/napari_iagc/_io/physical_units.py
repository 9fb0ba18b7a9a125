"""Units of length and time, as each format spells them."""

from __future__ import annotations

# OME-Zarr's name: (its size in metres or seconds, OME-XML's symbol, other spellings)
_UNITS: dict[str, tuple[float, str, tuple[str, ...]]] = {
    "angstrom": (1e-10, "Å", ("\u212b",)),
    "picometer": (1e-12, "pm", ()),
    "nanometer": (1e-9, "nm", ()),
    "micrometer": (1e-6, "µm", ("micron", "um", "μm", "micrometre")),
    "millimeter": (1e-3, "mm", ()),
    "centimeter": (1e-2, "cm", ()),
    "inch": (0.0254, "in", ("inch", "inches")),
    "meter": (1.0, "m", ()),
    "nanosecond": (1e-9, "ns", ()),
    "microsecond": (1e-6, "µs", ("us", "usec", "μs")),
    "millisecond": (1e-3, "ms", ("msec",)),
    "second": (1.0, "s", ("sec",)),
    "minute": (60.0, "min", ()),
    "hour": (3600.0, "h", ("hr",)),
    "day": (86400.0, "d", ()),
}
_NO_UNIT = ("", "none", "pixel", "pixels", "px", "dimensionless")


def unit_name(spelling: object) -> str | None:
    """Return OME-Zarr's name for a unit, or None for pixels and anything unknown."""
    text = str(spelling).strip()
    for name, (_, symbol, others) in _UNITS.items():
        if text == symbol or {text, text.lower().removesuffix("s")} & {name, *others}:
            return name
    return None


def is_unknown(spelling: object) -> bool:
    """Tell whether a unit is named, but is none that we can carry to another format."""
    return unit_name(spelling) is None and str(spelling).strip().lower() not in _NO_UNIT


def is_time(name: str) -> bool:
    return name.endswith("second") or name in ("minute", "hour", "day")


def symbol(name: str) -> str:
    return _UNITS[name][1]


def converted(amount: float, unit: str, new_unit: str) -> float:
    """Return an amount in another unit. Both are given by OME-Zarr's names."""
    return amount * (_UNITS[unit][0] / _UNITS[new_unit][0])
