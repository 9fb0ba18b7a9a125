"""What the plugin knows about each layer, such as which layer it was made from."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image, Labels, Layer

from .._arrays.grid import spread
from .._engine import Model, provenance_in

LOOKS = (
    "colormap",
    "blending",
    "opacity",
    "interpolation2d",
    "interpolation3d",
    "rendering",
    "attenuation",
    "depiction",
)
"""The properties that a preview takes from its source, and hands on to the result."""
TRANSFORMS = ("scale", "translate", "rotate", "shear", "affine")

_NOT_INHERITED = ("contrast_limits", "gamma", "auto_contrast", "iso_threshold", "locked_data_level")
_PIXELS_WATCHED = 64  # enough to notice arithmetic on a whole array, and quick at every refresh


@dataclass(frozen=True, eq=False)
class ResultRecord:
    """How a result was made in this session, to restore its settings or to reuse its curves."""

    given: dict[str, Any]
    """The options as they were given, with any layers in them."""
    model: Callable[[], Model]
    name: str
    """The name that we gave the layer. Any other is the user's, and is kept."""


@dataclass(eq=False)
class LayerRecord:
    """Our notes on one layer. They go when it does, so must not refer to it strongly."""

    source: ref[Image] | None = None
    """Of a result: the layer that it was made from."""
    result: ResultRecord | None = None
    state: Hashable = None
    """Of a result: the `Source.state` that gives it."""
    hides_source: bool = False
    goes_above: list[Layer] | None = None
    """Of a source whose result has just been deleted: the results that lay beneath that one."""
    on_slice: list[Callable[[Image], None]] = field(default_factory=list)
    """What to call with the layer whenever it shows another slice."""
    previewed: Image | None = None
    """Of a preview: the layer that it previews."""
    preview: ref[Any] | None = None
    """Of a source: the preview that it has now."""
    preview_look: dict[str, Any] = field(default_factory=dict)
    """Of a source: what the user changed in the look of its last preview."""
    full_scan: bool = False
    """Whether the user has asked for its range to come from all of its lazy data."""
    warned_of_own_curve: bool = False
    edits: int = 0
    cache: dict[str, Any] = field(default_factory=dict)
    """What has been read for it, such as its file's header. An edit empties it."""


_records: WeakKeyDictionary[Layer, LayerRecord] = WeakKeyDictionary()


def record_of(layer: Layer) -> LayerRecord:
    """Return the layer's record, starting one if it has none."""
    if layer not in _records:
        _records[layer] = LayerRecord()
        layer.events.connect(_on_event)
    return _records[layer]


def is_edit(event: Any) -> bool:
    """Tell whether an event changes a layer's data or place. A shape being dragged does not yet."""
    dragging = getattr(event, "action", "") in ("adding", "changing", "removing")
    return event.type in ("data", "paint", *TRANSFORMS) and not dragging


def _on_event(event: Any) -> None:
    record = record_of(event.source)
    if is_edit(event):
        record.edits += 1
        record.cache.clear()
    for callback in record.on_slice if event.type == "set_data" else ():
        callback(event.source)


def version_of(layer: Layer) -> Hashable:
    """Return a key that changes whenever the layer's data or place does."""
    unannounced: Hashable = None  # napari has no event for undo, nor for arithmetic in place
    if isinstance(layer, Labels):
        unannounced = len(layer._redo_history)
    elif isinstance(layer, Image) and type(layer.data) is np.ndarray:
        unannounced = layer.data.flat[spread(layer.data.size, _PIXELS_WATCHED)].tobytes()
    return layer.unique_id, record_of(layer).edits, unannounced


def preview_source(layer: Layer) -> Image | None:
    return record_of(layer).previewed


def preview_changes(source: Image) -> dict[str, Any] | None:
    """Return the properties that the user has changed on the layer's preview, if it has one."""
    preview = (reference := record_of(source).preview) and reference()
    return preview.changes() if preview else None


def is_result_of(layer: Layer, source: Image) -> bool:
    origin = record_of(layer).source
    return origin is not None and origin() is source


def results_of(source: Image, layers: Iterable[Layer]) -> list[Image]:
    return [layer for layer in layers if is_result_of(layer, source)]


def source_of(result: Layer, layers: Iterable[Layer]) -> Image | None:
    """Return the layer that `result` was made from. For a result from a file, go by its name."""
    images = [layer for layer in layers if isinstance(layer, Image) and layer is not result]
    record = record_of(result)
    if not record.source and isinstance(result, Image):
        name = (provenance_in(result.metadata) or {}).get("source")
        named = (i for i in images if i.name == name and i.data.shape == result.data.shape)
        record.source = next(map(ref, named), None)
    return next((layer for layer in images if is_result_of(result, layer)), None)


def inherited_from(source: Image) -> dict[str, Any]:
    """Return the arguments that give a new layer the transforms and the look of `source`."""
    state = {k: v for k, v in source.as_layer_data_tuple()[1].items() if k not in _NOT_INHERITED}
    return state | {"colormap": source.colormap, "visible": True}


def new_image(data: Any, settings: dict[str, Any], *, lazy: bool) -> Image:
    """Return an image layer. A `lazy` one reads nothing until it is in a viewer."""
    layer = Image(data, **settings | {"visible": settings["visible"] and not lazy})
    with layer._block_refresh():  # a visible layer would read its first slice at once
        layer.visible = settings["visible"]
    return layer


def same_value(one: Any, other: Any) -> bool:
    """Compare two values of a layer's property, which may be arrays or transforms."""
    one, other = (getattr(item, "affine_matrix", item) for item in (one, other))
    sequences = isinstance(one, np.ndarray | list | tuple)
    return bool(np.array_equal(one, other) if sequences else one == other)


def assign(layer: Image, name: str, value: Any) -> None:
    """Set a property only if it changes, since most make napari slice and draw again."""
    if not same_value(getattr(layer, name), value):
        setattr(layer, name, value)
