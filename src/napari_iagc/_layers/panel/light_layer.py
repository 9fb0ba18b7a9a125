"""The illumination that is corrected, as a layer to look at."""

from __future__ import annotations

import numpy as np
from napari.layers import Image

from ..._engine import illumination
from ..._io.streaming import load
from ..records import inherited_from
from ..source import Source


class Illumination:
    """A source's flat field. Construct it in a worker, and call `layer` in the main thread."""

    def __init__(self, source: Source) -> None:
        enhancement = source.open(lazy=True)
        self._source, self._data = source, illumination(enhancement)
        frame = [slice(i, i + 1) for (i,) in enhancement.frames_at(source.position)]
        shown = load(self._data[source.layout.restore([*frame, *[slice(None)] * 3])])
        self._limits = float(shown.min()), float(shown.max())
        if source.layer.rgb:  # napari shows floats in colour from 0 to 1
            self._data, self._limits = self._data / self._limits[1], (0.0, 1.0)

    def layer(self) -> Image:
        source, (low, high) = self._source.layer, self._limits
        coarser = np.divide(source.data.shape, self._data.shape)[: source.ndim]
        own = {
            "name": f"{source.name} (illumination)",
            "scale": source.scale * coarser,
            "translate": source.translate + source.scale * (coarser - 1) / 2,
            "contrast_limits": (low, high if high > low else low + 1),
            "colormap": "gray" if source.rgb else "magma",
            "blending": "translucent_no_depth",
            "opacity": 1,
            "multiscale": False,
            "metadata": {},
        }
        return Image(self._data, **inherited_from(source) | own)
