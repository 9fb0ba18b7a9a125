"""Arguments as people type them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import click

from .._batch.inputs import as_typed
from .._engine import OPTIONS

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
        if not (path := super().convert(value, param, ctx)).exists():
            choices = f"{', '.join(modes)}, off, nor the file of a flat field"
            self.fail(f"{value!r} is neither {choices}.", param, ctx)
        return path


class FileOrNumber(TypedPath):
    """An image, or the one value of all its pixels."""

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
        try:
            lengths = tuple(map(int, re.split("[,xX]", str(value))))
        except ValueError:
            self.fail(f"{value!r} is not a size in pixels, such as 64 or 64,128.", param, ctx)
        return lengths if lengths[1:] else lengths[0]


def intensity_range(texts: Sequence[str]) -> Any:
    """Return a range's name, such as uint12 for "12-bit", or its pairs."""
    names = OPTIONS["intensity_range"].choices
    if len(texts) == 1 and (name := re.sub(r"^(\d+)bits?$", r"uint\1", bare(texts[0]))) in names:
        return name
    if len(texts) == 1 and name in ("uint8", "uint16"):
        return [0, 2 ** int(name.removeprefix("uint")) - 1]
    try:
        # The summary shows a range as 400-2000, so that is taken too.
        pairs = (re.split(r",|(?<=[\d%])-", text) for text in texts)
        return [[_end(low), _end(high)] for low, high in pairs]
    except ValueError:
        raise click.UsageError(
            "--intensity-range must be LOW,HIGH, percentiles such as 0.1%,99.8%, or one of "
            f"{', '.join(names)}; got {' '.join(texts)!r}."
        ) from None


def _end(text: str) -> float | str:
    return text if text.strip().endswith("%") else float(text)
