"""The options, defined once for the API, the widget, the command line and provenance."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from numbers import Integral, Real
from typing import Any, NamedTuple, TypeAlias, TypeVar, cast

import numpy as np

from .._arrays.axes import parse_axes
from .._arrays.masks import mask_to_json, parse_mask
from .._arrays.units import Range, full_scale
from .._methods import METHODS, method_to_json, parse_method
from .._methods.curve import Array
from .._methods.iagc import IAGC
from .._methods.method import Parameters
from .shading_option import SHADING_MODES, FlatAndDark, parse_shading

T = TypeVar("T")
End: TypeAlias = float | str
"""Black or white: a value, or a percentile such as "99.8%"."""

SCOPES = ("frame", "volume", "stack", "sample")
RANGE_NAMES = ("auto", "dtype", "image", "uint10", "uint12", "uint14")
MEASURED = "measured"
"""As "auto", but with no regard for conventions such as 0-255. `auto` records it."""
DTYPES = ("uint8", "uint16", "float32")
MOST_SMOOTHING = 1000
DECIDED = (
    *("method", "scope", "intensity_range", "nodata", "smooth", "strength"),
    *("correct_shading", "shading_size", "correct_fading", "correct_flicker"),
)
"""The options that `auto` chooses, unless they are given."""


class Decision(NamedTuple):
    """What `auto` chose for one channel: options as a user would give them, and why."""

    options: dict[str, Any]
    sentence: str


def _scope(value: object) -> str:
    if not isinstance(value, str) or value not in SCOPES:
        raise ValueError(f"scope must be one of {', '.join(SCOPES)}; got {value!r}.")
    return value


def _end(value: object) -> End:
    """Return one end of a range: a number, or a percentile in its shortest spelling."""
    if isinstance(value, str) and value.strip().endswith("%"):
        return f"{float(value.strip()[:-1]):.10g}%"
    return float(value)  # type: ignore[arg-type]


def parse_range(value: Any) -> str | tuple[tuple[End, End], ...]:
    """Return a range's name, or its (low, high) pairs: one for all channels, or one each."""
    if isinstance(value, str) and value in (*RANGE_NAMES, MEASURED):
        return value
    try:
        pairs = np.atleast_2d(np.asarray(value, dtype=object))
        ranges = tuple((_end(low), _end(high)) for low, high in pairs) if pairs.ndim == 2 else ()
    except (TypeError, ValueError, OverflowError):
        ranges = ()
    if not ranges or isinstance(value, str):
        raise ValueError(
            "intensity_range must be (low, high), percentiles such as ('0.1%', '99.8%'), "
            f"or one of {', '.join(RANGE_NAMES)}; got {value!r}."
        )
    for pair in ranges:
        percents = [float(end[:-1]) for end in pair if isinstance(end, str)]
        numbers = [end for end in pair if not isinstance(end, str)]
        if not all(0 <= percent <= 100 for percent in percents):
            raise ValueError(f"intensity_range must have percentiles from 0 to 100; got {value!r}.")
        if numbers and not math.isfinite(numbers[-1] - numbers[0]):
            raise ValueError(f"intensity_range must be finite; got {value!r}.")
        if any(len(ends) == 2 and ends[0] >= ends[1] for ends in (percents, numbers)):
            raise ValueError(f"intensity_range must have low below high; got {value!r}.")
    return ranges


def _nodata(value: object) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, Real):
        raise TypeError(f"nodata must be a number, such as 0; got {value!r}.")
    if isinstance(value, Integral) or (float(value).is_integer() and abs(float(value)) < 2**63):
        return int(value)  # type: ignore[call-overload,no-any-return]
    return float(value) if math.isfinite(value) else None  # NaN and infinities always are


def _dtype(value: Any) -> str | None:
    if value is None:
        return None
    try:
        name = str(np.dtype(value).name)
    except (TypeError, ValueError):
        name = ""
    if name not in DTYPES:
        raise ValueError(f"dtype must be None or one of {', '.join(DTYPES)}; got {value!r}.")
    return name


def _number(name: str, least: float, most: float, unit: str = "") -> Callable[[object], float]:
    def parse(value: object) -> float:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be a number{unit and ' of' + unit}; got {value!r}.")
        if not least <= float(value) <= most:
            raise ValueError(f"{name} must be from {least} to {most}{unit}; got {value!r}.")
        return float(value)

    return parse


def _shading_size(value: object) -> float | None:
    return None if value is None else _number("shading_size", 1, 10**7, " pixels")(value)


def _auto(value: Any) -> bool | tuple[Decision, ...]:
    if not isinstance(value, list | tuple):
        return _switch("auto")(value)
    try:
        decisions = tuple(Decision(dict(one["options"]), str(one["summary"])) for one in value)
    except (KeyError, TypeError, ValueError):
        decisions = ()
    if not decisions or any(not one.options.keys() <= set(DECIDED) for one in decisions):
        raise ValueError(
            f"auto must be True, False or what provenance recorded; got {value!r:.80}."
        )
    for decision in decisions:
        Options.parse(decision.options)
    return decisions


def _switch(name: str) -> Callable[[object], bool]:
    def parse(value: object) -> bool:
        if not isinstance(value, bool | np.bool_):
            raise TypeError(f"{name} must be True or False; got {value!r}.")
        return bool(value)

    return parse


class About(NamedTuple):
    """What a front end needs in order to offer an option."""

    help: str
    choices: tuple[str, ...] = ()
    most: float = math.inf
    tuning: bool = False
    """Whether it can change without measuring again."""


def _option(default: Any, parse: Callable[[Any], T], help: str, **about: Any) -> T:
    metadata = {"parse": parse, "about": About(help, **about)}
    return cast("T", field(default=default, metadata=metadata))


@dataclass(frozen=True, eq=False)
class Options:
    """Checked options. `enhance` documents them."""

    method: Parameters = _option(
        IAGC(), parse_method, "How the tone curve is derived.", tuning=True
    )
    axes: str | None = _option(
        None,
        parse_axes,
        "One letter per dimension: T time, Z depth, C channels, Y, X, S RGB samples, Q other.",
    )
    scope: str = _option(
        "frame",
        _scope,
        "What shares a curve: each frame, each volume, the whole stack, or the whole stack as "
        "a sample of its frames shows it. Channels never do.",
        choices=SCOPES,
    )
    intensity_range: str | tuple[tuple[End, End], ...] = _option(
        "auto", parse_range, "The values that count as black and white.", choices=RANGE_NAMES
    )
    mask: Any = _option(
        None, parse_mask, "Take the statistics from this region. The curve applies everywhere."
    )
    nodata: float | None = _option(
        None, _nodata, "A value to ignore and leave unchanged, such as 0 for padding."
    )
    dtype: str | None = _option(
        None,
        _dtype,
        "Keep the input's type and units, or fill this type, ready for display.",
        choices=DTYPES,
        tuning=True,
    )
    smooth: float = _option(
        0.0,
        _number("smooth", 0, MOST_SMOOTHING, " frames"),
        "Smooth the curves over this many frames (sigma), so that they change gradually.",
        most=MOST_SMOOTHING,
        tuning=True,
    )
    correct_fading: bool = _option(
        False,
        _switch("correct_fading"),
        "Even out bleaching or dimming with depth before enhancing.",
    )
    correct_flicker: bool = _option(
        False,
        _switch("correct_flicker"),
        "Even out a lamp's or an exposure's jitter from one frame to the next.",
    )
    correct_shading: bool | str | FlatAndDark = _option(
        False,
        parse_shading,
        "Even out uneven illumination: as each frame shows it, as the whole stack does, or by "
        "a measured flat field.",
        choices=SHADING_MODES,
    )
    shading_size: float | None = _option(
        None, _shading_size, "Anything smaller than this, in pixels, is specimen and not light."
    )
    strength: float = _option(
        1.0,
        _number("strength", 0, 1),
        "How far the curve departs from leaving the image alone, from 0 to 1.",
        most=1,
        tuning=True,
    )
    auto: bool | tuple[Decision, ...] = _option(
        False,
        _auto,
        "Look at each channel, and choose its range, corrections and method. Options that are "
        "given win.",
    )
    given: frozenset[str] = frozenset()
    """The names that the user set, even if to their defaults."""

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Options:
        """Check options as a user gives them."""
        for name in given:
            if name not in _FIELDS:
                raise TypeError(f"Unknown option {name!r}. {_advice(name)}")
        parsed = {name: _FIELDS[name].metadata["parse"](given[name]) for name in given}
        return cls(**parsed, given=frozenset(given))

    def decided(self, decision: Decision) -> Options:
        """Return plain options for one channel. What the user set wins over the `decision`."""
        chosen = Options.parse(decision.options)
        open_ones = {name: getattr(chosen, name) for name in DECIDED if name not in self.given}
        return replace(self, auto=False, **open_ones)

    def _values(self) -> dict[str, Any]:
        """Return every option, less those that are left to `auto`."""
        left_open = set(DECIDED) - self.given if self.auto else ()
        return {name: getattr(self, name) for name in _FIELDS if name not in left_open}

    def changed(self) -> dict[str, Any]:
        """Return the options that differ from their defaults, or that overrule `auto`."""
        return {
            name: value
            for name, value in self._values().items()
            if (self.auto and name in DECIDED)
            or (value is not None and (name == "mask" or value != _FIELDS[name].default))
        }

    def display_ranges(self, ranges: Array) -> list[Range]:
        """Return black and white of each channel of the output, given those of the input."""
        return [(0, full_scale(self.dtype)) if self.dtype else tuple(r) for r in ranges.tolist()]

    def to_json(self) -> dict[str, Any]:
        """Return the options in JSON's types, in a form that `parse` accepts."""
        return {name: _to_json(name, value) for name, value in self._values().items()}


def _to_json(name: str, value: Any) -> Any:
    if name == "method":
        return method_to_json(value)
    if name == "mask":
        return mask_to_json(value)
    if isinstance(value, FlatAndDark):
        return value.record
    if name == "intensity_range" and not isinstance(value, str):
        return [list(pair) for pair in value] if len(value) > 1 else list(value[0])
    if name == "auto" and not isinstance(value, bool):
        return [
            {"options": _recorded(decision.options), "summary": decision.sentence}
            for decision in value
        ]
    return value


def _recorded(chosen: Mapping[str, Any]) -> dict[str, Any]:
    """Spell out all that `auto` chose, so that no later default can change it."""
    everything = Options.parse(chosen).to_json()
    return {name: everything[name] for name in DECIDED}


_FIELDS = {declared.name: declared for declared in fields(Options) if declared.metadata}
OPTIONS: dict[str, About] = {name: declared.metadata["about"] for name, declared in _FIELDS.items()}


def _advice(unknown: str) -> str:
    for method in METHODS.values():
        if unknown in {declared.name for declared in fields(method.parameters)}:
            owner = method.parameters.__name__
            return f"It is a parameter of the method: pass method={owner}({unknown}=...)."
    if close := difflib.get_close_matches(unknown, _FIELDS, n=1):
        return f"Did you mean {close[0]!r}?"
    return f"The options are {', '.join(_FIELDS)}."
