"""Telling of a frame of lazy data that lies far outside the range, which came from a sample."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any
from weakref import WeakKeyDictionary

from napari.layers import Image

from .notices import warn

_watchers: WeakKeyDictionary[Image, Any] = WeakKeyDictionary()


class Missed:
    """The engine calls it, in any thread, on meeting such a frame. It can be pickled."""

    def __init__(self) -> None:
        self.found = False

    def __call__(self, sentence: str) -> None:
        self.found = True


def watch_range(
    result: Image, missed: Missed, measure_again: Callable[[Image], None] | None
) -> None:
    """Warn once, as `result` shows such a frame."""

    def on_slice(event: Any) -> None:
        if missed.found and (watcher := _watchers.pop(event.source, None)):
            event.source.events.set_data.disconnect(watcher)
            _tell(event.source, measure_again)

    if earlier := _watchers.get(result):
        result.events.set_data.disconnect(earlier)
    result.events.set_data.connect(on_slice)
    _watchers[result] = on_slice


def _tell(result: Image, measure_again: Callable[[Image], None] | None) -> None:
    found = (
        f"Part of “{result.name}” lies far outside its intensity range, which came from a "
        "sample of the data, so it looks burnt or black."
    )
    if measure_again:
        warn(found, {"Measure everything": lambda: measure_again(result)})
    else:
        warn(f"{found} Open the Enhance widget on it, and click “Measure everything”.")
