"""The preview layer. It draws what was computed for the screen, yet its data is the result."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary, ref

import numpy as np
from napari.layers import Image
from napari.layers.image.image import _ImageSlicingState

from ..._methods.curve import Array

_DATA_FIELDS = ("data", "data_at_data_level", "data_at_thumbnail_level")  # by napari's release
_current: WeakKeyDictionary[Image, ref[Preview]] = WeakKeyDictionary()


class _Slicing(_ImageSlicingState):  # type: ignore[misc]
    def _make_slice_request_internal(self, **arguments: Any) -> Any:
        # The same picture at every slider position until the next is ready, so that the
        # window never waits, and the original never flashes through.
        picture = np.broadcast_to(self.layer.picture, self.layer.data.shape)
        request = super()._make_slice_request_internal(**arguments)
        names = [name for name in _DATA_FIELDS if hasattr(request, name)]
        return replace(request, **dict.fromkeys(names, picture))


class Preview(Image):  # type: ignore[misc]
    """Stands for the result of `original`. Saved or duplicated, it is that whole result.

    `data` is the lazy result; of a pyramid, the part and the resolution that are on screen.
    """

    _type_string = "image"  # napari would take it from the class's name

    def __init__(self, original: Image, data: Any, picture: Array, **state: Any) -> None:
        self.original, self.picture = original, picture
        self.whole: tuple[Any, Mapping[str, Any]] = data, {}
        """The whole result, and what differs between its layer and this."""
        self._offered: dict[str, Any] = {}
        super().__init__(data, **state)
        _current[original] = ref(self)

    @staticmethod
    def of(original: Image) -> Preview | None:
        return _current[original]() if original in _current else None

    def retire(self) -> None:
        _current.pop(self.original, None)

    def _get_layer_slicing_state(self, data: Any, cache: bool) -> _Slicing:
        return _Slicing(self, data, cache)

    def as_layer_data_tuple(self) -> tuple[Any, dict[str, Any], str]:
        _, state, kind = super().as_layer_data_tuple()
        return self.whole[0], {**state, **self.whole[1]}, kind

    def offer(self, name: str, value: Any) -> None:
        """Set a property if `value` is news, so that what the user chose meanwhile stays."""
        if name not in self._offered or not _same(self._offered[name], value):
            self._offered[name] = value
            assign(self, name, value)

    def chosen(self) -> dict[str, Any]:
        """Return the properties that the user has changed."""
        now = {name: getattr(self, name) for name in self._offered}
        return {name: now[name] for name in now if not _same(now[name], self._offered[name])}


def _same(one: Any, other: Any) -> bool:
    one, other = (getattr(item, "affine_matrix", item) for item in (one, other))
    sequences = isinstance(one, np.ndarray | list | tuple)
    return bool(np.array_equal(one, other) if sequences else one == other)


def assign(layer: Image, name: str, value: Any) -> None:
    """Set a property only if it changes, since most make napari slice and draw again."""
    if not _same(getattr(layer, name), value):
        setattr(layer, name, value)
