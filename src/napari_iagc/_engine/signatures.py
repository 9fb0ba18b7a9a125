"""The options as keyword arguments, so that editors and consoles can complete them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypedDict, TypeVar

from numpy.typing import DTypeLike

from .._methods.method import Parameters
from .options import Options

F = TypeVar("F", bound=Callable[..., Any])


class Keywords(TypedDict, total=False):
    """The type of each option, as a user may give it. `enhance` says what they mean."""

    method: str | Parameters | Mapping[str, Any]
    auto: bool | Sequence[Mapping[str, Any]]
    strength: float
    keep_detail: float
    axes: str | None
    scope: str
    intensity_range: str | Sequence[float | str] | Sequence[Sequence[float | str]]
    mask: Any
    nodata: float | None
    dtype: DTypeLike | None
    smooth: float
    denoise: bool | float
    correct_fading: bool
    correct_flicker: bool
    correct_shading: bool | str | Any
    shading_size: float | None


def with_options(function: F) -> F:
    """Show each option, with its default, in the signature of a function that takes `**options`.

    The function itself must get only the options that were given, since those overrule `auto`.
    """
    signature, defaults = inspect.signature(function), vars(Options()) | {"method": "iagc"}
    *own, _ = signature.parameters.values()
    options = [
        inspect.Parameter(
            name, inspect.Parameter.KEYWORD_ONLY, default=defaults[name], annotation=a
        )
        for name, a in Keywords.__annotations__.items()
    ]
    vars(function)["__signature__"] = signature.replace(parameters=[*own, *options])
    return function
