"""What the engine needs of an image layer, taken so that a worker need not touch the layer."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Hashable, Mapping, Sequence, Set
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from napari.components import LayerList
from napari.layers import Image, Layer

from .._arrays.accepting import is_lazy
from .._arrays.axes import Layout, axes_from_names, guess_axes
from .._arrays.masks import with_mask_by_name
from .._arrays.pyramid import measured_resolution
from .._engine import OPTIONS, Enhancement, Model, Options, provenance_in, with_earlier
from .._io.formats import axes_in_file
from .._io.streaming import load
from .._methods import method_of
from .channels import ChannelSigns
from .records import LOOKS, preview_changes, record_of, version_of
from .regions import region_of

_TUNING = [name for name, about in OPTIONS.items() if about.tuning]
_MOST_FLAT_PIXELS = 1 << 26  # more than any camera's frame; a larger flat field stays lazy


def unwrapped(thing: Any) -> Any:
    """Return what is behind the proxy in which napari hands things to plugins."""
    return getattr(thing, "__wrapped__", thing)


def resolutions_of(layer: Layer) -> list[Any]:
    return list(layer.data) if getattr(layer, "multiscale", False) else [layer.data]


def layer_axes(layer: Image) -> str:
    """Guess a layer's axes: from `rgb`, then its axis labels, then the file it came from."""
    shape = tuple(layer.data.shape)
    return axes_of(shape, layer.rgb, layer.axis_labels, layer.metadata, _from_file(layer, shape))


def has_sequence(layout: Layout, layer: Image) -> bool:
    """Tell whether the layer has several frames along time or depth."""
    return bool(layout.sequence and layout.arrange(layer.data.shape, 1)[layout.sequence] > 1)


def axes_of(
    shape: tuple[int, ...],
    rgb: bool,
    labels: Sequence[str],
    metadata: Mapping[str, Any],
    in_file: str | None = None,
) -> str:
    # An enhanced layer has no file, but its provenance has its source's axes.
    record = provenance_in(metadata)
    earlier = record["options"]["axes"] if record else ""
    known = in_file or (earlier if len(earlier) == len(shape) else "")
    axes = axes_from_names(labels, shape[: len(labels)], guess_rgb=False) or known
    # Whatever names or files say, only what the layer shows as colour is colour.
    if rgb:
        axes = axes[: len(labels)].replace("S", "Q") + "S"
    else:
        axes = axes.replace("S", "Q" if "C" in axes else "C")
    return axes if "X" in axes and "Y" in axes else guess_axes(shape, rgb=rgb)


def _file_of(layer: Layer) -> str | None:
    """Return the layer's file, or that of the layer it is a duplicate of."""
    original = layer.source.parent and layer.source.parent()
    return layer.source.path or (None if original is None else _file_of(original))


def _from_file(layer: Image, shape: tuple[int, ...]) -> str | None:
    """Return the axes that the layer's file declares, if they can be matched to `shape`."""
    known = record_of(layer).cache  # the widget asks at every step of a slider
    if "axes" not in known:
        known["axes"] = axes_in_file(path) if (path := _file_of(layer)) else None
    found = known["axes"]
    if found is None:
        return None
    # Readers split channels into layers, drop axes of length 1, and stack several files.
    for without in ("", "C"):
        kept = [(a, n) for a, n in zip(*found, strict=True) if a not in without and n > 1]
        letters = []
        for length in reversed(shape):
            if kept and kept[-1][1] == length:
                letters.append(kept.pop()[0])
            elif length == 1 or not kept:
                letters.append("Q")
        if not kept and len(letters) == len(shape) and {"X", "Y"} <= set(letters):
            return "".join(reversed(letters))
    return None


def _read_once(shading: Any) -> Any:
    """Replace lazy layers of a flat field and a dark frame by their pixels, which are kept."""
    if isinstance(shading, tuple | list) and len(shading) == 2:
        return tuple(map(_read_once, shading))
    if not isinstance(layer := unwrapped(shading), Image):
        return shading
    data = resolutions_of(layer)[0]
    if not is_lazy(data) or math.prod(data.shape) > _MOST_FLAT_PIXELS:
        return data
    known = record_of(layer).cache
    if "pixels" not in known:
        known["pixels"] = load(data)
    return known["pixels"]


def _key(value: Any) -> Hashable:
    """Return a key that changes when an option's value does, or a layer that it names."""
    if isinstance(value, list | tuple):
        return tuple(map(_key, value))
    if isinstance(value, Mapping):
        return _key(list(value.items()))
    if isinstance(value, Layer):
        result = record_of(value).result
        return version_of(value), result and (result, *value.contrast_limits, value.gamma)
    return value if isinstance(value, Hashable) else id(value)


class Reference:
    """Curves from elsewhere, with the `look` that their results must have to be comparable."""

    def __init__(self, fit: Callable[[], Model], look: Mapping[str, Any] | None = None) -> None:
        self._fit, self._lock, self.look = cache(fit), threading.Lock(), look or {}

    def model(self) -> Model:
        """Return the curves. Whichever thread first asks fits them, which may read data."""
        with self._lock:
            return self._fit()


class Source:
    """An image layer as it is now, with checked options.

    The option `like` involves other layers, so `references` turns it into `reference`.
    """

    def __init__(
        self, layer: Image, options: Mapping[str, Any], *, full_scan: bool = False
    ) -> None:
        self.layer = layer = unwrapped(layer)
        if not isinstance(layer, Image):
            raise TypeError(
                f"Expected a napari Image layer; got {type(layer).__name__}. "
                "For an array, use enhance."
            )
        self.name: str = layer.name
        self._earlier = provenance_in(layer.metadata)
        self.given = {name: unwrapped(value) for name, value in options.items()}
        if isinstance(
            like := self.given.get("like"), Set | tuple | LayerList
        ):  # a selection is live
            self.given["like"] = list(like)
        self._full_scan = full_scan
        self.reference: Reference | None = None
        self.resolutions = resolutions_of(layer)
        self.channel = ChannelSigns.of(layer)

        changes = preview_changes(layer)
        self.previewed, self.chosen = changes is not None, changes or {}
        """What the user has changed in the look of its preview."""
        self.look = {name: getattr(layer, name) for name in (*LOOKS, "gamma")}
        self.look |= {name: self.chosen[name] for name in LOOKS if name in self.chosen}
        self.look["contrast_limits"] = tuple(map(float, layer.contrast_limits))

        plain = dict(with_mask_by_name(self.given, self.resolutions[0]))
        plain.pop("like", None)
        mask = plain.pop("mask") if isinstance(plain.get("mask"), Layer) else None
        if "correct_shading" in plain:
            plain["correct_shading"] = _read_once(plain["correct_shading"])
        parsed = Options.parse(plain)
        self.options = replace(parsed, axes=parsed.axes or layer_axes(layer))
        self.layout = Layout.of(str(self.options.axes), self.resolutions[0].shape)
        # The point is NaN along the axes on display. Take their middle.
        point = np.array([*layer._data_slice.point, *[0] * layer.rgb], float)
        point = np.where(np.isnan(point), np.floor_divide(layer.data.shape, 2), point.round())
        self.position: list[int] = (
            point.clip(0, np.subtract(layer.data.shape, 1)).astype(int).tolist()
        )
        """The index that the sliders point at."""
        self._region = mask and region_of(mask, layer, self.layout, self.measured.shape)

        tunable = _TUNING if like is None else ()
        key = {name: value for name, value in self.given.items() if name not in tunable}
        # What auto chooses, and says, depends on which of its choices are overruled.
        key |= {"axes": self.options.axes, "overruled": parsed.auto and sorted(parsed.given)}
        self.measurement: Hashable = version_of(layer), full_scan, _key([*key.items()])
        """A key that changes when the layer has to be measured again."""
        tuning = [getattr(parsed, name) for name in (*_TUNING, "adjustments")]
        self.state: Hashable = self.measurement, _key(tuning)
        """A key that changes whenever the result would."""

    @property
    def measured(self) -> Any:
        """The resolution that statistics come from."""
        shapes = [tuple(image.shape) for image in self.resolutions]
        return self.resolutions[measured_resolution(shapes, self.layout, self.options.scope)]

    @property
    def frames(self) -> tuple[int, ...]:
        """The number of channels, then of frames along each other leading axis."""
        return self.layout.arrange(self.resolutions[0].shape, 1)[:-3]

    def options_with_mask(self) -> Options:
        return replace(self.options, mask=self._region()) if self._region else self.options

    def warnings(self, enhancement: Enhancement) -> list[str]:
        """Return the engine's warnings, or one against borrowing a local method's curves."""
        local = method_of(enhancement.options.plain(0).method)
        if self.reference and local.tables:
            return [
                f"{local.title} fits its curves to where things lie, so they do not suit another "
                "specimen. To compare samples, choose another method."
            ]
        if self.reference and any(plan.keep_detail for plan, _ in enhancement.channels):
            return [
                "Equal values may not stay equal, since this curve comes with Keep detail. To "
                "compare brightness, share a curve from the original layers.",
                *enhancement.warnings,
            ]
        return enhancement.warnings

    def provenance(self, enhancement: Enhancement) -> dict[str, Any]:
        return with_earlier(enhancement.provenance(self.name), self._earlier)

    def open(self, *, lazy: bool) -> Enhancement:
        """Return its enhancement. Finding the range reads data, so this may be slow."""
        model = self.reference.model() if self.reference else None
        options = self.options_with_mask()
        return Enhancement(self.resolutions, options, model, lazy=lazy, full_scan=self._full_scan)
