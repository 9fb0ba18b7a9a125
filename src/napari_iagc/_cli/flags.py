"""A flag for each option and each method's parameter, made from their one definition."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

import click

from .._engine import OPTIONS, Options
from .._methods import METHODS
from .._spelling import flag

_RANGE_NAMES = OPTIONS["intensity_range"].choices
_PARAMETERS: dict[str, tuple[Field[Any], list[str]]] = {}
for _method in METHODS.values():
    for _declared in fields(_method.parameters):
        if _declared.name not in OPTIONS:  # Balanced's strength means what the option does
            _PARAMETERS.setdefault(_declared.name, (_declared, []))[1].append(_method.name)


def _number(text: str) -> float:
    try:
        return int(text)
    except ValueError:
        return float(text)


_SETTINGS: dict[str, dict[str, Any]] = {
    "method": {"type": click.Choice(list(METHODS), case_sensitive=False)},
    "axes": {"metavar": "LETTERS", "more": "By default, those the file declares."},
    "scope": {"type": click.Choice(OPTIONS["scope"].choices)},
    "intensity_range": {
        "metavar": "NAME|LOW,HIGH",
        "multiple": True,
        "more": f"Names: {', '.join(_RANGE_NAMES)}. Repeat a pair for each channel.",
    },
    "mask": {"type": Path, "metavar": "FILE", "more": "An image in which all but 0 is inside."},
    "nodata": {"type": _number, "metavar": "NUMBER"},
    "dtype": {"type": click.Choice(OPTIONS["dtype"].choices)},
    "smooth": {"type": float, "metavar": "SIGMA"},
    "correct_fading": {"is_flag": True, "default": None},
    "correct_flicker": {"is_flag": True, "default": None},
    "correct_shading": {"type": click.Choice(OPTIONS["correct_shading"].choices)},
    "shading_size": {"type": float, "metavar": "PIXELS"},
    "strength": {"type": float},
    "auto": {"is_flag": True, "default": None},
}


def option_flag(name: str) -> click.Option:
    settings = dict(_SETTINGS[name])
    default = Options().to_json()[name]
    default = default["name"] if name == "method" else default
    text = f"{OPTIONS[name].help} {settings.pop('more', '')}".strip()
    return click.Option(
        [flag(name)], help=text + f" [default: {default}]" * bool(default), **settings
    )


def all_flags() -> list[click.Option]:
    parameters = [
        click.Option(
            [flag(name)],
            type=click.Choice(choices) if (choices := declared.metadata["choices"]) else float,
            help=f"({', '.join(methods)}) {declared.metadata['help']} "
            f"[default: {declared.default}]",
        )
        for name, (declared, methods) in _PARAMETERS.items()
    ]
    return [*map(option_flag, OPTIONS), *parameters]


def _end(text: str) -> float | str:
    return text if text.strip().endswith("%") else float(text)


def _range(texts: Sequence[str]) -> Any:
    if len(texts) == 1 and texts[0] in _RANGE_NAMES:
        return texts[0]
    try:
        return [[_end(low), _end(high)] for low, high in (text.split(",") for text in texts)]
    except ValueError:
        raise click.UsageError(
            f"--intensity-range must be LOW,HIGH or one of {', '.join(_RANGE_NAMES)}; "
            f"got {' '.join(texts)!r}."
        ) from None


def given_flags(values: dict[str, Any]) -> dict[str, Any]:
    """Return the options and parameters that the user set."""
    return {name: value for name, value in values.items() if value not in (None, ())}


def to_options(given: dict[str, Any]) -> Options:
    """Return the options that flags spell. A mask is a file, which is left to the caller."""
    options = {name: value for name, value in given.items() if name in OPTIONS and name != "mask"}
    name = options.get("method", Options().to_json()["method"]["name"])
    options["method"] = {"name": name}
    for parameter in given.keys() & _PARAMETERS.keys():
        if name not in (owners := _PARAMETERS[parameter][1]):
            raise click.UsageError(
                f"{flag(parameter)} belongs to --method {owners[0]}, not {name}."
            )
        options["method"][parameter] = given[parameter]
    if "intensity_range" in options:
        options["intensity_range"] = _range(options["intensity_range"])
    try:
        return Options.parse(options)
    except (TypeError, ValueError) as error:
        raise click.UsageError(str(error)) from None
