"""Files that are the frames of one stack."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace

import numpy as np

from .._arrays.accepting import accept, dtype_of, indexable
from .._engine import Enhancement, Model, Options
from .._io.formats import split_name
from .._io.pixels import Joined
from .._io.series import FileError, Series, Warn
from .._messages import setting
from .events import BatchEvent, Item, Outcome
from .joint_fit import Gathered, Pixels, fit_undamaged, gather
from .plan import Request


def _stack_axes(own: str, given: str | None) -> tuple[str, int, bool]:
    """Return the stack's axes, the one that runs through the files, and whether that is new."""
    if given and len(given) == len(own) + 1:
        if given[0] in "YXS":
            first = f"the first letter of {setting('axes')} names the axis along the files"
            raise FileError(f"{first}, so it must be T, Z, C or Q; got {given}.")
        return given, 0, True
    axes = given or own
    return (axes, axes.index("T"), False) if "T" in axes else (f"T{axes}", 0, True)


class FileSequence:
    """The stack that files make, and the curves of its frames."""

    def __init__(self, images: Gathered, options: Options, curves: Model | None) -> None:
        frames = {item: found[0] for item, found in images.items() if found}
        self._places = {item: place for place, item in enumerate(frames)}
        own = next(iter(frames.values())).axes
        self.axes, self._axis, self._added = _stack_axes(own, options.axes)
        self._stack = Joined([each.array for each in frames.values()], self._axis, self._added)
        options = replace(options, axes=self.axes)
        if curves is None:
            fitted = Enhancement([self._stack], options, full_scan=True).model(streamed=True)
            curves = replace(fitted, origin=f"sequence of {len(frames)} file(s)")
        self._enhancement = Enhancement([self._stack], options, curves)
        self.model = self._enhancement.model()

    def curves_for(self, item: Item) -> Model | None:
        if (place := self._places.get(item)) is None:
            return None
        along = [np.arange(length) for length in self._stack.shape]
        along[self._axis] = np.arange(*self._stack.starts[place : place + 2])
        frames = self.model.layout.arrange(along, np.arange(1))[: len(self.model.frames)]
        return replace(self._enhancement.model(frames), origin=self.model.origin)

    def as_part(self, series: Series) -> Series:
        """Return one file's series with the stack's axes."""
        alpha = series.axes.index("S") if series.length("S") == 2 else None
        axes = self.axes
        if alpha is not None:  # the stack has only the grey
            axes = f"{axes[: alpha + self._added]}S{axes[alpha + self._added :]}"
        levels = [indexable(level)[None] if self._added else level for level in series.levels]
        return replace(series, levels=levels, axes=axes)

    def as_file(self, part: Series, own_axes: str) -> tuple[Series, str]:
        """Undo `as_part`. Also return the axes that the file's series was taken to have."""
        levels = [level[0] if self._added else level for level in part.levels]
        return replace(part, levels=levels, axes=own_axes), part.axes[self._added :]

    def as_one(self, first: Series, warn: Warn) -> Series:
        """Return the whole stack, with the calibration and channels of its first file."""
        if len(first.levels) > 1:
            warn("Only the finest resolution of each file goes into the stack.")
        if first.length("S") == 2:
            warn("The files' alpha is left out of the stack.")
        own = first.axes.replace("S", "") if first.length("S") == 2 else first.axes
        axes = "Q" * self._added + own
        return replace(first, levels=[self._stack], axes=axes, origin_format="", native=None)


def fit_sequence(
    items: Sequence[Item], request: Request, options: Options, curves: Model | None
) -> Generator[BatchEvent, None, tuple[list[Item], FileSequence | None]]:
    """Fit the items as one stack. Yield the failures; return the other items, and the stack."""

    def check(found: list[Pixels]) -> None:
        if len(found) > 1:
            raise FileError(f"it has {len(found)} series, so it is not one frame of a sequence.")
        for array, own in found:
            axes, _, added = _stack_axes(own, options.axes)
            accept(array, axes[added:])

    images = yield from gather(items, request, check)
    for outcome in list(_unlike_the_rest(images, options.axes)):
        del images[outcome.item]
        yield outcome
    sequence = yield from fit_undamaged(images, lambda: FileSequence(images, options, curves))
    if sequence:
        frames = [item for item, found in images.items() if found]
        without = f", without the {len(items) - len(images)} that failed" * (
            len(images) < len(items)
        )
        yield (
            f"A sequence of {len(frames)} file(s){without}, from {frames[0].source} to "
            f"{frames[-1].source}, as {sequence.axes}."
        )
        yield from _name_warnings(frames)
        if len({item.target for item in items}) > 1:  # or else the one output's line says it
            yield sequence.model.summary
    return list(images), sequence


def _unlike_the_rest(images: Gathered, given: str | None) -> Iterator[Outcome]:
    def kind(pixels: Pixels) -> str:
        _, axis, added = _stack_axes(pixels.axes, given)
        lengths = [
            "any" if i == axis and not added else n for i, n in enumerate(pixels.array.shape)
        ]
        return f"{' x '.join(map(str, lengths))} ({pixels.axes}, {dtype_of(pixels.array).name})"

    kinds = {item: kind(found[0]) for item, found in images.items() if found}
    for usual, _ in Counter(kinds.values()).most_common(1):
        for item, own in kinds.items():
            if own != usual:
                reason = f"it is {own}, but the sequence's other files are {usual}."
                yield Outcome(item, "failed", [reason])


def _name_warnings(items: Sequence[Item]) -> Iterator[str]:
    """Yield a warning if the names look like those of several channels or positions."""
    names = [str(item.source.with_name(split_name(item.source)[0])) for item in items]
    words = {re.sub(r"\d+", "0", name).casefold() for name in names}
    numbers = zip(*(re.findall(r"\d+", name) for name in names), strict=False)
    # A date or a time of day may change as well as a counter, but does not start over.
    counters = [list(map(int, column)) for column in numbers if len(set(column)) > 1]
    if len(words) > 1 or (counters and all(len(set(each)) < len(each) for each in counters)):
        yield (
            "The files' names differ in more than one counter. If they are of several channels "
            "or positions, run each apart, with a pattern such as *_c1.tif."
        )
