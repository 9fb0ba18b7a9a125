"""`Enhancement`: the one route from an image to its result, for every caller."""

from __future__ import annotations

import copy
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._arrays.accepting import accept, dtype_of, is_lazy
from .._arrays.axes import LEADING, PLANE
from .._arrays.pyramid import frames_between, mask_at, measured_resolution
from .._methods.curve import Array
from .._tasks.blocks import Block, Blocks, Place
from .._tasks.graph import Graph
from .._tasks.running import compute
from .apply.whole_image import Applier
from .brightness import Brightness, along_sequence
from .measure.counting import count_levels
from .measure.histograms import Histograms
from .measure.intensity_range import find_ranges
from .model.fitter import Fitter, cut_into_blocks
from .model.model import Model
from .model.pooled_fit import fit_together
from .options import OPTIONS, Options
from .provenance import record_of


class Region(NamedTuple):
    """Part of an image before and after, in the image's axes, and the model of its frames."""

    before: Array
    after: Array
    model: Model

    def histograms(self) -> tuple[Array, Array]:
        """Return the 256 counts of the first channel, before and after."""
        model = self.model

        def count(pixels: Array, black_and_white: Any) -> Array:
            block = Block(model.layout.canonical(pixels)[:1], None, Place((0, 0), (0, 0)))
            frames, ranges = tuple(range(len(model.frames))), np.array([black_and_white], float)
            return count_levels(block, ranges, model.options.nodata, frames).ravel()

        shown = model.options.display_ranges(model.ranges)
        return count(self.before, model.ranges[0]), count(self.after, shown[0])


class Enhancement:
    """An image of one or more resolutions, finest first, with what is to be done to it.

    Making it checks the image and finds its intensity range. The rest is read on request.
    One resolution is measured, and all get its corrections; or, given a `model`, none is.
    Lazy data gets a bounded first look, unless it is to be `thorough`.
    """

    def __init__(
        self,
        resolutions: Sequence[Any],
        options: Options,
        model: Model | None = None,
        *,
        lazy: bool = False,
        thorough: bool = False,
    ) -> None:
        self.layout = layout = accept(resolutions[0], options.axes)[1]
        self.resolutions = [accept(image, layout.axes)[0] for image in resolutions]
        self._shapes = [tuple(image.shape) for image in self.resolutions]
        self._lazy = lazy or (model is None and len(resolutions) > 1)
        self._corrections: Fitter | Model
        if model is None:
            self.options = replace(options, axes=layout.axes)
            self._measured = measured_resolution(self._shapes, layout, options.scope)
            self._corrections = self._fitter(thorough or not is_lazy(self.measured))
        else:
            self.options = replace(model.options, axes=layout.axes, mask=options.mask)
            leading = [layout.arrange(shape, 1)[LEADING] for shape in self._shapes]
            self._measured = leading.index(model.frames) if model.frames in leading else 0
            self._corrections = model.matched_to(self._blocks(self._measured))
        self.ranges = self._corrections.ranges
        """(C, 2): black and white of each channel."""

    @staticmethod
    def pooled_model(images: Sequence[tuple[Any, str]], options: Options) -> Model:
        """Fit one range and curve for each channel to all `images`, each given with its axes."""
        return fit_together(images, options)

    def _fitter(self, thorough: bool) -> Fitter:
        finest, shape = self._shapes[0], self._shapes[self._measured]
        options = self._scaled(mask_at(self.options.mask, self.layout.axes, finest, shape))
        image, place = self.resolutions[self._measured], self._place(self._measured)
        blocks = cut_into_blocks(image, options, place=place, lazy=self._lazy)
        intensities = find_ranges([blocks], options, thorough=thorough)
        return Fitter(Histograms(blocks, intensities, options), options)

    def _scaled(self, mask: Any) -> Options:
        """Restate the options for the measured resolution, where frames may be fewer."""
        axis = self.layout.sequence or 0
        fine, coarse = (self.layout.arrange(self._shapes[i], 1)[axis] for i in (0, self._measured))
        return replace(self.options, mask=mask, smooth=self.options.smooth * (coarse / fine))

    def _place(self, resolution: int) -> Place:
        finest, own = (self.layout.arrange(self._shapes[i], 1)[PLANE] for i in (0, resolution))
        return Place((0, 0), (own[0], own[1]), max(finest) / max(own))

    def _blocks(self, resolution: int) -> Blocks:
        image = self.resolutions[resolution]
        return Blocks(image, self.layout, place=self._place(resolution), lazy=self._lazy)

    def _frames_of(self, resolution: int) -> list[Array]:
        """Return the measured frames from which those of `resolution` take their corrections."""
        return frames_between(self._shapes, self.layout, resolution, self._measured)

    def retuned(self, options: Options) -> Enhancement:
        """Return it with those of `options` that need no new measurement."""
        tuning = {name: getattr(options, name) for name, about in OPTIONS.items() if about.tuning}
        same = all(getattr(self.options, name) == value for name, value in tuning.items())
        if same or isinstance(fitter := self._corrections, Model):
            return self
        other = copy.copy(self)
        other.options = replace(self.options, **tuning)
        other._corrections = Fitter(fitter.histograms, other._scaled(fitter.options.mask))
        return other

    def results(self) -> list[Any]:
        """Return each resolution enhanced. Lazy ones are fitted as they are computed."""
        source, results = self._corrections, []
        for i in range(len(self.resolutions)):
            if isinstance(source, Model):
                blocks, visit = self._blocks(i), ""
            elif i == self._measured:
                blocks, visit = source.blocks, source.histograms.visit("apply")
            else:
                blocks, visit = self._blocks(i), "apply"
            results.append(Applier(blocks, source, self._frames_of(i), visit).result())
        return results

    def model(self, frames: Sequence[Array] | None = None) -> Model:
        """Fit all combinations of `frames`, by default every one, streaming through the image."""
        source, graph = self._corrections, Graph()
        if isinstance(source, Model) and frames is None:
            return source
        frames = frames or self._frames_of(self._measured)
        (correction,) = compute(graph, [source.at(graph, frames)])
        dtype = dtype_of(self.resolutions[0]).newbyteorder("=")
        options = replace(source.options, mask=None)
        return Model(options, self.layout, dtype, tuple(map(len, frames)), correction)

    def region(self, resolution: int, region: Sequence[slice]) -> Region:
        """Enhance part of one resolution, just as it is in the whole result."""
        parts = self.layout.arrange(region, slice(0, None))
        measured = zip(self._frames_of(resolution), parts[LEADING], strict=True)
        model = self.model([along[part] for along, part in measured])
        before = np.asarray(self.resolutions[resolution][tuple(region)])
        place = self._place(resolution).moved(*(part.start for part in parts[PLANE]))
        after = Applier(Blocks(before, self.layout, place=place), model).result()
        return Region(before, after, model)

    def frames_at(self, position: Sequence[int] | None) -> list[Array]:
        """Return the measured frame at a `position` in the finest resolution, or else all."""
        if position is None:
            return self._frames_of(self._measured)
        leading = self.layout.arrange(position, 0)[LEADING]
        return [along[[i]] for along, i in zip(self._frames_of(0), leading, strict=True)]

    @property
    def measured(self) -> Any:
        """The resolution that statistics come from."""
        return self.resolutions[self._measured]

    @property
    def curves_per_channel(self) -> int:
        shared = self.layout.shared(self.options.scope)
        lengths = self.layout.arrange(self.measured.shape, 1)[LEADING]
        return math.prod(n for axis, n in enumerate(lengths) if axis and axis not in shared)

    def brightness(self, position: Sequence[int]) -> Iterator[Brightness]:
        """Yield the brightness of ever more frames of the sequence through `position`."""
        assert isinstance(self._corrections, Fitter)
        axis = self.layout.sequence or 0
        plain, along = self._corrections.histograms.plain, self._frames_of(0)[axis]
        return along_sequence(plain, self.model, self.frames_at(position), axis, along)

    def provenance(self, source: str) -> dict[str, Any]:
        """Return the record that repeats the result, for an image named `source`."""
        origin = self._corrections.origin if isinstance(self._corrections, Model) else None
        return record_of(source, self.options, self.ranges, origin)

    def warm_up(self, model: Model) -> None:
        """Compile the kernels that applying `model` to this image needs, on made-up pixels."""
        leading, samples = (1,) * len(model.frames), self.layout.arrange(self._shapes[0], 1)[-1]
        for side in (2, 1024):  # small and large frames take different kernels
            pixels = np.zeros((*leading, side, side, samples), model.dtype)
            Applier(Blocks(self.layout.original(pixels), self.layout), model).result()
