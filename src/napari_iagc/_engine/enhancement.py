"""`Enhancement`: the one route from an image to its result, for every caller."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays.accepting import dtype_of, is_lazy
from .._arrays.axes import LEADING
from .._messages import Message, setting
from .._methods.curve import Array
from .._tasks.blocks import Blocks
from .._tasks.graph import Graph
from .._tasks.running import compute
from .apply.whole_image import Applier, RangeWatch
from .corrected import Corrected
from .options import Options
from .plan.fitting import Channel, cut_into_blocks, fit_channels
from .plan.model import Model
from .plan.plan import Plan
from .plan.summary import warnings_of
from .provenance import record_of
from .resolutions import Resolutions
from .tones.fitter import Fitter
from .tones.tones import Tones

_MOST_MODEL_BYTES = 32 << 20


class Enhancement:
    """An image of one or more resolutions, finest first, with a plan for each of its channels.

    The plans are those of a `model`, or else are fitted as `options` say: to one resolution, and
    at first only to a sample of it. Lazy data is checked against that sample only with `full_scan`.
    """

    def __init__(
        self,
        resolutions: Sequence[Any],
        options: Options,
        model: Model | None = None,
        *,
        lazy: bool = False,
        full_scan: bool = False,
    ) -> None:
        self.resolutions = Resolutions(resolutions, options, model.frames if model else None)
        self.layout = self.resolutions.layout
        self.measured = self.resolutions[self.resolutions.measured]
        """The resolution that statistics come from."""
        self.lazy = lazy or (model is None and len(resolutions) > 1)
        self.full_scan = full_scan or not is_lazy(self.measured)
        self.is_fitted, self.origin = model is None, model.origin if model else None
        options = replace(options, axes=self.layout.axes)
        self.options, self.channels = self._adopt(model, options) if model else self._fit(options)

    def _fit(self, options: Options) -> tuple[Options, list[Channel]]:
        resolutions = self.resolutions
        own = resolutions.scaled(replace(options, mask=resolutions.measured_mask(options.mask)))
        place = resolutions.place(resolutions.measured)
        blocks = cut_into_blocks(self.measured, own, place=place, lazy=self.lazy)
        finest = resolutions.blocks(0, lazy=True) if resolutions.measured else blocks
        own, channels = fit_channels([blocks], own, finest, full_scan=self.full_scan)
        return replace(options.with_output_type(blocks.dtype), decisions=own.decisions), channels

    def _adopt(self, model: Model, options: Options) -> tuple[Options, list[Channel]]:
        resolutions, measured = self.resolutions, self.resolutions.measured
        blocks = resolutions.blocks(measured, lazy=self.lazy)
        mask = model.options.mask if options.mask is None else options.mask
        if model.finds_light:  # within the mask that the fit had, if that suits this image
            with suppress(ValueError):
                blocks = resolutions.blocks(
                    measured, resolutions.measured_mask(mask), lazy=self.lazy
                )
        if any(plan.denoising for plan in model.channels):
            blocks = blocks.in_few_frames()
        plans = enumerate(model.matched_to(blocks, resolutions.frame_shape))
        channels = [
            Channel(p, Corrected(blocks.channel(c, p.nodata), p.denoising, p.shading))
            for c, p in plans
        ]
        return replace(model.options, axes=options.axes, mask=options.mask), channels

    @staticmethod
    def pooled_model(images: Sequence[tuple[Any, str]], options: Options) -> Model:
        """Fit one plan for each channel to the pixels of all `images`, each given with its axes."""
        cut = [
            cut_into_blocks(image, replace(options, axes=axes), lazy=True) for image, axes in images
        ]
        if (options.correct_fading or options.correct_flicker) and any(
            image.layout.sequence for image in cut
        ):
            both = f"{setting('correct_fading')} and {setting('correct_flicker')}"
            text = "One curve for several images cannot follow each one's own stack"
            raise ValueError(Message(f"{text}: turn off {both}."))
        first, options = cut[0], options.overruling(scope="stack")
        if options.auto:
            options = options.overruling(correct_fading=False, correct_flicker=False)
            options = options.overruling(keep_detail=options.keep_detail)  # none, unless asked for
        options, channels = fit_channels(cut, options, first, full_scan=True)
        options = replace(options.with_output_type(first.dtype), axes=first.layout.axes, mask=None)
        plans = _computed([plan for plan, _ in channels], first.frames.all_positions())
        return Model.of(options, first.dtype, first.frames.shape, first.place.frame_shape, plans)

    @property
    def ranges(self) -> Array:
        """(C, 2): black and white of each channel."""
        return np.array([plan.range for plan, _ in self.channels], np.float64)

    @property
    def denoises(self) -> bool:
        return any(plan.denoising for plan, _ in self.channels)

    @property
    def warnings(self) -> list[str]:
        """What the user must be told: options that can have no effect, and corrections not made."""
        plans = [plan for plan, _ in self.channels]
        return warnings_of(self.options, plans) if self.is_fitted else []

    def results(self, on_missed: Callable[[str], None] | None = None) -> list[Any]:
        """Return each resolution enhanced. Lazy ones are fitted as they are computed.

        If that meets a specimen which the range missed, it calls `on_missed` with a sentence.
        """
        watch, results = on_missed and RangeWatch(on_missed), []
        for i in range(len(self.resolutions)):
            frames, channels = self.resolutions.frames_of(i)[1:], self.channels
            if i != self.resolutions.measured:
                channels = self.channels_on(self.resolutions.blocks(i, lazy=self.lazy), frames)
            frames = [np.zeros(1, np.intp), *frames]
            results.append(Applier(channels, self.options.dtype, frames, watch).result())
        return results

    def channels_on(self, raw: Blocks, frames: Sequence[Array]) -> list[Channel]:
        """Return the channels for other blocks, whose frames are these of the measured ones."""
        frames, raw = [np.zeros(1, np.intp), *frames], raw.in_few_frames() if self.denoises else raw
        return [
            Channel(plan, blocks.on(raw.channel(c, plan.nodata), frames))
            for c, (plan, blocks) in enumerate(self.channels)
        ]

    def model(self, frames: Sequence[Array] | None = None, *, streamed: bool = False) -> Model:
        """Fit all combinations of `frames`, by default every one, streaming through the image.

        If it may be `streamed`, a model too large to hold fits its curves again when applied.
        It then serves this image only.
        """
        everything = self.frames_at(None)
        chosen = (frames or everything)[0].tolist()
        plans = [self.channels[c].plan for c in chosen]
        if frames or self.is_fitted:
            size = sum(plan.tones.nbytes for plan in plans if isinstance(plan.tones, Fitter))
            streamed = streamed and not frames and size > _MOST_MODEL_BYTES
            plans = _computed(plans, frames or everything, streamed=streamed)
        decisions = tuple(self.options.decisions[c] for c in chosen if self.options.decisions)
        options = replace(self.options, decisions=decisions)
        lengths, dtype = tuple(map(len, frames or everything)), dtype_of(self.measured)
        model = Model.of(options, dtype, lengths, self.resolutions.frame_shape, plans)
        return replace(model, origin=self.origin)

    def frames_at(self, position: Sequence[int] | None) -> list[Array]:
        """Return the measured frame at a `position` in the finest resolution, or else all."""
        if position is None:
            return self.resolutions.frames_of(self.resolutions.measured)
        leading = self.layout.arrange(position, 0)[LEADING]
        return [along[[i]] for along, i in zip(self.resolutions.frames_of(0), leading, strict=True)]

    @property
    def curves_per_channel(self) -> int:
        tones = (plan.tones for plan, _ in self.channels)
        return max(
            math.prod((t.groups if isinstance(t, Fitter) else t.curves).shape) for t in tones
        )

    def provenance(self, source: str) -> dict[str, Any]:
        """Return the record that repeats the result, for an image named `source`."""
        record = record_of(source, self.options, self.ranges, self.origin)
        plans = enumerate(plan for plan, _ in self.channels)
        idle = [_without_effect(self.options.plain(c), plan) for c, plan in plans]
        return record | {"without_effect": idle} if any(idle) else record


def _without_effect(options: Options, plan: Plan[Any]) -> list[str]:
    """Return the corrections that a channel was to get, and that its plan does not make."""
    made = {
        "denoise": plan.denoising,
        "correct_shading": plan.shading and plan.shading.has_effect,
        "correct_fading": plan.tones.has_gains,
        "correct_flicker": plan.tones.has_gains,
    }
    return [name for name in made if getattr(options, name) and not made[name]]


def _computed(
    plans: Sequence[Plan[Any]], frames: Sequence[Array], *, streamed: bool = False
) -> list[Plan[Tones]]:
    """Return the plans with the tones of these frames at hand; if `streamed`, only the verdicts."""
    graph, frames = Graph(), [np.zeros(1, np.intp), *frames[1:]]
    found = compute(graph, [plan.tones.at(graph, frames, verdicts_only=streamed) for plan in plans])
    return [
        replace(plan, tones=replace(tones, source=plan.tones) if streamed else tones)
        for plan, tones in zip(plans, found, strict=True)
    ]
