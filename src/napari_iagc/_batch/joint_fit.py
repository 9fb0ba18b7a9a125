"""One fit over all inputs that can take part: shared curves, or a sequence's."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from .._arrays.accepting import accept, indexable, is_lazy
from .._arrays.masks import align_mask
from .._engine import Enhancement, Model, Options
from .._io.enhancing import measurable
from .._io.pixels import Deferred
from .._io.series import FileError, Series, data_set
from .._io.streaming import load
from .._messages import cause, setting
from .events import BatchError, BatchEvent, Item, Outcome, Started
from .plan import Request

T = TypeVar("T")


class Pixels(NamedTuple):
    """One series of a file: a lazy array, and its axes."""

    array: Any
    axes: str


Gathered: TypeAlias = dict[Item, list[Pixels]]
"""Each item's series. In a multi-file data set, the first file has them all."""


def gather(
    items: Sequence[Item], request: Request, check: Callable[[list[Pixels]], None]
) -> Generator[BatchEvent, None, Gathered]:
    """Open the items, and return their series. Yield a failure for each that `check` rejects."""
    images: Gathered = {}
    counted: set[Path] = set()
    for finished, item in enumerate(items):
        yield Started(item, finished, len(items), measuring=True)
        try:
            all_series = [] if item.source.resolve() in counted else request.read(item.source)
            found = [_pixels(each, request, item.source, i) for i, each in enumerate(all_series)]
            check(found)
            images[item] = found
            counted |= data_set(all_series)
        except Exception as error:
            yield Outcome(item, "failed", [cause(error)])
    return images


def _pixels(series: Series, request: Request, path: Path, index: int) -> Pixels:
    array, axes = measurable(series, None)
    if not is_lazy(array):  # a PNG, say: it is let go of, and decoded again when it is needed
        array = Deferred(partial(_read_again, request, path.absolute(), index), array)
    return Pixels(array, axes)


def _read_again(request: Request, path: Path, index: int) -> Any:
    return measurable(request.read(path)[index], None)[0]


def fit_undamaged(images: Gathered, fit: Callable[[], T]) -> Generator[BatchEvent, None, T | None]:
    """Return `fit()`, after taking out of `images` the damaged ones that make it fail."""
    while any(images.values()):
        try:
            return fit()
        except Exception as error:
            damaged = list(_damaged(images))  # which shows only on reading all their pixels
            if not damaged:
                raise BatchError(cause(error)) from error
        for outcome in damaged:
            del images[outcome.item]
            yield outcome
    for item in images:
        yield Outcome(item, "failed", ["its data set cannot be read."])
    images.clear()
    return None


def _damaged(images: Gathered) -> Iterator[Outcome]:
    for item, found in images.items():
        try:
            for pixels in found:
                load(indexable(pixels.array).max())
        except Exception as error:
            yield Outcome(item, "failed", [cause(error)])


def fit_shared(
    items: Sequence[Item], request: Request, options: Options
) -> Generator[BatchEvent, None, tuple[list[Item], Model | None]]:
    """Fit curves to all items. Yield the failures; return the other items, and the curves."""
    kinds: set[tuple[str, int]] = set()

    def as_given(found: list[Pixels]) -> list[Pixels]:
        return [Pixels(array, options.axes or axes) for array, axes in found]

    def check(found: list[Pixels]) -> None:
        own = {_kind(pixels, options) for pixels in as_given(found)}
        if len(kinds | own) > 1:
            both = " and ".join(f"{n} channel(s) of {t}" for t, n in sorted(kinds | own))
            raise FileError(f"{setting('shared')} cannot pool {both}. Run them apart.")
        kinds.update(own)

    def fit() -> Model:
        pool = [pixels for found in images.values() for pixels in as_given(found)]
        origin = f"shared by {sum(map(bool, images.values()))} input(s)"
        return replace(Enhancement.pooled_model(pool, options), origin=origin)

    images = yield from gather(items, request, check)
    model = yield from fit_undamaged(images, fit)
    return list(images), model


def _kind(pixels: Pixels, options: Options) -> tuple[str, int]:
    array, axes = pixels
    layout = accept(array, axes)[1]
    if options.mask is not None:
        align_mask(options.mask, axes, array.shape)
    return np.dtype(array.dtype).name, layout.arrange(array.shape, 1)[0]
