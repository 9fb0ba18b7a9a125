"""Statistics in, tone curve out: one small file per method, in plain NumPy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, fields
from typing import Any

from .._messages import bad_value
from . import (
    adaptive,
    agcwd,
    balanced,
    brightfield,
    clahe,
    fluorescence,
    he,
    hm,
    iagc,
    imadjust,
    lowlight,
    none,
    sece,
)
from .method import Method, Parameters

METHODS: dict[str, Method] = {
    module.METHOD.name: module.METHOD
    for module in (
        iagc,
        adaptive,
        balanced,
        fluorescence,
        brightfield,
        lowlight,
        clahe,
        agcwd,
        he,
        hm,
        imadjust,
        sece,
        none,
    )
}


def method_of(parameters: Parameters) -> Method:
    """Return the method that takes these parameters."""
    return next(method for method in METHODS.values() if isinstance(parameters, method.parameters))


def parse_method(value: object) -> Parameters:
    """Return the parameters meant by a name, a dataclass, or what `method_to_json` wrote."""
    if isinstance(value, Parameters):
        return value
    given = dict(value) if isinstance(value, Mapping) else {"name": value}
    name = given.pop("name", None)
    if not isinstance(name, str) or name.lower() not in METHODS:
        raise bad_value(
            "method",
            f"must be one of {', '.join(METHODS)}, or parameters such as "
            f"IAGC(tau=0.6); got {name!r}.",
        )
    parameters = METHODS[name.lower()].parameters
    known = [declared.name for declared in fields(parameters)]
    for key in given:
        if key not in known:
            raise ValueError(
                f"Method {name} has no parameter {key!r}; it has {', '.join(known) or 'none'}."
            )
    return parameters(**given)


def method_to_json(parameters: Parameters) -> dict[str, Any]:
    """Return the method's name with all its parameters."""
    values = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(parameters).items()}
    return {"name": method_of(parameters).name, **values}
