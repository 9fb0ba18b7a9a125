"""`Enhancement`: the one route from an image to its result, for every caller."""

from __future__ import annotations

import copy
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.accepting import dtype_of, is_lazy
from .._arrays.axes import LEADING, PLANE
from .._methods.curve import Array
from .._tasks.blocks import Blocks
from .._tasks.graph import Graph
from .._tasks.running import compute
from .apply.range_watch import RangeWatch
from .apply.whole_image import Applier
from .auto.findings import Findings, findings_of
from .brightness import Brightness, along_sequence
from .correction import Corrections
from .light.even_blocks import EvenBlocks, Light
from .light.light_image import light_image
from .measure.histograms import Histograms
from .measure.intensity_range import Intensities
from .model.by_channel import ByChannel, decide_channel, decisions_of, one_channel, output_type
from .model.fitter import Fitter, cut_into_blocks
from .model.model import Model
from .model.pooled_fit import fit_together
from .model.summary import cautions_of
from .options import OPTIONS, Options
from .provenance import record_of
from .region import Region
from .resolutions import Resolutions

_MOST_MODEL_BYTES = 32 << 20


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
        self.resolutions = Resolutions(resolutions, options, model.frames if model else None)
        self.layout, self._measured = self.resolutions.layout, self.resolutions.measured
        self.measured = self.resolutions[self._measured]
        """The resolution that statistics come from."""
        self._lazy = lazy or (model is None and len(resolutions) > 1)
        self._thorough = thorough or not is_lazy(self.measured)
        self._model: Model | None = None
        self._fitters: list[Fitter] = []
        if model is None:
            dtype = output_type(options, self.measured)
            self.options = replace(options, axes=self.layout.axes, dtype=dtype)
            self._fitters = self._fit()
            self._lights = [light for fitter in self._fitters for light in fitter.lights]
            self.ranges = np.concatenate([fitter.ranges for fitter in self._fitters])
            """(C, 2): black and white of each channel."""
        else:
            self.options = replace(model.options, axes=self.layout.axes, mask=options.mask)
            blocks = self._masked_for(model, options.mask)
            self._model = model.matched_to(blocks, self.resolutions.frame_shape)
            self._lights = [
                Light(blocks, c, channel.shading, channel.nodata) if channel.shading else None
                for c, channel in enumerate(model.channels)
            ]
            self.ranges = model.ranges

    @staticmethod
    def pooled_model(images: Sequence[tuple[Any, str]], options: Options) -> Model:
        """Fit one range and curve for each channel to all `images`, each given with its axes."""
        return fit_together(images, options)

    def _masked_for(self, model: Model, mask: Any) -> Blocks:
        """Return the blocks in which to find each frame's light, masked as the fit's were."""
        mask, resolutions = model.options.mask if mask is None else mask, self.resolutions
        if mask is not None and model.finds_light:
            with suppress(ValueError):
                return resolutions.blocks(
                    self._measured, resolutions.measured_mask(mask), lazy=True
                )
        return resolutions.blocks(self._measured, lazy=True)

    def _cut(self, image: Any, options: Options) -> Blocks:
        place = self.resolutions.place(self._measured)
        return cut_into_blocks(image, options, place=place, lazy=self._lazy)

    def _fit(self) -> list[Fitter]:
        """Return one fitter for all channels, or with `auto` one for each."""
        options = replace(self.options, mask=self.resolutions.measured_mask(self.options.mask))

        def fitter(image: Any, own: Options) -> Fitter:
            own, frame_shape = self.resolutions.scaled(own), self.resolutions.frame_shape
            return Fitter.of(self._cut(image, own), own, frame_shape, thorough=self._thorough)

        if not options.auto:
            return [fitter(self.measured, options)]
        blocks = self._cut(self.measured, options)
        if options.auto is True:
            decisions = tuple(decide_channel(blocks, options, c) for c in range(blocks.shape[0]))
            self.options = replace(self.options, auto=decisions)
        return [
            fitter(*one_channel(blocks, options.decided(decision), c))
            for c, decision in enumerate(decisions_of(self.options, blocks.shape[0]))
        ]

    @property
    def _corrections(self) -> Corrections:
        return self._model or (ByChannel(self._fitters) if self._fitters[1:] else self._fitters[0])

    def _raw(self, resolution: int) -> Blocks:
        return self.resolutions.blocks(resolution, lazy=self._lazy)

    def _even(self, raw: Blocks, frames: Sequence[Array]) -> Blocks:
        return EvenBlocks(raw, self._lights, frames) if any(self._lights) else raw

    def retuned(self, options: Options) -> Enhancement:
        """Return it with those of `options` that need no new measurement."""
        tuning = {name: getattr(options, name) for name, about in OPTIONS.items() if about.tuning}
        tuning["dtype"] = output_type(options, self.measured)
        given = self.options.given - tuning.keys() | options.given & tuning.keys()
        same = all(getattr(self.options, name) == value for name, value in tuning.items())
        if self._model or (same and (given == self.options.given or not options.auto)):
            return self
        retuned = replace(self.options, given=given, **tuning)
        if options.auto is True and (retuned.method, "method" in given) != (
            self.options.method,
            "method" in self.options.given,
        ):
            afresh = replace(retuned, auto=True)  # the other decisions follow from the method
            return Enhancement(self.resolutions, afresh, lazy=self._lazy, thorough=self._thorough)
        other = copy.copy(self)
        other.options = retuned
        other._fitters = [
            fitter.retuned(self.resolutions.scaled(other.chosen(c)))
            for c, fitter in enumerate(self._fitters)
        ]
        return other

    def chosen(self, channel: int) -> Options:
        """Return the plain options that a channel is treated with, whoever chose them."""
        options = self.options
        return options if isinstance(options.auto, bool) else options.decided(options.auto[channel])

    def _watch(self, tell: Callable[[str], None] | None) -> RangeWatch | None:
        found = [fitter.histograms.intensities for fitter in self._fitters]
        if tell is None or not any(intensities.provisional for intensities in found):
            return None
        return RangeWatch(np.concatenate([intensities.limits for intensities in found]), tell)

    def results(self, on_missed: Callable[[str], None] | None = None) -> list[Any]:
        """Return each resolution enhanced. Lazy ones are fitted as they are computed.

        If that meets a specimen which the range missed, it calls `on_missed` with a sentence.
        """
        watch = self._watch(on_missed)
        results = []
        for i in range(len(self.resolutions)):
            frames = self.resolutions.frames_of(i)
            if i == self._measured and len(self._fitters) == 1:
                blocks, visit = self._fitters[0].blocks, self._fitters[0].last_visit
            else:
                blocks, visit = self._even(self._raw(i), frames), "" if self._model else "apply"
            results.append(
                Applier(
                    blocks, self._corrections, self.options.dtype, frames, visit, watch
                ).result()
            )
        return results

    def model(self, frames: Sequence[Array] | None = None, *, streamed: bool = False) -> Model:
        """Fit all combinations of `frames`, by default every one, streaming through the image.

        If it may be `streamed`, a model too large to hold fits its curves again when applied.
        It then serves this image only.
        """
        if self._model and frames is None:
            return self._model
        size = sum(fitter.model_bytes for fitter in self._fitters)
        streamed = streamed and frames is None and size > _MOST_MODEL_BYTES
        frames, graph = frames or self.resolutions.frames_of(self._measured), Graph()
        (channels,) = compute(graph, [self._corrections.at(graph, frames, verdicts_only=streamed)])
        lights = [self._lights[c] for c in frames[0]]
        channels = [
            replace(channel, shading=light and light.shading)
            for channel, light in zip(channels, lights, strict=True)
        ]
        options = self.options
        if not isinstance(options.auto, bool):
            options = replace(options, auto=tuple(options.auto[c] for c in frames[0]))
        dtype, lengths = dtype_of(self.measured).newbyteorder("="), tuple(map(len, frames))
        model = Model(
            options, self.layout, dtype, lengths, self.resolutions.frame_shape, tuple(channels)
        )
        if not model.finds_light or is_lazy(options.mask):
            model = replace(model, options=replace(options, mask=None))
        return replace(model, streamed=self._corrections) if streamed else model

    def region(
        self,
        resolution: int,
        region: Sequence[slice],
        on_missed: Callable[[str], None] | None = None,
    ) -> Region:
        """Enhance part of one resolution, just as it is in the whole result."""
        parts = self.layout.arrange(region, slice(0, None))
        measured = zip(self.resolutions.frames_of(resolution), parts[LEADING], strict=True)
        frames = [along[part] for along, part in measured]
        model = self.model(frames)
        before = np.asarray(self.resolutions[resolution][tuple(region)])
        place = self.resolutions.place(resolution).moved(*(part.start for part in parts[PLANE]))
        blocks = Blocks(before, self.layout, place=place)
        if any(self._lights):
            # The fields first: they may need lazy data, and so a cluster, which the rest must not.
            lights = [light and light.known_for(frames[1:]) for light in self._lights]
            blocks = EvenBlocks(blocks, lights, frames)
        watch = self._watch(on_missed)
        after = Applier(
            blocks, model, self.options.dtype, watch=watch and watch.of(frames[0])
        ).result()
        return Region(before, after, model, place)

    def findings(self, channel: int) -> Findings:
        """Return what `auto` would see in a channel, such as fading. This reads a sample."""
        mask = self.resolutions.measured_mask(self.options.mask)
        options = Options(axes=self.layout.axes, mask=mask, nodata=self.chosen(channel).nodata)
        image, own = one_channel(self._cut(self.measured, options), options, channel)
        return findings_of(self._cut(image, own), own)

    def light(self) -> Any:
        """Return the estimated illumination: lazy float32, shaped like the measured resolution."""
        if not any(self._lights):
            raise ValueError("No uneven illumination is corrected, so there is no light to show.")
        return light_image(self._raw(self._measured), self._lights, self.ranges)

    @property
    def cautions(self) -> list[str]:
        """What the user must be told: options that can have no effect, and doubts."""
        if self._model:
            return []
        follows_stack = any(fitter.histograms.exposures for fitter in self._fitters)
        shadings = [light.shading for light in self._lights if light]
        tilings = {fitter.tiling.caution for fitter in self._fitters if fitter.tiling} - {""}
        return [*cautions_of(self.options, shadings, follows_stack), *tilings]

    def frames_at(self, position: Sequence[int] | None) -> list[Array]:
        """Return the measured frame at a `position` in the finest resolution, or else all."""
        if position is None:
            return self.resolutions.frames_of(self._measured)
        leading = self.layout.arrange(position, 0)[LEADING]
        return [along[[i]] for along, i in zip(self.resolutions.frames_of(0), leading, strict=True)]

    @property
    def curves_per_channel(self) -> int:
        if self._model:
            return max(channel.curves.size for channel in self._model.channels)
        return max(math.prod(fitter.groups.shape[1:]) for fitter in self._fitters)

    def brightness(self, position: Sequence[int]) -> Iterator[Brightness]:
        """Yield the brightness of ever more frames of the sequence through `position`."""
        axis, frames = self.layout.sequence or 0, self.frames_at(position)
        (channel,) = frames[0]
        plain = self._plain(int(channel))
        return along_sequence(plain, self.model, frames, axis, self.resolutions.frames_of(0)[axis])

    def _plain(self, channel: int) -> tuple[Histograms, int]:
        """Return histograms of single frames that cover `channel`, and which of theirs it is."""
        if self._model:
            limits = np.tile([-np.inf, np.inf], (len(self.ranges), 1))
            blocks = self._even(
                self._raw(self._measured), self.resolutions.frames_of(self._measured)
            )
            options = Options(nodata=self._model.channels[channel].nodata)
            return Histograms(blocks, Intensities(self.ranges, limits, ()), options), channel
        if len(self._fitters) > 1:
            return self._fitters[channel].histograms.plain, 0
        return self._fitters[0].histograms.plain, channel

    def provenance(self, source: str) -> dict[str, Any]:
        """Return the record that repeats the result, for an image named `source`."""
        origin = self._model.origin if self._model else None
        return record_of(source, self.options, self.ranges, origin)

    def warm_up(self, model: Model) -> None:
        """Compile the kernels that applying `model` to this image needs, on made-up pixels."""
        leading, samples = (1,) * len(model.frames), self.resolutions.samples
        for side in (2, 1024):  # small and large frames take different kernels
            pixels = np.zeros((*leading, side, side, samples), model.dtype)
            Applier(
                Blocks(self.layout.original(pixels), self.layout), model, self.options.dtype
            ).result()
