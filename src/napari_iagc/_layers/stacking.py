"""Where results and previews go in the layer list, so that a composite of channels holds.

napari blends a split image's first channel opaquely, and adds the others to it. Results keep
that blending and stay together, so those of all the channels replace the picture.
"""

from __future__ import annotations

from collections.abc import Sequence

from napari.components import LayerList
from napari.layers import Image, Layer

from .derived import is_result_of, preview_source


def _adds(layer: Layer) -> bool:
    return isinstance(layer, Image) and layer.blending == "additive"


def just_above(layers: LayerList, sources: Sequence[Image]) -> int:
    """Return the index above `sources` and their earlier results."""
    ours = [layer in sources or any(is_result_of(layer, s) for s in sources) for layer in layers]
    return max((index + 1 for index, is_ours in enumerate(ours) if is_ours), default=len(layers))


def place_for_results(layers: LayerList, sources: Sequence[Image]) -> int:
    """Return the top, or else the highest index that leaves the other channels in sight."""
    if not all(map(_adds, sources)):
        for index in range(just_above(layers, sources), len(layers)):
            if _adds(layers[index]) and not preview_source(layers[index]):
                return index
    return len(layers)


def blending_advice(sources: Sequence[Image]) -> str:
    """Say so if nothing will cover the sources. It is not for us to hide them."""
    showing = [f"“{source.name}”" for source in sources if source.visible]
    if not showing or not all(map(_adds, sources)):
        return ""
    return f"Blending is additive, so hide {', '.join(showing)} to see the result alone."
