"""Options spelled out as Python arguments and as command-line flags."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

from ._engine import Options
from ._methods import method_of
from ._methods.method import Parameters


def flag(name: str, value: str = "") -> str:
    """Return the flag of an option, or of a parameter such as "IAGC.tau", with its `value`."""
    return f"--{name.rpartition('.')[2].replace('_', '-')} {value}".removesuffix(" ")


def negated_flag(name: str) -> str:
    return flag(f"no_{name}")


def _changed(parameters: Parameters) -> dict[str, Any]:
    values = {field: getattr(parameters, field.name) for field in fields(parameters)}
    return {field.name: value for field, value in values.items() if value != field.default}


def _is_measured(name: str, value: Any) -> bool:
    return name == "correct_shading" and not isinstance(value, bool | str)


def as_arguments(options: Options) -> list[str]:
    """Return the keyword arguments, for ``import napari_iagc as iagc``, except images."""
    arguments = []
    for name, value in options.changed().items():
        if name == "method":
            arguments.append(f"method={_method_argument(value)}")
        elif name != "mask" and not _is_measured(name, value):
            lone_pair = isinstance(value, tuple) and len(value) == 1
            arguments.append(f"{name}={value[0] if lone_pair else value!r}")
    return arguments + [f"method={options.adjustments}"] * bool(options.adjustments)


def _method_argument(parameters: Parameters) -> str:
    name, changed = method_of(parameters).name, _changed(parameters)
    if not changed:
        return repr(name)
    owner = type(parameters).__name__
    return f"iagc.{owner}({', '.join(f'{key}={value!r}' for key, value in changed.items())})"


def as_flags(options: Options) -> list[str]:
    """Return the words of the command line, except images."""
    changed, words = options.changed(), []
    for name, value in changed.items():
        if name == "method":
            words += [flag(name), method_of(value).name]
            for key, setting in _changed(value).items():
                words += [] if key == "strength" else [flag(key), _word(setting)]
        elif name == "intensity_range" and not isinstance(value, str):
            words += [f"{flag(name)}={low},{high}" for low, high in value]
        elif name == "auto" or value is True:
            words += [flag(name)]
        elif name == "denoise" and value:
            words += [flag("denoise_amount"), _word(value)]
        elif value is False:
            words += [flag(name), "off"] if name == "correct_shading" else [negated_flag(name)]
        elif value is None:
            words += [flag(name), "none"] if name == "nodata" else []
        elif name not in ("mask", "strength") and not _is_measured(name, value):
            words += [flag(name), _word(value)]
    for name, setting in options.adjustments.items():
        words += [flag(name), _word(setting)]
    # One flag stands for the option and for Balanced's parameter, which multiply.
    strength = options.strength * getattr(options.method, "strength", 1)
    return words + [flag("strength"), _word(strength)] * (strength != 1 or "strength" in changed)


def _word(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, tuple) else str(value)
