"""The options as flags, and their values as people type them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import Field, fields
from pathlib import Path
from typing import Any

import click

from .._batch.inputs import as_typed
from .._engine import OPTIONS, Options
from .._io.formats import is_store
from .._messages import cause, spelled
from .._methods import METHODS
from .._spelling import flag, negated_flag

NONE = "none"
DTYPE_NAMES = {
    **dict.fromkeys(("8", "8bit", "8bits", "u8"), "uint8"),
    **dict.fromkeys(("16", "16bit", "16bits", "u16"), "uint16"),
    **dict.fromkeys(("32", "32bit", "32bits", "f32", "float"), "float32"),
}


def bare(text: str) -> str:
    """Return a name without its case and punctuation: "8-Bit" is "8bit"."""
    return re.sub(r"[-_. ]", "", text).casefold()


class LooseChoice(click.Choice):  # type: ignore[type-arg]
    """One of some names, in any case, or by one of its `other_names`, which are bare."""

    def __init__(self, names: Sequence[str], other_names: Mapping[str, str] = {}) -> None:
        super().__init__(names)
        self._meant = {bare(name): name for name in names} | dict(other_names)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(self._meant.get(bare(str(value)), value), param, ctx)


class TypedPath(click.Path):
    """A path that may begin with ~."""

    def __init__(self, **checks: Any) -> None:
        super().__init__(path_type=Path, **checks)

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return super().convert(as_typed(value), param, ctx)


class ShadingSource(TypedPath):
    """A way of estimating the light, or the file of a flat field."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        modes = OPTIONS["correct_shading"].choices
        if (word := str(value).casefold()) in modes:
            return word
        if word in ("off", NONE):
            return False
        path = super().convert(value, param, ctx)
        if not (path.is_file() or is_store(path)):
            choices = f"{', '.join(modes)}, off, nor the file of a flat field"
            self.fail(f"{value!r} is neither {choices}. Before an input, type frame.", param, ctx)
        return path


class FileOrNumber(TypedPath):
    """An image's file, or a number that stands for an image of that one value."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if re.fullmatch(r"-?\d+(\.\d*)?", str(value)):
            return float(value)
        return super().convert(value, param, ctx)


class Nodata(click.ParamType):  # type: ignore[type-arg]
    """A number, which keeps every digit if it is whole; or `NONE`."""

    name = "number"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        for kind in (int, float):
            with suppress(ValueError):
                return kind(str(value))
        if bare(value) != NONE:
            self.fail(f"{value!r} is not a number, such as 0.", param, ctx)
        return NONE


class Lengths(click.ParamType):  # type: ignore[type-arg]
    """One length in pixels, or one for each axis: 64, 64,128 or 8x64x64."""

    name = "side|y,x|z,y,x"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if not re.fullmatch(
            r"(-?[1-9]\d*|0)([,xX] ?(-?[1-9]\d*|0))*", str(value).strip()
        ):  # not 1,024
            self.fail(f"{value!r} is not a size in pixels, such as 64 or 64,128.", param, ctx)
        lengths = tuple(map(int, re.split("[,xX]", str(value))))
        return lengths if lengths[1:] else lengths[0]


def intensity_range(texts: Sequence[str]) -> Any:
    """Return a range's name, such as uint12 for "12-bit", or its pairs."""
    names = OPTIONS["intensity_range"].choices
    if len(texts) == 1 and (name := re.sub(r"^(\d+)bits?$", r"uint\1", bare(texts[0]))) in names:
        return name
    if len(texts) == 1 and name in ("uint8", "uint16"):
        return [0, 2 ** int(name.removeprefix("uint")) - 1]
    try:
        return list(map(_pair, texts))
    except ValueError:
        raise click.UsageError(
            "--intensity-range must be LOW,HIGH, percentiles such as 0.1%,99.8%, or one of "
            f"{', '.join(names)}; got {' '.join(texts)!r}."
        ) from None


def _pair(text: str) -> list[float | str]:
    """Return black and white, each a value or a percentile such as "99%"."""
    # The summary shows a range as 400-2000, so that is taken too.
    low, high = (end.strip() for end in re.split(r",|(?<=[\d%])-", text))
    dashed_with_one_sign = "," not in text and text.count("%") == 1
    if dashed_with_one_sign and 0 <= float(low.rstrip("%")) < float(high.rstrip("%")) <= 100:
        raise click.UsageError(
            f"--intensity-range {text} is ambiguous. For two percentiles, type "
            f"{low.rstrip('%')}%,{high.rstrip('%')}%. For a value and a percentile, {low},{high}."
        )
    return [end if end.endswith("%") else float(end) for end in (low, high)]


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
    "nodata": {"type": Nodata(), "metavar": "NUMBER"},
    "dtype": {"type": LooseChoice(OPTIONS["dtype"].choices, DTYPE_NAMES)},
    "smooth": {"type": float, "metavar": "SIGMA"},
    "correct_shading": {
        "type": ShadingSource(),
        "metavar": "frame|stack|off|FLAT_FILE",
        "is_flag": False,
        "flag_value": "frame",
        "more": "With --shared or --sequence, the stack is all the files.",
    },
    "shading_size": {"type": float, "metavar": "PIXELS"},
    "strength": {"type": float, "metavar": "0..1"},
    "keep_detail": {"type": float, "metavar": "0..1"},
}


def option_flag(name: str) -> click.Option:
    """Return the flag of one of the `OPTIONS`, with its help."""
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
    kind: Any = float if about["limits"] else Lengths()
    default = "" if declared.default is None else f" [default: {declared.default}]"
    return click.Option(
        [flag(name)],
        type=LooseChoice(about["choices"], {"dim": "dimmed"}) if about["choices"] else kind,
        help=f"({', '.join(methods)}) {about['help']}{default}",
    )


def all_flags() -> list[click.Option]:
    names = sorted(OPTIONS, key=lambda name: name != "auto")
    amount = click.Option(
        ["--denoise-amount"],
        type=float,
        metavar="FACTOR",
        help="Remove noise as if there were this many times as much as is found. [default: 1]",
    )
    return [*map(option_flag, names), amount, *map(_parameter_flag, _PARAMETERS)]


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
    if "denoise_amount" in given:
        if given.get("denoise") is False:
            raise click.UsageError("--denoise-amount has no effect with --no-denoise.")
        options["denoise"] = given["denoise_amount"]
    if "intensity_range" in options:
        options["intensity_range"] = intensity_range(options["intensity_range"])
    if options.get("nodata") == NONE:
        options["nodata"] = None
    try:
        return Options.parse(options)
    except (TypeError, ValueError) as error:
        raise click.UsageError(spelled(cause(error), flag)) from None


def _method_from(given: dict[str, Any]) -> dict[str, Any]:
    name, parameters = given.get("method", _DEFAULTS["method"]), given.keys() & _PARAMETERS.keys()
    is_left_to_auto = given.get("auto") and "method" not in given
    if is_left_to_auto and all("adaptive" in _PARAMETERS[each][1] for each in parameters):
        return {parameter: given[parameter] for parameter in parameters}
    for parameter in parameters:
        if name not in (owners := _PARAMETERS[parameter][1]):
            raise click.UsageError(
                f"{flag(parameter)} belongs to --method {owners[0]}, not {name}."
            )
    own = (declared.name for declared in fields(METHODS[name].parameters))
    return {
        "name": name,
        **{parameter: given[parameter] for parameter in own if parameter in given},
    }
