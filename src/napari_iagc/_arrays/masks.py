"""The `mask` option: checking it, fitting it to an image, and recording it."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from .._messages import bad_type, bad_value
from .accepting import accept, dtype_of, indexable, is_lazy, unwrap
from .packing import checked_shape, deflate, inflate

_UNPACKED_AT_ONCE = 1 << 26  # pixels, of a byte each. A few kilobytes of text can claim that many.


class _PackedMask:
    """A recorded mask that is unpacked only when read, so after its shape is known to fit."""

    dtype = np.dtype(bool)

    def __init__(self, packed: Mapping[str, Any]) -> None:
        self.shape, self.bits = checked_shape(packed.get("shape"), "the mask"), packed["bits"]

    @functools.cached_property
    def pixels(self) -> Any:
        bits = np.frombuffer(inflate(self.bits, self.shape, 1, "the mask"), np.uint8)
        return np.unpackbits(bits, count=math.prod(self.shape)).reshape(self.shape).view(bool)

    def __getitem__(self, region: Any) -> Any:
        return self.pixels[region]


def parse_mask(value: Any) -> Any:
    """Return the mask as an array. In one of whole numbers, all but 0 is inside."""
    if value is None:
        return None
    if hasattr(value, "as_layer_data_tuple"):
        raise bad_type("mask", "is a layer, which only enhance_layer can place. Pass layer.data.")
    mask = _from_json(value) if isinstance(value, Mapping) else unwrap(value)
    if dtype_of(mask).kind not in "biu":
        raise bad_type(
            "mask", f"must be a boolean array, such as image > 100; got dtype {dtype_of(mask)}."
        )
    return mask


def with_mask_by_name(options: Mapping[str, Any], image: Any) -> Mapping[str, Any]:
    """Return `options` with an xarray mask broadcast as xarray does it: by dimension name."""
    mask, names = options.get("mask"), getattr(image, "dims", ())
    if mask is None or not hasattr(mask, "expand_dims") or not set(mask.dims) <= set(names):
        return options
    missing = [name for name in names if name not in mask.dims]
    mask = mask.reset_coords(drop=True)
    if is_lazy(unwrap(mask)):
        mask = mask.copy(data=indexable(unwrap(mask)))  # or adding dimensions would load it
    return {**options, "mask": mask.expand_dims(missing).transpose(*names)}


def align_mask(mask: Any, axes: str, shape: Sequence[int]) -> Any:
    """Return `mask` with the image's dimensions, each of the image's length or of 1."""
    everything = range(len(axes))
    plane = [i for i in everything if axes[i] in "YX"]
    pixels = [i for i in everything if axes[i] != "S"]
    # A mask of the frame's shape means the frame, wherever Y and X stand.
    for spanned in (plane, pixels, everything):
        spanned = spanned[max(len(spanned) - len(mask.shape), 0) :]
        if len(spanned) == len(mask.shape) and all(
            length in (1, shape[i]) for i, length in zip(spanned, mask.shape, strict=True)
        ):
            mask = mask.pixels if isinstance(mask, _PackedMask) else indexable(mask)
            return mask[(*(slice(None) if i in spanned else None for i in everything), ...)]
    raise bad_value(
        "mask",
        f"has shape {tuple(mask.shape)}, which does not broadcast to the image's "
        f"{tuple(shape)} (axes {axes}). Give it the shape of one frame, or of the image.",
    )


def unmasked_part(mask: Any, image: Any, axes: str | None) -> Any:
    """Return `mask` less the pixels that `image` masks, if that is a NumPy masked array."""
    if not isinstance(image, np.ma.MaskedArray):
        return mask
    axes = accept(image, axes)[1].axes
    samples = tuple(i for i, letter in enumerate(axes) if letter == "S")
    valid = ~np.ma.getmaskarray(image).any(samples, keepdims=True)
    return valid if mask is None else (align_mask(mask, axes, image.shape) != 0) & valid


def masked_like(image: Any, result: Any) -> Any:
    """Return `result` masked as `image` is, if that is a NumPy masked array."""
    if not isinstance(image, np.ma.MaskedArray):
        return result
    return np.ma.MaskedArray(result, np.ma.getmaskarray(image).copy())


def resample(mask: Any, positions: Sequence[Any]) -> Any:
    """Return `mask` at the given positions along each axis."""
    mask = indexable(mask)
    for axis, along in enumerate(positions):
        if not np.array_equal(along, np.arange(mask.shape[axis])):
            mask = mask[(*[slice(None)] * axis, along)]
    return mask


def mask_to_json(mask: Any) -> dict[str, Any] | None:
    """Pack a mask as compressed bits. A lazy one may be any size, so it keeps only its shape."""
    if mask is None:
        return None
    if isinstance(mask, _PackedMask):
        return {"shape": list(mask.shape), "bits": mask.bits}
    bits = None if is_lazy(mask) else deflate(np.packbits(mask))
    return {"shape": list(mask.shape), "bits": bits}


def _from_json(packed: Mapping[str, Any]) -> Any:
    if not packed.get("bits"):
        raise ValueError("The mask was lazy, so it was not recorded. Pass it again as mask=...")
    mask = _PackedMask(packed)
    return mask if math.prod(mask.shape) > _UNPACKED_AT_ONCE else mask.pixels
