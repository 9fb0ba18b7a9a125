"""Enhancing one layer: the slow part, for any thread, and the layer, for the main one."""

from __future__ import annotations

import math
from collections import Counter

import numpy as np
import psutil
from dask.base import is_dask_collection
from napari.layers import Image

from .._arrays.accepting import dtype_of, is_lazy
from .._engine import PROVENANCE_KEY, Model
from .._methods import method_of
from .derived import derived_layer, follow_channels
from .source import Source

_MOST_OF_FREE_MEMORY = 0.5
_MOST_FRAMES_JUDGED = 2000


def _fits_in_memory(source: Source) -> bool:
    image = source.levels[0]
    itemsize = np.dtype(source.options.dtype or dtype_of(image)).itemsize
    available: int = psutil.virtual_memory().available
    return bool(math.prod(image.shape) * itemsize <= _MOST_OF_FREE_MEMORY * available)


class Result:
    """The enhanced data of a layer.

    Lazy data is left unread, unless it is `to_show`: then what its first view needs is
    fitted and compiled here, so that the window does not wait for it.
    """

    def __init__(self, source: Source, *, to_show: bool, curves: Model | None = None) -> None:
        self.source = source
        lazy = len(source.levels) > 1 or not _fits_in_memory(source)
        self._enhancement = enhancement = source.open(curves, lazy=lazy)
        self._levels = enhancement.results()
        self._lazy = is_lazy(self._levels[0])
        self._judged: Model | None = None
        self._judged_all = enhancement.curves_per_channel <= (
            1 if self._lazy else _MOST_FRAMES_JUDGED
        )
        if curves is None and (to_show or not self._lazy):
            frames = enhancement.frames_at(None)
            if self._lazy or not self._judged_all:
                frames[1:] = enhancement.frames_at(source.position)[1:]
            self._judged = enhancement.model(frames)
        if self._lazy and to_show:
            enhancement.warm_up(self._judged or enhancement.model())

    def layer(self) -> Image:
        source, options = self.source, self._enhancement.options
        record = self._enhancement.provenance(source.name)
        limits = options.display_ranges(self._enhancement.ranges)
        layer = derived_layer(
            source.layer,
            self._levels if source.layer.multiscale else self._levels[0],
            limits[0],
            multiscale=source.layer.multiscale,
            name=f"{source.name} ({method_of(options.method).name})",
            metadata={**source.layer.metadata, PROVENANCE_KEY: record},
            visible=not self._lazy,
            # Cached only as its source is: napari keeps three copies of every frame shown.
            cache=is_dask_collection(source.levels[0]),
        )
        if self._lazy:
            # A visible layer reads its first slice at once, and a shared curve all the rest.
            with layer._block_refresh():
                layer.visible = True
        axis = source.layout.axes.find("C")
        if len(set(limits)) > 1 and axis < layer.ndim:
            follow_channels(layer, axis, limits)
        elif len(set(limits)) > 1:
            layer.contrast_limits = np.min(limits), np.max(limits)
        return layer

    @property
    def notice(self) -> str | None:
        """Why nothing happened to some or all of it, and what to do about that."""
        classes = self._judged.counts if self._judged else Counter()
        normal, total = classes["normal"], classes.total()
        if total and classes["blank"] == total and self._judged_all:
            return (
                f"“{self.source.name}” was left unchanged: it has one level only, or no valid "
                "pixels. Check the intensity range and the mask."
            )
        if not normal or (self._judged and self._judged.corrects_fading):
            return None
        which = "This frame of " if not self._judged_all else ""
        if normal < total and self._judged_all:
            which = f"In {normal} of {total} frames, "
        return (
            f"{which}“{self.source.name}” has normal brightness, so IAGC left it unchanged. To "
            "force a branch, set “Treat as” to dimmed or bright in the Enhance widget, or pass "
            'method=IAGC(mode="dimmed"). The Balanced method corrects any exposure.'
        )
