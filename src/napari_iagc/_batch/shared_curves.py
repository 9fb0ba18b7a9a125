"""Shared curves: one fit over all inputs that can take part."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._arrays.accepting import accept, is_lazy
from .._arrays.masks import align_mask
from .._engine import Enhancement, Model, Options
from .._io.controls import control
from .._io.enhancing import measurable
from .._io.picture import FileError, Picture, data_set
from .events import BatchError, BatchEvent, Item, Outcome, RequestError, Started, cause
from .plan import Request

_Images: TypeAlias = dict[Item, list[tuple[Any, str]]]


@dataclass
class _Reopened:
    """A decoded image that is let go of, and decoded again when it is needed."""

    request: Request
    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.shape

    def __getitem__(self, region: Any) -> Any:
        return measurable(self.request.read(self.path)[0], None)[0][region]


def fit_shared(
    items: Sequence[Item], request: Request, options: Options
) -> Generator[BatchEvent, None, tuple[list[Item], Model | None]]:
    """Yield the failures on the way. Return the items that took part, and their curves."""
    images = yield from _gather(items, request, options)
    while readable := [item for item, found in images.items() if found]:
        try:
            pool = [image for item in readable for image in images[item]]
            model = Enhancement.pooled_model(pool, options)
            return list(images), replace(model, origin=f"shared by {len(readable)} input(s)")
        except Exception as error:
            for item in readable:  # damaged pixels show only on reading them all
                try:
                    Enhancement.pooled_model(images[item], options)
                except Exception as damage:
                    del images[item]
                    yield Outcome(item, "failed", [cause(damage)])
            if all(item in images for item in readable):
                raise BatchError(cause(error)) from error
    for item in images:
        yield Outcome(item, "failed", ["its data set cannot be read."])
    return [], None


def _gather(
    items: Sequence[Item], request: Request, options: Options
) -> Generator[BatchEvent, None, _Images]:
    images: _Images = {}
    kinds: set[tuple[str, int]] = set()
    counted: set[Path] = set()  # the files of a data set all stand for the same images
    for finished, item in enumerate(items):
        yield Started(item, finished, len(items), measuring=True)
        try:
            pictures = [] if item.source.resolve() in counted else request.read(item.source)
            found = [_measurable(picture, request, item.source) for picture in pictures]
            own = {_kind(*image, options) for image in found}
            if len(kinds | own) > 1:
                both = " and ".join(f"{n} channel(s) of {t}" for t, n in sorted(kinds | own))
                raise FileError(f"{control('shared')} cannot pool {both}. Run them apart.")
            images[item] = found
            kinds |= own
            counted |= data_set(pictures)
        except Exception as error:
            yield Outcome(item, "failed", [cause(error)])
    return images


def _measurable(picture: Picture, request: Request, path: Path) -> tuple[Any, str]:
    array, axes = measurable(picture, request.options.axes)
    return array if is_lazy(array) else _Reopened(request, path, array.shape, array.dtype), axes


def _kind(array: Any, axes: str, options: Options) -> tuple[str, int]:
    layout = accept(array, axes)[1]
    if options.mask is not None:
        align_mask(options.mask, axes, array.shape)
    return np.dtype(array.dtype).name, layout.arrange(array.shape, 1)[0]


def check_resumable(model: Model, saved: Path | None) -> Iterator[str]:
    """Keep a resumed run from putting results of two different fits side by side."""
    try:
        earlier = Model.load(saved) if saved else None
    except (OSError, ValueError):
        earlier = None
    if earlier is None:
        yield (
            "Existing outputs share this curve only if inputs and settings are as they were. "
            f"If not, use {control('overwrite')}."
        )
    elif not earlier.is_like(model):
        raise RequestError(
            f"These inputs and settings give another curve than the one in {saved}, which the "
            f"existing outputs have. To treat the rest alike, use {control('curves', saved)} in "
            f"place of {control('shared')}. To fit all again, use {control('overwrite')}."
        )
