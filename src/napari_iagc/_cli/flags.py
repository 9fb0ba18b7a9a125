"""A flag for each option and each method's parameter, made from their one definition."""

from __future__ import annotations

import re
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

import click

from .._engine import OPTIONS, Options
from .._methods import METHODS
from .._spelling import flag, negated_flag
from . import typed
from .typed import LooseChoice, TypedPath

_PARAMETERS: dict[str, tuple[Field[Any], list[str]]] = {}
for _method in METHODS.values():
    for _declared in fields(_method.parameters):
        if _declared.name not in OPTIONS:  # Balanced's strength means what the option does
            _PARAMETERS.setdefault(_declared.name, (_declared, []))[1].append(_method.name)

_DEFAULTS = Options().to_json() | {"method": Options().to_json()["method"]["name"]}
_SETTINGS: dict[str, dict[str, Any]] = {
    "auto": {"is_flag": True, "default": None},
    "method": {"type": LooseChoice(list(METHODS))},
    "axes": {"metavar": "LETTERS", "more": "By default, those the file declares."},
    "scope": {"type": LooseChoice(OPTIONS["scope"].choices)},
    "intensity_range": {
        "metavar": "NAME|LOW,HIGH",
        "multiple": True,
        "more": "Give values (100,4095), percentiles (0.1%,99.8%), or one of "
        f"{', '.join(OPTIONS['intensity_range'].choices)}. Repeat a pair for each channel.",
    },
    "mask": {
        "type": TypedPath(),
        "metavar": "FILE",
        "more": "An image in which all but 0 is inside.",
    },
    "nodata": {"type": typed.Nodata(), "metavar": "NUMBER"},
    "dtype": {"type": LooseChoice(OPTIONS["dtype"].choices, typed.DTYPE_NAMES)},
    "smooth": {"type": float, "metavar": "SIGMA"},
    "correct_shading": {
        "type": typed.ShadingSource(),
        "metavar": "frame|stack|off|FLAT_FILE",
        "is_flag": False,
        "flag_value": "frame",
        "more": "With --shared or --sequence, the stack is all the files.",
    },
    "shading_size": {"type": float, "metavar": "PIXELS"},
    "strength": {"type": float, "metavar": "0..1"},
}


def option_flag(name: str) -> click.Option:
    default = _DEFAULTS[name]
    if name not in _SETTINGS and isinstance(default, bool):  # it can be off, whatever --auto finds
        names = f"{flag(name)}/{negated_flag(name)}"
        return click.Option([names], default=None, help=OPTIONS[name].help)
    settings = dict(_SETTINGS[name])
    text = f"{OPTIONS[name].help} {settings.pop('more', '')}".strip()
    return click.Option(
        [flag(name)], help=text + f" [default: {default}]" * bool(default), **settings
    )


def _parameter_flag(name: str) -> click.Option:
    declared, methods = _PARAMETERS[name]
    about = declared.metadata
    kind: Any = float if about["limits"] else typed.Lengths()
    default = "" if declared.default is None else f" [default: {declared.default}]"
    return click.Option(
        [flag(name)],
        type=LooseChoice(about["choices"], {"dim": "dimmed"}) if about["choices"] else kind,
        help=f"({', '.join(methods)}) {about['help']}{default}",
    )


def all_flags() -> list[click.Option]:
    names = sorted(OPTIONS, key=lambda name: name != "auto")
    return [*map(option_flag, names), *map(_parameter_flag, _PARAMETERS)]


def given_flags(values: dict[str, Any]) -> dict[str, Any]:
    """Return the options and parameters that the user set."""
    return {name: value for name, value in values.items() if value not in (None, ())}


def to_options(given: dict[str, Any]) -> Options:
    """Return the options that flags spell. Images are files, which are left to the caller."""
    options = {
        name: value
        for name, value in given.items()
        if name in OPTIONS and not isinstance(value, Path)
    }
    if "method" in given or given.keys() & _PARAMETERS.keys():  # or else --auto may choose it
        options["method"] = _method_from(given)
        if "strength" in options["method"]:
            options["strength"] = 1  # since it is the method's own that is meant
    if "intensity_range" in options:
        options["intensity_range"] = typed.intensity_range(options["intensity_range"])
    if options.get("nodata") == typed.NONE:
        options["nodata"] = None
    try:
        return Options.parse(options)
    except (TypeError, ValueError) as error:
        in_python = rf"^({'|'.join(OPTIONS)})\b"
        raise click.UsageError(re.sub(in_python, lambda name: flag(name[0]), str(error))) from None


def _method_from(given: dict[str, Any]) -> dict[str, Any]:
    name = given.get("method", _DEFAULTS["method"])
    for parameter in given.keys() & _PARAMETERS.keys():
        if name not in (owners := _PARAMETERS[parameter][1]):
            raise click.UsageError(
                f"{flag(parameter)} belongs to --method {owners[0]}, not {name}."
            )
    own = (declared.name for declared in fields(METHODS[name].parameters))
    return {
        "name": name,
        **{parameter: given[parameter] for parameter in own if parameter in given},
    }
