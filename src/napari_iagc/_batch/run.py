"""Doing a plan's items, one file's failure never stopping the rest."""

import os
from collections import Counter
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from .._atomic import remove_abandoned_drafts
from .._engine import Model, Options
from .._io import formats
from .._io.controls import control
from .._io.enhancing import enhanced
from .._io.given_axes import can_stack, with_axes
from .._io.picture import FileError, Picture, data_set
from .._io.registry import split_name, writable
from .._io.streaming import load
from .._methods import method_of
from .._methods.curve import CLASSES, Array
from .._tasks.running import monitored
from .events import BatchError, BatchEvent, Item, Outcome, RequestError, Started, cause
from .plan import Request
from .report import reporting
from .shared_curves import check_resumable, fit_shared


class _Stopped(BaseException):
    """Not an `Exception`, which would count as one file's failure."""


class Batch:
    """One run of a request. Making it reads the curves and the mask that the request names."""

    def __init__(self, request: Request, items: Sequence[Item]) -> None:
        self.request, self.items, self.cancelled = request, items, False
        self._options, mask = request.options, request.mask
        self._curves: Model | None = None
        self._written_with: dict[Path, Path] = {}
        try:
            if request.curves:
                saved = Model.load(request.curves)
                given = {k: v for k, v in self._options.changed().items() if k != "axes"}
                self._curves = replace(saved, options=replace(saved.options, **given))
            if mask:
                self._options = replace(self._options, mask=_inside(request.read(mask)[0]))
        except (OSError, ValueError) as error:
            raise RequestError(f"{mask}: {cause(error)}" if mask else cause(error)) from None

    def cancel(self) -> None:
        """End `run` at its next step, from any thread. The file in hand leaves no output."""
        self.cancelled = True

    def run(
        self, on_step: Callable[[int, int], None] | None = None
    ) -> Generator[BatchEvent, None, None]:
        """Work as events are taken. Within a file, call `on_step(done, total)` from any thread."""

        def step(done: int, total: int) -> None:
            if self.cancelled:
                raise _Stopped
            if on_step:
                on_step(done, total)

        request, events = self.request, self._events()
        if request.mask and self._options.mask.all():
            yield f"{request.mask} has no 0, so it leaves nothing out."
        with reporting(request.report, resume=request.skip_existing) as add, suppress(_Stopped):
            self.remove_drafts()
            while True:
                with monitored(step):  # not around the yield, where the caller's own work runs
                    event = next(events, None)
                if event is None or (self.cancelled and isinstance(event, Started)):
                    return
                if isinstance(event, Outcome):
                    add(event)
                yield event

    def remove_drafts(self) -> None:
        for folder in {item.target.parent for item in self.items}:
            remove_abandoned_drafts(folder)

    def _events(self) -> Iterator[BatchEvent]:
        request, items = self.request, self.items
        if request.shared:
            resumed = request.skip_existing and any(item.target.exists() for item in items)
            items, self._curves = yield from fit_shared(items, request, self._options)
            if self._curves and resumed:
                yield from check_resumable(self._curves, request.save_curves)
            if self._curves and request.save_curves:  # now, for resuming a run that is cut off
                yield from self._save(self._curves, request.save_curves)
        for finished, item in enumerate(items):
            yield Started(item, finished, len(items))
            try:
                yield from self._do(item, None if request.shared else request.save_curves)
            except Exception as error:
                yield Outcome(item, "failed", [cause(error)])

    def _do(self, item: Item, save_curves: Path | None) -> Iterator[BatchEvent]:
        if holder := self._written_with.get(item.source.resolve()):
            yield Outcome(item, "skipped", [f"its images are in {holder}"])
        elif self.request.skip_existing and os.path.lexists(item.target):
            unsaved = ", so no curves are saved" if save_curves else ""
            yield Outcome(item, "skipped", [f"{item.target} exists{unsaved}"])
            if split_name(item.source)[1] == "ome-tiff":
                with suppress(OSError, ValueError):
                    self._note_written(self.request.read(item.source), item)
        elif not self.request.overwrite and os.path.lexists(item.target):
            raise FileError(f"{item.target} exists.", overwrite="", skip_existing="")
        else:
            yield from self._enhance(item, save_curves)

    def _enhance(self, item: Item, save_curves: Path | None) -> Iterator[BatchEvent]:
        notes: list[str] = []
        pictures, fits = [], []
        sources = self.request.read(item.source, notes.append)
        format_name = self.request.format or _format(item.target, sources[0])
        for picture in sources:
            result, fitted = enhanced(picture, item.source.name, self._options, self._curves)
            pictures.append(with_axes(result, fitted.layout.axes, format_name, notes.append))
            fits.append(fitted)
        if save_curves and len(fits) > 1:
            needs = f"{control('save_curves')} needs {control('shared')}"
            raise FileError(f"it has several series, so {needs}.")
        notes += _without_effect(self._options, sources, fits)
        item.target.parent.mkdir(parents=True, exist_ok=True)
        formats.write(pictures, item.target, format_name, notes.append)
        if save_curves:
            yield from self._save(fits[0], save_curves)
        self._note_written(pictures, item)
        yield _done(item, fits, list(dict.fromkeys(notes)))

    def _note_written(self, pictures: Sequence[Picture], item: Item) -> None:
        """Each file of a multi-file OME-TIFF stands for the whole set, which needs one output."""
        self._written_with |= dict.fromkeys(data_set(pictures), item.target)

    def _save(self, curves: Model, path: Path) -> Iterator[str]:
        if self.request.skip_existing and path.exists():
            yield f"{path} exists, so the curves are not saved."
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            curves.save(path)
        except OSError as error:
            raise BatchError(f"Cannot save the curves: {cause(error)}") from None


def _done(item: Item, fits: Sequence[Model], notes: list[str]) -> Outcome:
    if all(fit.left_alone for fit in fits):
        choices = f"{control('mode', 'dimmed or bright')}, or {control('method', 'balanced')}"
        notes.append(f"To change it anyway, use {choices}.")
    decision, method = (
        "; ".join(fit.summary for fit in fits),
        method_of(fits[0].options.method).name,
    )
    frames = sum((fit.counts for fit in fits), Counter[str]())
    return Outcome(item, "done", notes, decision, method, {name: frames[name] for name in CLASSES})


def _inside(mask: Picture) -> Array:
    inside: Array = load(mask.levels[0]) != mask.stored_zero
    if "S" not in mask.axes:
        return inside
    without_alpha = 3 if mask.length("S") > 2 else 1
    return np.asarray(np.moveaxis(inside, mask.axes.index("S"), 0)[:without_alpha].any(0))


def _without_effect(
    options: Options, pictures: Sequence[Picture], fits: Sequence[Model]
) -> list[str]:
    """Return a note if options that need a stack met what may be one, stored as many series."""
    names = [n for n in options.changed() if n in ("scope", "smooth", "correct_fading")]
    if not names or not can_stack(pictures) or any(length > 1 for length in fits[0].frames[1:]):
        return []
    return [
        f"Its {len(pictures)} series are single frames, so {control(names[0])} has no effect. "
        f"To take them as one stack, add {control('axes', 'T' + fits[0].layout.axes)}."
    ]


def _format(target: Path, picture: Picture) -> str:
    """Return the format to write. A name in .tif keeps OME's metadata if there is any."""
    own, named = writable(picture.origin_format or "ome-zarr"), split_name(target)[1]
    return "ome-tiff" if named == "tiff" and own.startswith("ome") else named or own
