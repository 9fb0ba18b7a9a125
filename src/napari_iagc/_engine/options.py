"""The options, defined once for the API, the widget, the command line and provenance."""

from __future__ import annotations

import difflib
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from .._arrays.axes import parse_axes
from .._arrays.masks import mask_to_json, parse_mask
from .._arrays.units import Range, full_scale
from .._messages import bad_value
from .._methods import METHODS, method_to_json, parse_method
from .._methods.adaptive import Adaptive
from .._methods.curve import Array
from .._methods.iagc import IAGC
from .._methods.method import Parameters
from .._methods.none import NoCurve
from .option_checks import (
    DTYPES,
    MOST_DENOISING,
    MOST_SMOOTHING,
    RANGE_NAMES,
    SCOPES,
    SHADING_MODES,
    FlatAndDark,
    Partly,
    RangeOption,
    number_parser,
    parse_denoise,
    parse_dtype,
    parse_nodata,
    parse_range,
    parse_scope,
    parse_shading,
    parse_shading_size,
    switch_parser,
)

T = TypeVar("T")

DECIDED = (
    *("method", "scope", "intensity_range", "nodata", "smooth", "strength"),
    *("correct_shading", "shading_size", "correct_fading", "correct_flicker"),
    *("denoise", "keep_detail"),
)
"""The options that `auto` chooses, unless they are given."""


class Decision(NamedTuple):
    """What `auto` chose for one channel: options as a user would give them, and what it saw."""

    options: dict[str, Any]
    sentence: str


def _parse_decisions(value: Any) -> tuple[Decision, ...]:
    try:
        decisions = tuple(Decision(dict(one["options"]), str(one["summary"])) for one in value)
    except (KeyError, TypeError, ValueError):
        decisions = ()
    if not decisions or any(not one.options.keys() <= set(DECIDED) for one in decisions):
        raise bad_value(
            "auto", f"must be True, False or what provenance recorded; got {value!r:.80}."
        )
    for decision in decisions:
        Options.parse(decision.options)
    return decisions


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
        parse_scope,
        "What shares a curve: each frame, each volume, the whole stack, or the whole stack as "
        "a sample of its frames shows it. Channels never do.",
        choices=SCOPES,
    )
    intensity_range: RangeOption = _option(
        "auto", parse_range, "The values that count as black and white.", choices=RANGE_NAMES
    )
    mask: Any = _option(
        None, parse_mask, "Take the statistics from this region. The curve applies everywhere."
    )
    nodata: float | None = _option(
        None, parse_nodata, "A value to ignore and leave unchanged, such as 0 for padding."
    )
    dtype: str | None = _option(
        None,
        parse_dtype,
        "Keep the input's type and units, or fill this type, ready for display.",
        choices=DTYPES,
        tuning=True,
    )
    smooth: float = _option(
        0.0,
        number_parser("smooth", 0, MOST_SMOOTHING, " frames"),
        "Smooth the curves over this many frames (sigma), so that they change gradually.",
        most=MOST_SMOOTHING,
        tuning=True,
    )
    denoise: bool | float = _option(
        False,
        parse_denoise,
        "Remove the noise from each frame first. How much there is, is found from the image.",
        most=MOST_DENOISING,
    )
    correct_fading: bool = _option(
        False,
        switch_parser("correct_fading"),
        "Even out bleaching or dimming with depth before enhancing.",
    )
    correct_flicker: bool = _option(
        False,
        switch_parser("correct_flicker"),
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
        None,
        parse_shading_size,
        "Anything smaller than this, in pixels, is specimen and not light.",
    )
    strength: float = _option(
        1.0,
        number_parser("strength", 0, 1),
        "How far the curve departs from leaving the image alone, from 0 to 1.",
        most=1,
        tuning=True,
    )
    keep_detail: float = _option(
        0.0,
        number_parser("keep_detail", 0, 1),
        "From 0 to 1: how far each object is brightened as a whole, and so keeps the contrast "
        "inside it. At 0 each pixel goes through the curve by itself.",
        most=1,
        tuning=True,
    )
    auto: bool = _option(
        False,
        switch_parser("auto"),
        "Look at each channel, and choose its range, corrections and method. Options that are "
        "given win.",
    )
    decisions: tuple[Decision, ...] = ()
    """With `auto`: what it chose for each channel, once it has. Provenance records them."""
    adjustments: Mapping[str, float] = field(default_factory=dict)
    """With `auto`: parameters of its method that the user set, leaving it the others."""
    given: frozenset[str] = frozenset()
    """The names that the user set, even if to their defaults."""

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Options:
        """Check options as a user gives them."""
        for name in given:
            if name not in _FIELDS:
                raise TypeError(f"Unknown option {name!r}. {_advice(name)}")
        decisions: tuple[Decision, ...] = ()
        if isinstance(given.get("auto"), list | tuple):
            decisions, given = _parse_decisions(given["auto"]), {**given, "auto": True}
        method, adjustments = given.get("method"), {}
        if given.get("auto") and isinstance(method, Mapping) and "name" not in method:
            checked = parse_method({"name": "adaptive", **method})
            adjustments = {name: getattr(checked, name) for name in method}
            given = {name: value for name, value in given.items() if name != "method"}
        parsed = {name: _FIELDS[name].metadata["parse"](given[name]) for name in given}
        return cls(**parsed, decisions=decisions, adjustments=adjustments, given=frozenset(given))

    def overruling(self, **options: Any) -> Options:
        """Return them with these checked `options` set as if by the user."""
        return replace(self, given=self.given | options.keys(), **options)

    def with_output_type(self, dtype: np.dtype[Any]) -> Options:
        """Return them with the `dtype` that an image of this type gets.

        With `auto`, 8 bits fill their type, or counts of 0-15 would stay black.
        """
        fills = self.auto and dtype == np.uint8 and not isinstance(self.method, NoCurve)
        return replace(self, dtype=self.dtype or ("uint8" if fills else None))

    def only_channel(self, channel: int) -> Options:
        """Return them for an image that has only this one of the channels."""
        ranges = self.intensity_range
        if not isinstance(ranges, str) and len(ranges) > 1:
            ranges = ranges[channel : channel + 1]
        return replace(self, intensity_range=ranges, decisions=self.decisions[channel:][:1])

    def plain(self, channel: int) -> Options:
        """Return what a channel is treated with. What the user set wins over `auto`'s decision."""
        own = self.only_channel(channel)
        if not own.decisions:
            return own
        chosen = Options.parse(own.decisions[0].options)
        open_ones = {name: getattr(chosen, name) for name in DECIDED if name not in self.given}
        if isinstance(method := open_ones.get("method", self.method), Adaptive):
            open_ones["method"] = replace(method, **self.adjustments)
        elif "keep_detail" in open_ones:
            open_ones["keep_detail"] = 0.0  # it was chosen to go with that curve
        return replace(own, auto=False, decisions=(), adjustments={}, **open_ones)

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
        recorded = {name: _to_json(name, value) for name, value in self._values().items()}
        decisions = [{"options": _recorded(each), "summary": said} for each, said in self.decisions]
        recorded |= {"method": dict(self.adjustments)} if self.adjustments else {}
        return recorded | {"auto": decisions or self.auto}


def _to_json(name: str, value: Any) -> Any:
    if name == "method":
        return method_to_json(value)
    if name == "mask":
        return mask_to_json(value)
    if isinstance(value, FlatAndDark):
        return value.record
    if isinstance(value, Partly):
        return {"frame": value.share}
    if name == "intensity_range" and not isinstance(value, str):
        return [list(pair) for pair in value] if len(value) > 1 else list(value[0])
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
