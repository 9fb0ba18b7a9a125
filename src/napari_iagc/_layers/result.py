"""Enhancing one layer: the slow part, for any thread, and the layer, for the main one."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import psutil
from dask.base import is_dask_collection
from napari.layers import Image

from .._arrays.accepting import dtype_of, is_lazy
from .._engine import PROVENANCE_KEY, Model
from .._methods import method_of
from .derived import LOOKS, derived_layer, show_channels
from .display import Glimpse, shown_together, slider_range, widen_slider
from .outliers import Missed, watch_range
from .preview.layer import assign
from .source import Source

_MOST_OF_FREE_MEMORY = 0.5
_MOST_FRAMES_JUDGED = 2000
_PLACE = ("scale", "translate", "rotate", "shear", "affine")


@dataclass(frozen=True, eq=False)
class Making:
    """How a result layer came about, to take it up again or to treat others alike."""

    given: dict[str, Any]
    """The options, with any layers in them."""
    model: Callable[[], Model]
    thorough: bool
    name: str
    """What the layer was called, unless the user has renamed it."""


MAKINGS: WeakKeyDictionary[Image, Making] = WeakKeyDictionary()


def _fits_in_memory(source: Source) -> bool:
    image = source.resolutions[0]
    itemsize = np.dtype(source.options.dtype or dtype_of(image)).itemsize
    available: int = psutil.virtual_memory().available
    return bool(math.prod(image.shape) * itemsize <= _MOST_OF_FREE_MEMORY * available)


def _on_slice(event: Any) -> None:
    widen_slider(event.source)


class Result:
    """The enhanced data of a layer.

    Lazy data is left unread, unless it is `to_show`: then what its first view needs is
    fitted and compiled here, so that the window does not wait for it.
    """

    def __init__(
        self, source: Source, *, to_show: bool, measure_again: Callable[[Image], None] | None = None
    ) -> None:
        self.source, self._measure_again = source, measure_again
        lazy = len(source.resolutions) > 1 or not _fits_in_memory(source)
        self._enhancement = enhancement = source.open(lazy=lazy)
        self._missed = Missed()
        self._resolutions = enhancement.results(self._missed)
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
            enhancement.warm_up(self._judged or enhancement.model())
        self.cautions = source.cautions(enhancement)
        self.glimpse = Glimpse(source, enhancement, None if self._lazy else finest)
        self.display = self.glimpse.display(source, may_read=may_read)
        self._slider = slider_range(finest, self.display)

    @property
    def _data(self) -> Any:
        return self._resolutions if self.source.layer.multiscale else self._resolutions[0]

    def layer(self) -> Image:
        source = self.source
        layer = derived_layer(
            source.layer,
            self._data,
            contrast_limits=self.display.span,
            multiscale=source.layer.multiscale,
            visible=not self._lazy,
            # Cached only as its source is: napari keeps three copies of every frame shown.
            cache=is_dask_collection(source.resolutions[0]),
            **{name: source.look[name] for name in LOOKS},
        )
        if self._lazy:
            # A visible layer reads its first slice at once, and a shared curve all the rest.
            with layer._block_refresh():
                layer.visible = True
        self._finish(layer, rename=True)
        return layer

    def fits(self, layer: Image) -> bool:
        """Tell whether `layer`, an earlier result, can take the new data."""
        source = self.source.layer
        return bool(layer.data.shape == source.data.shape and layer.multiscale == source.multiscale)

    def update(self, layer: Image) -> None:
        """Put it into an earlier result, which keeps its look unless a preview showed another."""
        layer.data = self._data
        for name in _PLACE:
            assign(layer, name, getattr(self.source.layer, name))
        for name in LOOKS if self.source.previewed else ():
            assign(layer, name, self.source.look[name])
        assign(layer, "visible", True)
        self._finish(layer, rename=layer in MAKINGS and layer.name == MAKINGS[layer].name)

    def _finish(self, layer: Image, *, rename: bool) -> None:
        source, enhancement, limits = self.source, self._enhancement, self.display.limits
        layer.metadata = {
            **source.layer.metadata,
            PROVENANCE_KEY: enhancement.provenance(source.name),
        }
        if rename:
            options = enhancement.options
            how = "auto" if options.auto else method_of(options.method).name
            layer.name = f"{source.name} ({'evened' if how == 'none' else how})"
        if len(limits) == 1 and "contrast_limits" in source.chosen:
            limits = (tuple(source.chosen["contrast_limits"]),)
        layer.contrast_limits_range = self._slider
        show_channels(layer, source.layout.axes.find("C"), limits)
        layer.gamma = source.chosen.get("gamma", self.display.gamma)
        if self._lazy:
            widen_slider(layer)
            layer.events.set_data.connect(_on_slice)
            watch_range(layer, self._missed, self._measure_again)
        # The enhancement holds the source's pixels, so let go of it if the curves are known.
        known = self._judged if self._judged_all and not self._lazy else None
        model = (lambda: known) if known else enhancement.model
        MAKINGS[layer] = Making(source.given, model, source.thorough, layer.name if rename else "")

    def notice(self, *, for_python: bool) -> str | None:
        """Why nothing happened to some or all of it, and what to do about that."""
        classes = self._judged.counts if self._judged else Counter()
        normal, total = classes["normal"], classes.total()
        if total and classes["blank"] == total and self._judged_all:
            return (
                f"“{self.source.name}” was left unchanged: it has one level only, or no valid "
                "pixels. Check “Intensity range” and “Statistics from” in the Enhance widget."
            )
        if not normal or (self._judged and self._judged.corrects_fading):
            return None
        which = "This frame of " if not self._judged_all else ""
        if normal < total and self._judged_all:
            which = f"In {normal} of {total} frames, "
        return (
            f"{which}“{self.source.name}” has normal brightness, so IAGC left it unchanged. To "
            "change it anyway, tick Auto in the Enhance widget, choose the Balanced method, or set "
            "“Treat as” under More settings."
            + ' In Python: auto=True, or method=IAGC(mode="dimmed").'
            * for_python
        )


def balance(results: Sequence[Result]) -> None:
    """Adjust the display of results that are drawn as one picture. This may read data."""
    sources, glimpses = [each.source for each in results], [each.glimpse for each in results]
    displays = shown_together(sources, glimpses, [each.display for each in results])
    for result, display in zip(results, displays, strict=True):
        result.display = display
