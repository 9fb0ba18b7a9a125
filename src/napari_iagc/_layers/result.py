"""Enhancing one layer: a worker computes a `Result`, and the main thread makes its layer."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any
from weakref import ref

import numpy as np
import psutil
from dask.base import is_dask_collection
from napari.layers import Image

from .._arrays.accepting import dtype_of, is_lazy
from .._engine import PROVENANCE_KEY, Model, warm_up
from .._methods import method_of
from .display import FrameSample, follow_channels, shown_together, slider_range, widen_slider
from .notifications import quoted, warn
from .records import LOOKS, TRANSFORMS, ResultRecord, assign, inherited_from, new_image, record_of
from .source import Source

_MOST_OF_FREE_MEMORY = 0.5  # a larger result is lazy, which leaves room to show and save it
_MOST_FRAMES_JUDGED = 2000  # with more curves than this, the summary is of the frame on screen


class RangeAlarm:
    """The engine calls it, in any thread, on a frame far outside a range that came from a sample.

    It can be pickled, for a cluster.
    """

    raised = False

    def __call__(self, sentence: str) -> None:
        self.raised = True


def _fits_in_memory(source: Source) -> bool:
    image = source.resolutions[0]
    itemsize = np.dtype(source.options.dtype or dtype_of(image)).itemsize
    available: int = psutil.virtual_memory().available
    return bool(math.prod(image.shape) * itemsize <= _MOST_OF_FREE_MEMORY * available)


class Result:
    """The enhanced data of a layer.

    Lazy data is left unread, unless it is `to_show`: then what its first view needs is
    fitted and compiled here, so that the window does not wait for it. If part of it later turns
    out to lie outside the range, the warning has a button that calls `measure_again` on the layer.
    """

    def __init__(
        self, source: Source, *, to_show: bool, measure_again: Callable[[Image], None] | None = None
    ) -> None:
        self.source, self._measure_again = source, measure_again
        lazy = len(source.resolutions) > 1 or not _fits_in_memory(source)
        self._enhancement = enhancement = source.open(lazy=lazy)
        self._alarm = RangeAlarm()
        self._resolutions = enhancement.results(self._alarm)
        finest = self._resolutions[0]
        self._lazy = is_lazy(finest)
        self._judged: Model | None = None
        self._judged_all = enhancement.curves_per_channel <= (
            1 if self._lazy else _MOST_FRAMES_JUDGED
        )
        may_read = to_show or not self._lazy
        if may_read and not source.reference:
            frames = enhancement.frames_at(None)
            if self._lazy or not self._judged_all:
                frames[1:] = enhancement.frames_at(source.position)[1:]
            self._judged = enhancement.model(frames)
        if self._lazy and to_show:
            warm_up(enhancement, self._judged or enhancement.model())
        self.warnings = source.warnings(enhancement)
        self.sample = FrameSample(source, enhancement, None if self._lazy else finest)
        self.display = self.sample.display(source, may_read=may_read)
        self._slider = slider_range(finest, self.display)

    @property
    def _data(self) -> Any:
        return self._resolutions if self.source.layer.multiscale else self._resolutions[0]

    def layer(self) -> Image:
        source = self.source
        own = {name: source.look[name] for name in LOOKS} | {
            "contrast_limits": self.display.span,
            "multiscale": source.layer.multiscale,
            # Cached only as its source is: napari keeps three copies of every frame shown.
            "cache": is_dask_collection(source.resolutions[0]),
        }
        layer = new_image(self._data, inherited_from(source.layer) | own, lazy=self._lazy)
        self._finish(layer, rename=True)
        return layer

    def fits(self, layer: Image) -> bool:
        """Tell whether `layer`, an earlier result, can take the new data."""
        source = self.source.layer
        return bool(layer.data.shape == source.data.shape and layer.multiscale == source.multiscale)

    def update(self, layer: Image) -> None:
        """Replace an earlier result's data. It keeps its look, unless a preview had another."""
        layer.data = self._data
        for name in TRANSFORMS:
            assign(layer, name, getattr(self.source.layer, name))
        for name in LOOKS if self.source.previewed else ():
            assign(layer, name, self.source.look[name])
        assign(layer, "visible", True)
        earlier = record_of(layer).result
        self._finish(layer, rename=earlier is not None and layer.name == earlier.name)

    def _finish(self, layer: Image, *, rename: bool) -> None:
        source, enhancement, limits = self.source, self._enhancement, self.display.limits
        layer.metadata = {**source.layer.metadata, PROVENANCE_KEY: source.provenance(enhancement)}
        if rename:
            options = enhancement.options
            how = "auto" if options.auto else method_of(options.method).name
            if how == "none":
                how = "denoised" if options.denoise else "evened"
            layer.name = f"{source.name} ({how})"
        if len(limits) == 1 and "contrast_limits" in source.chosen:
            limits = (tuple(source.chosen["contrast_limits"]),)
        layer.contrast_limits_range = self._slider
        record = record_of(layer)
        record.on_slice = [follow_channels(layer, source.layout.axes.find("C"), limits)]
        layer.gamma = source.chosen.get("gamma", self.display.gamma)
        if self._lazy:
            widen_slider(layer)
            record.on_slice += [widen_slider, _range_watcher(self._alarm, self._measure_again)]
        # The enhancement holds the source's pixels, so let go of it if the curves are known.
        known = self._judged if self._judged_all and not self._lazy else None
        model = (lambda: known) if known else enhancement.model
        record.result = ResultRecord(source.given, model, layer.name if rename else "")
        record.source, record.state = ref(source.layer), source.state

    @property
    def summary(self) -> str:
        """What was found and done; or whose curve it got, if not its own."""
        if self._judged:
            return self._judged.summary
        origin = self._enhancement.provenance(self.source.name)["curves"]
        is_saved = isinstance(self.source.given.get("like"), Model)
        return f"Enhanced with the curves {'in ' * is_saved}{origin}."

    def why_unchanged(self, *, for_python: bool) -> str | None:
        """Return why some or all of it was left as it was, and what to do about that."""
        classes = self._judged.counts if self._judged else Counter()
        normal, total = classes["normal"], classes.total()
        if total and classes["blank"] == total and self._judged_all:
            return (
                "Left unchanged: it has one level only, or no valid pixels. Check “Intensity "
                "range” and “Statistics from” in the Enhance widget."
            )
        if not normal or (self._judged and self._judged.changes_frames):
            return None
        which = "it" if self._judged_all else "this frame"
        if normal < total and self._judged_all:
            which = f"{normal} of {total} frames"
        return (
            f"IAGC left {which} unchanged, since the brightness is normal. To change it anyway, "
            "tick Auto in the Enhance widget, choose the Balanced method, or set “Treat as” under "
            "More settings." + ' In Python: auto=True, or method=IAGC(mode="dimmed").' * for_python
        )


def _range_watcher(
    alarm: RangeAlarm, measure_again: Callable[[Image], None] | None
) -> Callable[[Image], None]:
    """Return a callback for each slice of a layer. It warns once, after `alarm` is raised."""
    warned = False

    def on_slice(layer: Image) -> None:
        nonlocal warned
        if alarm.raised and not warned:
            warned = True
            warn(
                "This looks burnt or black: it is far outside the range, which came from a sample. "
                f"“Measure everything”, in the Enhance widget, mends that. ({quoted([layer])})",
                measure_again and {"Measure everything": lambda: measure_again(layer)},
            )

    return on_slice


def balance(results: Sequence[Result]) -> None:
    """Adjust the display of results that are drawn as one picture. This may read data."""
    sources, samples = [each.source for each in results], [each.sample for each in results]
    displays = shown_together(sources, samples, [each.display for each in results])
    for result, display in zip(results, displays, strict=True):
        result.display = display
