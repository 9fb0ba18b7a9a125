"""Accepting an image: NumPy arrays are in memory, and everything else array-like is lazy."""

from __future__ import annotations

import sys
from typing import Any

import numpy as np

from .axes import Layout, axes_from_names, guess_axes

_MISTAKEN = {  # what else an attribute shows an object to be
    "as_layer_data_tuple": "a layer. Use enhance_layer, or layer.data",
    "shapes": "a pyramid. Use enhance_layer, or one level",
    "array_keys": "a zarr group. Pick an array in it, such as group['0']",
    "toarray": "a sparse matrix. Call its toarray() first",
}


def is_dask(array: object) -> bool:
    # Importing dask.array is slow, and nobody holds a dask array without having done so.
    module = sys.modules.get("dask.array")
    return module is not None and isinstance(array, getattr(module, "Array", ()))


def is_lazy(array: object) -> bool:
    return not isinstance(array, np.ndarray)


def unwrap(array: Any) -> Any:
    """Return a NumPy array, a dask array, or a store that is read by slicing."""
    if hasattr(array, "dims") and hasattr(array, "variable"):  # xarray
        on_disk = array.chunks is None and not array.variable._in_memory
        return array.variable if on_disk else unwrap(array.data)
    sliceable = all(hasattr(array, name) for name in ("shape", "dtype", "__getitem__"))
    if isinstance(array, np.ndarray | np.generic) or not sliceable:
        return np.asarray(array)
    try:
        dtype_of(array)
    except TypeError:  # a tensor with types of its own
        return np.asarray(array)
    return array


def indexable(array: Any) -> Any:
    """Return a NumPy or dask array, which indexing and arithmetic do not load."""
    if is_dask(array) or not is_lazy(array):
        return array
    import dask.array as da

    meta = np.empty((0,) * len(array.shape), dtype_of(array))
    chunks = getattr(array, "chunks", None) or "auto"
    return da.from_array(array, chunks, name=False, getitem=read, meta=meta)


def read(array: Any, region: Any) -> Any:
    """Return part of a store as a NumPy array, whatever slicing it gives."""
    return np.asarray(array[region])


def dtype_of(array: Any) -> np.dtype[Any]:
    dtype: np.dtype[Any] = np.dtype(getattr(array.dtype, "numpy_dtype", array.dtype))  # tensorstore
    return dtype


def accept(image: Any, axes: str | None) -> tuple[Any, Layout]:
    """Return the array in `image` and its layout, or say why it cannot be enhanced."""
    for attribute, advice in _MISTAKEN.items():
        if hasattr(image, attribute):
            raise TypeError(f"Expected an array, but got {advice}.")
    if isinstance(image, list | tuple) and len(shapes := set(map(np.shape, image))) > 1:
        raise ValueError(
            f"Expected an array, but got parts of different shapes: {sorted(shapes)}. "
            "Enhance each alone; or, for a pyramid, use enhance_layer."
        )
    array = unwrap(image)
    dtype, shape = dtype_of(array), tuple(array.shape)
    if dtype.kind not in "iuf":
        hints = {
            "b": " A bool image has no contrast to enhance.",
            "c": " Take np.abs of a complex image first.",
        }
        got = f"dtype {dtype}" if shape else repr(type(image).__name__)
        raise TypeError(
            f"The image must be an array of integers or floats; got {got}."
            + hints.get(dtype.kind, "")
        )
    if len(shape) < 2:
        raise ValueError(f"The image must have at least 2 dimensions; got shape {shape}.")
    if 0 in shape:
        raise ValueError(f"The image is empty: its shape is {shape}.")
    if np.isnan(shape).any():
        raise ValueError("The dask array's shape is unknown. Call compute_chunk_sizes() first.")
    if axes is None and hasattr(image, "dims"):
        axes = axes_from_names(image.dims, shape)
    return array, Layout.of(axes or guess_axes(shape), shape)
