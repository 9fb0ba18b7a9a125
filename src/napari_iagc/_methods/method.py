"""What a method is: parameters, and a function from statistics to curves."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import Field, dataclass, field, fields
from numbers import Real
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._messages import bad_type, bad_value
from .curve import LEVELS, Array

T = TypeVar("T")

IGNORED = 256
"""The level of a pixel that is masked out, nodata or not finite."""

MARGIN = 2
"""How many columns to its left a tile can see."""


class Tile(NamedTuple):
    """Part of one frame, or all of it, for methods that ask where levels lie."""

    levels: Array
    left: Array
    """The level `MARGIN` columns to the left of each pixel; `IGNORED` past the edge."""
    origin: tuple[int, int]
    frame_shape: tuple[int, int]


class Statistics(NamedTuple):
    """What was measured, with a row for each curve wanted. No row is blank."""

    histograms: Array
    surveys: Array
    """The method's own `survey`, summed over all tiles that share the curve."""


def mean_level(histograms: Array, levels: Array = LEVELS) -> Array:
    """Return the mean of each histogram, whose bins stand for `levels`; 0 if it is empty."""
    return np.asarray((histograms * levels).sum(axis=-1) / histograms.sum(axis=-1).clip(min=1))


def parameter(
    default: T,
    label: str,
    help: str,
    *,
    limits: tuple[float, float] | None = None,
    choices: tuple[str, ...] | None = None,
    check: Callable[[Any], Any] | None = None,
) -> T:
    """Declare a method's parameter once, for validation, the widget and the command line."""
    about = {"label": label, "help": help, "limits": limits, "choices": choices, "check": check}
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Parameters:
    """Base of each method's dataclass: checks the fields declared with `parameter`."""

    def __post_init__(self) -> None:
        for declared in fields(self):
            value = _checked(type(self).__name__, declared, getattr(self, declared.name))
            object.__setattr__(self, declared.name, value)


def _checked(owner: str, declared: Field[Any], value: object) -> object:
    name, about = f"{owner}.{declared.name}", declared.metadata
    if about["check"]:
        return about["check"](value)
    if about["choices"]:
        if not isinstance(value, str) or value not in about["choices"]:
            raise bad_value(name, f"must be one of {', '.join(about['choices'])}; got {value!r}.")
        return value
    low, high = about["limits"]
    if isinstance(value, bool) or not isinstance(value, Real):
        raise bad_type(name, f"must be a number from {low:g} to {high:g}; got {value!r}.")
    if not low <= value <= high:
        raise bad_value(name, f"must be from {low:g} to {high:g}; got {value!r}.")
    return float(value)


@dataclass(frozen=True)
class Method:
    """One way to derive a tone curve."""

    name: str
    title: str
    summary: str
    parameters: type[Parameters]
    curves: Callable[[Any, Statistics], Array]
    """(parameters, statistics) to one curve per row."""
    survey: Callable[[Any, Tile, Array], Array] | None = None
    """(parameters, tile, histogram) to whole-number counts of a fixed shape."""
    tables: Callable[[Any, Array], Array] | None = None
    """For a local method, whose parameters have a `tile`: each tile's histogram to its table."""

    @property
    def is_spatial(self) -> bool:
        """Whether it asks where levels lie, which takes more memory for each frame."""
        return bool(self.survey or self.tables)
