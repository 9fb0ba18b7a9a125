"""Temporary layers that show the result over what is on screen."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.utils.transforms import Affine

from .._layers.api import same_selection
from .._layers.derived import is_result_of, preview_layer, preview_name
from .._layers.inspection import Inspection
from .._layers.stacking import just_above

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
"""What a preview takes from its source, whenever that changes."""


class Previews:
    """One preview layer for each source, together above them all and their earlier results."""

    def __init__(self, viewer: Viewer) -> None:
        self._viewer = viewer
        self._layers: dict[Image, Image] = {}
        self._limits: dict[Image, tuple[float, float]] = {}
        self._sources: list[Image] = []
        self._withheld = False
        self._was_visible: dict[Image, bool] = {}  # before the previews were withheld

    @property
    def deleted_by_user(self) -> bool:
        layers = self._viewer.layers
        return any(s in layers and preview not in layers for s, preview in self._layers.items())

    @staticmethod
    def look_of(source: Image) -> object:
        """Return something that changes when a preview should follow its source's look."""
        planes = source.plane.model_dump(), _clipping(source)
        return source.name, planes, [getattr(source, name) for name in LOOKS]

    def show(self, inspection: Inspection) -> None:
        source, view = inspection.source.layer, inspection.view
        # The same picture at every slider position, so the original never flashes through.
        lengths = zip(inspection.pixels.shape, source.data.shape, strict=True)
        shape = [
            part if axis in view.displayed else whole for axis, (part, whole) in enumerate(lengths)
        ]
        data = np.broadcast_to(inspection.pixels, shape)

        preview = self._layers.get(source)
        if preview is None or preview.ndim != source.ndim:
            self._remove(source)
            preview = self._layers[source] = preview_layer(source, data, inspection.limits)
            _place(preview, inspection)
            layers = self._viewer.layers
            with same_selection(self._viewer):
                layers.insert(just_above(layers, self._sources), preview)
            self._restack()
        else:
            preview.data = data
            _place(preview, inspection)
            if self._limits[source] != inspection.limits:
                preview.contrast_limits = inspection.limits
                preview.contrast_limits_range = inspection.limits
        self._limits[source] = inspection.limits
        _assign(preview, "visible", not self._withheld)

    def withhold(self, withheld: bool) -> None:
        """Show the originals, or the previews again."""
        self._withheld = withheld
        self.set_visible(not withheld)
        wanted, self._was_visible = self._was_visible, {}
        if withheld:
            wanted = {result: False for source in self._layers for result in self._results(source)}
            wanted |= dict.fromkeys(self._layers, True)
            self._was_visible = {layer: layer.visible for layer in wanted}
        for layer, visible in wanted.items():
            _assign(layer, "visible", visible)

    def _results(self, source: Image) -> list[Image]:
        return [layer for layer in self._viewer.layers if is_result_of(layer, source)]

    def set_visible(self, visible: bool) -> None:
        for preview in self._layers.values():
            _assign(preview, "visible", visible)

    def keep(self, sources: Sequence[Image]) -> None:
        """Remove the previews of all other layers. `sources` go from the bottom up."""
        self._sources = list(sources)
        for source in [source for source in self._layers if source not in sources]:
            self._remove(source)
        self._restack()

    def _restack(self) -> None:
        """Raise any preview that a source, a result or a lower source's preview has covered."""
        layers, below = self._viewer.layers, None
        for preview in map(self._layers.get, self._sources):
            if preview in layers:
                lowest = layers.index(below) + 1 if below else just_above(layers, self._sources)
                if layers.index(preview) < lowest:
                    with same_selection(self._viewer):
                        layers.move(layers.index(preview), lowest)
                below = preview

    def _remove(self, source: Image) -> None:
        preview = self._layers.pop(source, None)
        self._limits.pop(source, None)
        if preview in self._viewer.layers:
            with same_selection(self._viewer, instead={preview: source}):
                self._viewer.layers.remove(preview)


def _clipping(layer: Image) -> list[dict[str, Any]]:
    return [plane.model_dump() for plane in layer.experimental_clipping_planes]


def _assign(layer: Image, name: str, value: Any) -> None:
    """Set a property only if it changes, since most make napari slice and draw again."""
    old, new = (getattr(item, "affine_matrix", item) for item in (getattr(layer, name), value))
    if not (np.array_equal(old, new) if isinstance(old, np.ndarray) else old == new):
        setattr(layer, name, new)


def _place(preview: Image, inspection: Inspection) -> None:
    """Lay a region of some pyramid level where it is in its source."""
    source, view = inspection.source.layer, inspection.view
    shown = np.isin(np.arange(source.ndim), view.displayed)
    factors = np.where(shown, source.downsample_factors[view.level][: source.ndim], 1)
    corner = shown * [part.start for part in view.region[: source.ndim]]
    linear = Affine(scale=source.scale, rotate=source.rotate, shear=source.shear).linear_matrix
    _assign(preview, "scale", source.scale * factors)
    _assign(
        preview, "translate", source.translate + linear @ (corner * factors + (factors - 1) / 2)
    )
    for name in ("rotate", "shear", "affine", "plane", *LOOKS):
        _assign(preview, name, getattr(source, name))
    if (planes := _clipping(source)) != _clipping(preview):
        preview.experimental_clipping_planes = planes
    if not preview.name.startswith(preview_name(source)):  # napari may have added a number
        preview.name = preview_name(source)
