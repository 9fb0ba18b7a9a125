"""The files that serve a batch: a mask, a flat field, and curves to replay or to save."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from .._arrays.accepting import indexable
from .._atomic import Stamp, replacing
from .._engine import Model, Options
from .._io.enhancing import measurable
from .._io.series import Series, Warn
from .._io.streaming import load
from .._messages import cause
from .._methods.curve import Array
from .events import BatchError, RequestError
from .plan import Request


def options_of(request: Request, warn: Warn) -> Options:
    """Return the request's options, with the images that it names read in."""
    options = request.options
    if request.mask:
        options = replace(options, mask=_read(request, request.mask, _inside))
        if options.mask.all():
            warn(f"{request.mask} has no 0, so it leaves nothing out.")
    if request.flat_field:
        warn(f"{request.flat_field} is the flat field.")
        flat, dark = (
            _read(request, given, partial(_mean_exposure, given, options.axes, warn))
            if isinstance(given, Path)
            else given
            for given in (request.flat_field, request.dark_frame)
        )
        try:
            measured = Options.parse({"correct_shading": (flat, dark)})
        except (TypeError, ValueError) as error:
            raise RequestError(f"{request.flat_field}: {cause(error)}") from None
        given = options.given | measured.given
        options = replace(options, correct_shading=measured.correct_shading, given=given)
    return options


def _read(request: Request, path: Path, pixels_of: Callable[[Series], Array]) -> Array:
    try:
        return pixels_of(request.read(path)[0])
    except (OSError, ValueError, MemoryError) as error:
        raise RequestError(f"{path}: {cause(error)}") from None


def _inside(mask: Series) -> Array:
    inside: Array = load(mask.levels[0]) != mask.stored_zero
    if "S" not in mask.axes:
        return inside
    without_alpha = 3 if mask.length("S") > 2 else 1
    return np.asarray(np.moveaxis(inside, mask.axes.index("S"), 0)[:without_alpha].any(0))


def _mean_exposure(path: Path, given_axes: str | None, warn: Warn, series: Series) -> Array:
    """Return a flat field or dark frame. Several exposures are averaged, against their noise."""
    array, axes = measurable(series, None)
    if given_axes and "C" in given_axes and "C" not in axes:  # the images' channels are unnamed too
        axes = "C".join(axes.rsplit("Q", 1))
    exposures = tuple(i for i, letter in enumerate(axes) if letter not in "CYXS")
    if not exposures:
        return load(array)
    if (count := math.prod(array.shape[i] for i in exposures)) > 1:
        warn(f"{path}: its {count} exposures are averaged.")
    return load(indexable(array).mean(axis=exposures, dtype=np.float64))


def curves_of(request: Request) -> Model | None:
    """Return the saved curves that the request names, with the options given beside them."""
    if not request.curves:
        return None
    try:
        saved = Model.load(request.curves)
    except MemoryError:
        raise RequestError(f"{request.curves} is too large to be read as curves.") from None
    except (OSError, ValueError) as error:
        raise RequestError(cause(error)) from None
    given = {name: value for name, value in request.options.changed().items() if name != "axes"}
    if "nodata" in given:
        channels = tuple(replace(channel, nodata=given["nodata"]) for channel in saved.channels)
        saved = replace(saved, channels=channels)
    return replace(saved, options=replace(saved.options, **given))


def save_curves(
    request: Request, curves: Model | None, found: Mapping[Path, Stamp]
) -> Iterator[str]:
    """Save the curves if that was asked for. Yield a warning if earlier ones are kept instead."""
    if not (curves and (path := request.save_curves)):
        return
    if request.skip_existing and path.exists():
        yield f"{path} exists, so the curves are not saved."
        return
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path, found[path]) as draft:
            curves.save(draft)
    except OSError as error:
        raise BatchError(f"Cannot save the curves: {cause(error)}") from None
