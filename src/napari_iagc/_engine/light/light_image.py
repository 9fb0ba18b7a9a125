"""The estimated illumination, as an image to look at."""

from __future__ import annotations

import uuid
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._arrays.axes import LEADING, Layout
from ..._arrays.grid import Index
from ..._methods.curve import Array
from ..._tasks.blocks import Blocks
from ..._tasks.graph import Call, Graph
from .even_blocks import Light
from .fields import field_of, light_of


def light_image(measured: Blocks, lights: Sequence[Light | None], ranges: Array) -> Any:
    """Return what the camera would have seen of an even scene: lazy, a chunk to a frame."""
    from ..._tasks.lazy import lazy_array  # importing dask.array takes a while

    layout, plane = measured.layout, measured.place.frame_shape
    frame_shape = (*[1] * len(measured.frames.shape), *plane, measured.samples)

    def chunk(graph: Graph, index: Index) -> Call:
        channel, *frame = layout.arrange(index, 0)[LEADING]
        light, (black, white) = lights[channel], ranges[channel].tolist()
        field = (
            light.field(graph, tuple(frame)) if light else field_of(np.ones((1, 1, 1)), np.zeros(1))
        )
        return _frame, field, frame_shape, black, white, layout

    chunks = [(n,) * (whole // n) for n, whole in zip(frame_shape, measured.shape, strict=True)]
    name = f"iagc-light-{uuid.uuid4().hex}"
    return lazy_array(name, layout.restore(chunks), np.dtype(np.float32), chunk)


def _frame(field: Array, shape: Index, black: float, white: float, layout: Layout) -> Array:
    """Show the light on a scene a quarter of the way to white, so that haze and gain both tell."""
    seen = light_of(field, (shape[-3], shape[-2]), black + (white - black) / 4)
    frame = np.full(shape, white, np.float32)  # as alpha, opaque
    frame[..., :3] = seen
    return layout.original(frame)
