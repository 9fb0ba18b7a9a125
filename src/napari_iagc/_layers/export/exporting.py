"""`export_figure`: what the Export window does, from the console."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import fields, replace
from numbers import Real
from pathlib import Path

import napari
import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._atomic import replacing
from ..._io.figures.figure import SUFFIXES, Choices, Figure, is_red_and_green
from ..notifications import warn
from ..source import unwrapped
from .grouping import Samples, sliders_of
from .paths import refusal_to_replace
from .viewing import composite_of, original_of


def export_figure(
    layers: Image | Iterable[Image],
    path: str | os.PathLike[str],
    *,
    panel: bool | None = None,
    channel_names: Sequence[str] = (),
    sample_names: Sequence[str] = (),
    linear: bool = False,
    intensity_bar: bool = False,
    magenta: bool = False,
    show_clipped: bool = False,
    project: bool = False,
    scale_bar: bool = True,
    pixel_size: float | None = None,
    time_stamp: bool = True,
    interval: float | None = None,
    axis: int | None = None,
    rate: float = 10,
    zoom: float | None = None,
    on_screen: bool = False,
    viewer: ViewerModel | None = None,
) -> str:
    """Write image layers as they look, and return the methods text that the file carries.

    Parameters
    ----------
    layers : napari.layers.Image, or several
        They are sorted into samples and channels by their names, colours and blending.
    path : path
        A figure (``.png``, ``.tif``) or a movie (``.mp4``). It is replaced only on success.
    panel : bool, optional
        A row for each sample, with each channel in grey beside the merge; or else one picture,
        merged as on screen. By default, several samples or a figure of several channels get it.
    channel_names, sample_names : list of str, optional
        The panel's names for its columns and its rows. By default they come from the layers'.
    linear : bool, default False
        Add rows of the unprocessed images, stretched linearly over the same range.
    intensity_bar : bool, default False
        Show the source's values under each channel, where one curve makes that meaningful.
    magenta : bool, default False
        Draw red as magenta where it is merged with green, for colour-blind readers.
    show_clipped : bool, default False
        Mark the pixels at black in blue, and those at white in red.
    project : bool, default False
        Draw a z-stack's maximum projection.
    scale_bar, time_stamp : bool, default True
        Draw them where the pixel size, or a movie's interval, is known.
    pixel_size, interval : float, optional
        In micrometres and in seconds, for layers that have none.
    axis : int, optional
        The viewer's axis that a movie plays along. By default time, or else depth.
    rate : float, default 10
        A movie's frames a second.
    zoom : float, optional
        The file's pixels for each of the image's. By default, small images are enlarged.
    on_screen : bool, default False
        Draw only the part that the viewer shows.
    viewer : napari.Viewer, optional
        Its sliders choose the frame. By default the current one; for layers that are in
        none, the middle frame is drawn.
    """
    given = dict(locals())
    asked = {each.name: given[each.name] for each in fields(Choices) if each.name in given}
    path, images = Path(path).expanduser(), _images(layers)
    formats = [name for name in SUFFIXES if path.suffix.lower() in SUFFIXES[name]]
    if not formats:
        raise ValueError(f"path must end in .png, .tif or .mp4; got {path.name!r}.")
    for name in ("pixel_size", "interval", "rate", "zoom"):
        value = asked[name]
        if value is not None and not (isinstance(value, Real) and 0 < float(value) < math.inf):
            raise ValueError(f"{name} must be a number above 0; got {value!r}.")
    viewer = _viewer_of(images, viewer)
    if all(layer in viewer.layers for layer in images) and not isinstance(layers, Sequence):
        images.sort(key=viewer.layers.index)  # a selection has no order
    originals = filter(None, (original_of(layer, viewer) for layer in images))
    if refusal := refusal_to_replace([*viewer.layers, *images, *originals], path):
        raise ValueError(refusal)

    samples, choices = Samples(viewer, images), Choices(formats[0], **asked)
    for name, needed in ("channel_names", samples.channel_names), ("sample_names", samples.rows):
        if isinstance(names := asked[name], str) or len(names) not in (0, len(needed)):
            raise ValueError(f"{name} must be a list of {len(needed)} name(s); got {names!r}.")
    sliders = list(sliders_of(samples.rows, project=project))
    along = next(iter(sliders), 0) if axis is None else axis - viewer.dims.ndim * (axis >= 0)
    if choices.format == "mp4" and along not in sliders:
        which = "any axis" if axis is None else f"axis {axis}"
        raise ValueError(f"No movie can be made: the layers have no frames along {which}.")
    if panel is None:
        needs_it = linear or intensity_bar or channel_names or sample_names
        panel = bool(needs_it) or samples.suit_a_panel(choices.format)
    choices = replace(
        choices,
        panel=panel,
        axis=along,
        channel_names=list(map(str, channel_names)) or samples.channel_names,
        sample_names=list(map(str, sample_names)) if panel else (),
    )
    figure = Figure(samples.rows if panel else [composite_of(viewer, images)], choices)
    with replacing(path) as draft:
        figure.write(draft)
    idle = [f"{name} had no effect." for name in _idle(figure, samples) if asked[name]]
    for sentence in (*idle, *figure.advice()):
        warn(sentence)
    return figure.description()


def _images(layers: Image | Iterable[Image]) -> list[Image]:
    images = list(map(unwrapped, layers if isinstance(layers, Iterable) else [layers]))
    for layer in images:
        if not isinstance(layer, Image):
            raise TypeError(f"Expected napari Image layers; got {type(layer).__name__}.")
    if not images:
        raise ValueError("layers is empty. Give the image layers to export.")
    return images


def _viewer_of(layers: Sequence[Image], viewer: ViewerModel | None) -> ViewerModel:
    """Return the viewer that holds the layers, or else an empty one with its sliders midway."""
    shown_in = unwrapped(viewer or napari.current_viewer())
    holds_them = shown_in and any(layer in shown_in.layers for layer in layers)
    if holds_them and all(layer.ndim <= shown_in.dims.ndim for layer in layers):
        return shown_in
    empty, deepest = ViewerModel(), max(layers, key=lambda layer: layer.ndim)
    empty.dims.ndim = deepest.ndim
    middle = deepest.data_to_world((np.array(deepest.data.shape[: deepest.ndim]) - 1) // 2)
    empty.dims.range = [(place, place + 1, 1) for place in middle]
    empty.dims.point = middle
    return empty


def _idle(figure: Figure, samples: Samples) -> Iterator[str]:
    """Yield the keywords that cannot change this figure."""
    choices, sheets = figure.choices, [sheet for row in samples.rows for sheet in row.sheets]
    if not choices.panel:
        yield from ("channel_names", "sample_names", "linear", "intensity_bar")
    if all(sheet.micrometres for sheet in sheets):
        yield "pixel_size"
    if not figure.is_movie or all(choices.axis in sheet.seconds for sheet in sheets):
        yield "interval"
    if not any(sheet.depth for sheet in figure.sheets):
        yield "project"
    if not any(map(is_red_and_green, samples.rows)):
        yield "magenta"
