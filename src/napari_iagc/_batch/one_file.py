"""Enhancing what one input holds, and writing it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .._atomic import Stamp
from .._engine import Model, Options
from .._io import formats
from .._io.controls import control
from .._io.enhancing import enhanced, enhanced_series, is_small, loaded
from .._io.given_axes import can_stack, with_axes
from .._io.picture import FileError, Picture
from .._io.registry import split_name, writable
from .._methods import method_of
from .._methods.curve import CLASSES
from .events import Item, Outcome
from .plan import Request
from .resuming import FIT_KEY, fit_id
from .sequence import FileSequence

_NEED_FRAMES = ("smooth", "correct_fading", "correct_flicker")
_MOST_SERIES = 8


@dataclass(frozen=True)
class Treatment:
    """What a batch does to each of its inputs."""

    request: Request
    options: Options
    """The request's, with the images that it names read in."""
    among_others: bool
    stacks: bool
    """Whether the inputs, which are then a sequence, become one output."""
    curves: Model | None = None
    sequence: FileSequence | None = None

    def curves_for(self, item: Item) -> Model | None:
        return self.sequence.curves_for(item) if self.sequence and not self.stacks else self.curves

    def read(self, item: Item, notes: list[str]) -> list[Picture]:
        sources = self.request.read(item.source, notes.append)
        if self.sequence and self.stacks:
            return [self.sequence.as_one(sources[0], notes.append)]
        return sources

    def give(
        self, item: Item, sources: Sequence[Picture], notes: list[str], expected: Stamp
    ) -> tuple[Outcome, Model]:
        """Write the item's output, over nothing but what is `expected`. Return its first fit."""
        request = self.request
        if request.save_curves and not request.shared and len(sources) > 1:
            needs = f"{control('save_curves')} needs {control('shared')}"
            raise FileError(f"it has several series, so {needs}.")
        format_name = request.format or _format(item.target, sources[0])
        curves = self.curves_for(item)
        mark = {FIT_KEY: fit_id(curves)} if curves else {}
        pictures, fits = [], []
        for result, axes, fitted in self._enhanced(item.source.name, sources, curves):
            marked = replace(result, provenance=(result.provenance or {}) | mark)
            pictures.append(with_axes(marked, axes, format_name, notes.append))
            fits.append(fitted)
        notes += self._without_effect(sources, fits)
        item.target.parent.mkdir(parents=True, exist_ok=True)
        formats.write(pictures, item.target, format_name, notes.append, expected)
        return _done(item, fits, list(dict.fromkeys(notes))), fits[0]

    def _enhanced(
        self, name: str, sources: Sequence[Picture], curves: Model | None
    ) -> list[tuple[Picture, str, Model]]:
        """Return each series enhanced, the axes that it was taken to have, and its fit."""
        if self.sequence is None or self.stacks:
            axes = self.sequence.axes if self.sequence else self.options.axes
            results = enhanced_series(sources, name, replace(self.options, axes=axes), curves)
            return [(result, fitted.layout.axes, fitted) for result, fitted in results]
        (source,) = sources
        part = self.sequence.as_part(loaded(source) if is_small(sources) else source)
        result, fitted = enhanced(part, name, replace(self.options, axes=None), curves)
        return [(*self.sequence.as_file(result, source.axes), fitted)]

    def _without_effect(self, sources: Sequence[Picture], fits: Sequence[Model]) -> list[str]:
        """Return a note if options that work across frames met only single ones."""
        options = self.options
        names = [control(name) for name in _NEED_FRAMES if getattr(options, name)]
        names += [control("scope")] * (options.scope != "frame")
        seen = [self.sequence.model] if self.sequence else fits
        if self.request.shared or any(max(fit.frames[1:], default=1) > 1 for fit in seen):
            return []
        if options.correct_shading == "stack" and self.among_others and not names:
            return [f"To find one flat field from all the files, add {control('shared')}."]
        if not names:
            return []
        idle = f"{' and '.join(names)} had no effect."
        if can_stack(sources):
            advice = f"To take them as one stack, add {control('axes', 'T' + fits[0].layout.axes)}."
            return [f"Its {len(sources)} series are single frames, so {idle} {advice}"]
        if self.among_others and not self.request.sequence:
            idle += f" If the files are the frames of one stack, add {control('sequence')}."
        return [f"It is a single frame, so {idle}"]


def _done(item: Item, fits: Sequence[Model], notes: list[str]) -> Outcome:
    if all(fit.left_alone and not fit.options.auto for fit in fits):
        choices = f"{control('mode', 'dimmed or bright')}, or {control('method', 'balanced')}"
        notes.append(f"To change it anyway, use {choices}.")
    decision = _decision(fits)
    method = "auto" if fits[0].options.auto else method_of(fits[0].options.method).name
    frames = sum((fit.counts for fit in fits), Counter[str]())
    return Outcome(item, "done", notes, decision, method, {name: frames[name] for name in CLASSES})


def _decision(fits: Sequence[Model]) -> str:
    """Return what was done, series by series. Of a whole plate, that would fill pages."""
    summaries = [fit.summary for fit in fits]
    if len(set(summaries)) == 1:
        return f"{len(fits)} series: " * (len(fits) > 1) + summaries[0]
    told = [f"Series {i}: {text}" for i, text in enumerate(summaries[:_MOST_SERIES], 1)]
    if rest := fits[_MOST_SERIES:]:
        frames = sum((fit.counts for fit in rest), Counter[str]())
        counts = ", ".join(f"{count} {name}" for name, count in frames.most_common())
        told.append(f"Frames of {len(rest)} more series: {counts}.")
        told += dict.fromkeys(caution for fit in rest for caution in fit.cautions)
    return " ".join(told)


def _format(target: Path, picture: Picture) -> str:
    """Return the format to write. A name in .tif keeps OME's metadata if there is any."""
    own, named = writable(picture.origin_format or "ome-zarr"), split_name(target)[1]
    return "ome-tiff" if named == "tiff" and own.startswith("ome") else named or own
