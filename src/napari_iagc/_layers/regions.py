"""Labels and Shapes layers as masks, matched to an image through the world's coordinates."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from napari.layers import Image, Labels, Layer, Shapes
from PIL import Image as Bitmap
from PIL import ImageDraw

from .._arrays.axes import Layout
from .._arrays.masks import resample
from .._messages import bad_type, bad_value
from .._methods.curve import Array

_MOST_DRAWN_PIXELS = 1 << 30  # a gigabyte, since Pillow draws the whole mask at once
_ELLIPSE_CORNERS = 128  # within a pixel of the true outline up to a radius of 3,000


def region_of(
    layer: Layer, image: Image, layout: Layout, shape: Sequence[int]
) -> Callable[[], Any]:
    """Return a function, safe in any thread, that makes the mask for a resolution of `shape`."""
    if not isinstance(layer, Labels | Shapes):
        raise bad_type(
            "mask", f"must be an array, or a Labels or Shapes layer; got {type(layer).__name__}."
        )
    shape = tuple(shape[: image.ndim])
    shrink = np.divide(image.data.shape[: image.ndim], shape)
    if isinstance(layer, Shapes):
        return _from_shapes(layer, image, layout, shape, shrink)
    return _from_labels(layer, image, shape, shrink)


def _convert(points: Array, source: Layer, target: Layer) -> Array:
    """Take points from one layer's pixels to another's. napari aligns their last axes."""
    world = np.array([source.data_to_world(point) for point in points])
    world = world * _unit_factors(source, target)
    world = np.pad(world, ((0, 0), (max(target.ndim - source.ndim, 0), 0)))[:, -target.ndim :]
    return np.array([target.world_to_data(point) for point in world])


def _unit_factors(source: Layer, target: Layer) -> Array:
    """Convert units such as nm to µm, as the viewer does: only if every axis allows it."""
    pairs = list(zip(source.units[::-1], target.units[::-1], strict=False))[::-1]
    factors = np.ones(source.ndim)
    if all(ours.is_compatible_with(theirs) for ours, theirs in pairs):
        factors[-len(pairs) :] = [(1 * ours).m_as(theirs) for ours, theirs in pairs]
    return factors


def _from_labels(
    labels: Labels, image: Image, shape: tuple[int, ...], shrink: Array
) -> Callable[[], Any]:
    common = min(labels.ndim, image.ndim)
    if any(length > 1 for length in labels.data.shape[:-common]):
        raise bad_value(
            "mask",
            f"layer {labels.name!r} has more dimensions than {image.name!r}. "
            "Choose one that was drawn on this image.",
        )
    corners = np.vstack([np.zeros(image.ndim), np.eye(image.ndim)[-common:]])
    origin, *ends = _convert(corners, image, labels)[:, -common:]
    steps = np.array(ends) - origin
    if not np.allclose(steps, np.diag(steps.diagonal()), atol=1e-6):
        raise bad_value(
            "mask",
            f"layer {labels.name!r} is rotated or sheared against {image.name!r}. "
            "Give both the same rotation, or use a Shapes layer.",
        )
    pyramid = list(labels.data) if labels.multiscale else [labels.data]
    data = next((each for each in pyramid[::-1] if each.shape[-1] >= shape[-1]), pyramid[0])
    coarser = np.divide(pyramid[0].shape, data.shape)[-common:]
    positions = [
        np.floor((start + step * scale * np.arange(length)) / factor + 0.5).astype(np.intp)
        for start, step, scale, length, factor in zip(
            origin, steps.diagonal(), shrink[-common:], shape[-common:], coarser, strict=True
        )
    ]
    return functools.partial(_sample_labels, data, positions, image.ndim, image.rgb)


def _sample_labels(data: Any, positions: list[Array], ndim: int, rgb: bool) -> Any:
    extra = len(data.shape) - len(positions)
    lengths = data.shape[extra:]
    nearest = [along.clip(0, length - 1) for along, length in zip(positions, lengths, strict=True)]
    mask = resample(data, [np.zeros(1, np.intp)] * extra + nearest)[(0,) * extra] != 0
    for axis, (along, clipped) in enumerate(zip(positions, nearest, strict=True)):
        if (along != clipped).any():  # the image reaches past the labels
            mask = mask & (along == clipped).reshape(-1, *[1] * (len(positions) - axis - 1))
    return mask[(*[None] * (ndim - len(positions)), ..., *[None] * rgb)]


def _from_shapes(
    shapes: Shapes, image: Image, layout: Layout, shape: tuple[int, ...], shrink: Array
) -> Callable[[], Any]:
    """Return what draws the shapes' mask. It applies to every frame, whichever they are on."""
    plane = sorted(layout.axes.index(letter) for letter in "YX")
    outlines = [
        (_outline(kind, _convert(vertices, shapes, image)) / shrink)[:, plane]
        for vertices, kind in zip(shapes.data, shapes.shape_type, strict=True)
        if kind not in ("line", "path")
    ]
    if not outlines:
        raise bad_value(
            "mask", f"layer {shapes.name!r} is empty. Draw a rectangle or polygon in it."
        )
    outlines = [outline for outline in outlines if np.ptp(outline, axis=0).min() > 1e-6]
    if not outlines:
        raise ValueError(
            f"The shapes in {shapes.name!r} have no area in the frames of {image.name!r}, whose "
            f"axes are {layout.axes}. Draw them in a view of Y and X, or use a Labels layer."
        )
    mask_shape = [shape[axis] if axis in plane else 1 for axis in range(len(layout.axes))]
    if math.prod(mask_shape) > _MOST_DRAWN_PIXELS:
        raise ValueError(f"{image.name!r} is too large for a Shapes mask. Use a Labels layer.")

    def draw() -> Array:
        bitmap = Bitmap.new("1", (shape[plane[1]], shape[plane[0]]))
        for outline in outlines:
            ImageDraw.Draw(bitmap).polygon(np.round(outline[:, ::-1]).ravel().tolist(), fill=1)
        return np.array(bitmap).reshape(mask_shape)

    return draw


def _outline(kind: str, vertices: Array) -> Array:
    """Return a shape as a polygon. The vertices of an ellipse are its bounding box."""
    if kind != "ellipse":
        return vertices
    angles = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)[:, None]
    across, along = (vertices[1] - vertices[0]) / 2, (vertices[3] - vertices[0]) / 2
    return np.asarray(vertices.mean(axis=0) + np.cos(angles) * across + np.sin(angles) * along)


def region_to_draw(image: Image) -> Shapes:
    """Return an empty Shapes layer that shows on every frame of `image`."""
    return Shapes(
        name="region",
        ndim=2,
        scale=image.scale[-2:],
        translate=image.translate[-2:],
        units=image.units[-2:],
        axis_labels=image.axis_labels[-2:],
        face_color="transparent",
        edge_color="#e8912d",
        edge_width=max(max(image.data.shape[: image.ndim][-2:]) / 250, 1),
        opacity=1,
    )
