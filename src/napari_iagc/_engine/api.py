"""`enhance` and `fit`."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, Unpack

from .._arrays.masks import masked_like, unmasked_part, with_mask_by_name
from .curves import Curves
from .enhancement import Enhancement
from .options import Options
from .signatures import Keywords, with_options


@with_options
def enhance(image: Any, **options: Unpack[Keywords]) -> Any:
    """Make a too-dim or too-bright image readable.

    Parameters
    ----------
    image : array
        Integers or floats, grey or RGB(A), with two or more dimensions. It is not changed.
        The masked pixels of a NumPy masked array stay out of the statistics, and masked.
    method : str or parameters, default "iagc"
        ``"iagc"``, ``"adaptive"``, ``"balanced"``, ``"fluorescence"``, ``"brightfield"``,
        ``"lowlight"``, ``"clahe"``, ``"agcwd"``, ``"he"``, ``"hm"``, ``"imadjust"``, ``"sece"``
        or ``"none"``; or that method's parameters, such as ``IAGC(mode="dimmed")``.
    auto : bool, default False
        Look at each channel, and choose its range, corrections, scope and method. Options
        given beside it win. ``fit(...).summary`` says what it found and did. A ``method``
        such as ``{"lift": 0.5}`` sets just that parameter of `Adaptive`, the method it uses.
    strength : float, default 1
        From 0 to 1: how far the curve departs from the identity.
    keep_detail : float, default 0
        From 0 to 1. At 0 each pixel goes through the curve. At 1 its neighbourhood's
        brightness does, and the pixel takes that gain, so an object keeps its inner contrast.
    axes : str, optional
        One letter per dimension: T, Z, C (independent channels), Y, X, S (RGB or RGBA
        samples), Q (anything else). By default the image ends in YX, or in YXS if its
        last axis has length 3 or 4, and whatever comes before are frames.
    scope : {"frame", "volume", "stack", "sample"}, default "frame"
        What shares a curve. Channels never do. ``"sample"`` is ``"stack"`` with the curve
        fitted to at most 32 frames, so that a long lazy stack shows at once.
    intensity_range : str or (low, high), default "auto"
        The values that count as black and white: ``"auto"`` (0-255 for uint8, else
        mostly the 0.01 and 99.99 percentiles), ``"dtype"``, ``"image"`` (min to max),
        ``"uint10"``, ``"uint12"``, ``"uint14"``, a pair, or a pair for each channel.
        Either end may be a percentile, as in ``("0.1%", "99.8%")``.
        Values outside it pass through unchanged.
    mask : array of bool, optional
        Broadcast to the image. Statistics come from it; the curve applies everywhere.
    nodata : number, optional
        A value, such as zero padding, to leave out of the statistics and leave unchanged.
    dtype : {None, "uint8", "uint16", "float32"}
        None keeps the input's type and units. Otherwise the intensity range fills the
        type (0-1 for floats), ready for display.
    smooth : float, default 0
        Sigma, in frames, for smoothing the curves along time (else along the first frame
        axis), so that they change gradually.
    denoise : bool or float, default False
        Remove the noise from each frame first, by a model of it that is found from the image.
        A number scales the noise that is assumed: True is 1, and 2 smooths more.
    correct_fading : bool, default False
        Even out bleaching or depth attenuation along that same axis first.
    correct_flicker : bool, default False
        Even out changes of the whole frame's brightness from one frame to the next.
    correct_shading : bool, "frame", "stack", array or (array, array), default False
        Even out the illumination: as each frame shows it (``"frame"`` or True), by one flat
        field found from all frames, or by a measured flat field and perhaps a dark frame.
    shading_size : float, optional
        In pixels: anything smaller is specimen, not illumination.

    Returns
    -------
    array
        A new NumPy array for a NumPy array. For dask, zarr and the like, a lazy dask array
        with the same values.

    Notes
    -----
    Enhanced values are for viewing and segmentation, not for measuring intensity.

    References
    ----------
    .. [1] G. Cao, L. Huang, H. Tian, X. Huang, Y. Wang and R. Zhi, "Contrast Enhancement
       of Brightness-Distorted Images by Improved Adaptive Gamma Correction",
       Computers & Electrical Engineering 66 (2018), 569-582.

    Examples
    --------
    >>> import numpy as np
    >>> enhance(np.array([[0, 10], [20, 40]], np.uint8))
    array([[  0,  50],
           [ 71, 101]], dtype=uint8)
    """
    return masked_like(image, _enhancement(image, options).results(_warn_of_miss)[0])


@with_options
def fit(image: Any, **options: Unpack[Keywords]) -> Curves:
    """Return the curves that `enhance` would apply, given the same arguments.

    Lazy data is read in full, a few chunks at a time.

    Examples
    --------
    >>> import numpy as np
    >>> ramp = np.arange(64, dtype=np.uint8).reshape(8, 8)
    >>> fit(np.stack([ramp, ramp + 80, ramp + 190])).classes.tolist()
    ['dimmed', 'normal', 'bright']
    """
    return Curves(_enhancement(image, options, fit_only=True).model())


def _enhancement(image: Any, given: Keywords, *, fit_only: bool = False) -> Enhancement:
    options = Options.parse(with_mask_by_name(given, image))
    mask = unmasked_part(options.mask, image, options.axes)
    enhancement = Enhancement(
        [image], replace(options, mask=mask), lazy=fit_only, full_scan=fit_only
    )
    for sentence in enhancement.warnings:
        warnings.warn(sentence, stacklevel=3)
    return enhancement


def _warn_of_miss(sentence: str) -> None:
    warnings.warn(f"{sentence} To measure all of it, use fit(image).apply(image).", stacklevel=1)
