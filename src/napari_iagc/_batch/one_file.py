"""Enhancing what one input holds, and writing it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from .._atomic import Stamp
from .._engine import Model, Options, with_earlier
from .._io import formats
from .._io.enhancing import Enhanced, enhanced, enhanced_series, is_small, loaded
from .._io.formats import split_name, writable
from .._io.given_axes import can_stack, with_axes
from .._io.series import FileError, Series
from .._messages import setting
from .._methods.curve import CLASSES
from .events import Item, Outcome
from .plan import Request
from .report import reported
from .resuming import FIT_KEY, fit_id
from .sequence import FileSequence

_NEED_FRAMES = ("smooth", "correct_fading", "correct_flicker")
_MOST_SERIES = 8  # summarised one by one: a whole plate would fill pages


@dataclass(frozen=True)
class Treatment:
    """What a batch does to each of its inputs."""

    request: Request
    options: Options
    """The request's, with the images that it names read in."""
    among_others: bool
    stacked: Sequence[Item]
    """All the items, if they are a sequence that becomes one output. Or else none."""
    curves: Model | None = None
    sequence: FileSequence | None = None

    def curves_for(self, item: Item) -> Model | None:
        return self.sequence.curves_for(item) if self.sequence and not self.stacked else self.curves

    def read(self, item: Item, notes: list[str]) -> list[Series]:
        sources = self.request.read(item.source, notes.append)
        if self.sequence and self.stacked:
            return [self.sequence.as_one(sources[0], notes.append)]
        return sources

    def write(
        self, item: Item, sources: Sequence[Series], notes: list[str], expected: Stamp
    ) -> tuple[Outcome, Model | None]:
        """Enhance an item and write it, replacing only what is `expected`.

        Return its outcome, and the curves of its first series.
        """
        request = self.request
        if request.save_curves and not request.shared and len(sources) > 1:
            needs = f"{setting('save_curves')} needs {setting('shared')}"
            raise FileError(f"it has several series, so {needs}.")
        format_name = request.format or _format(item.target, sources[0])
        curves = self.curves_for(item)
        mark = {FIT_KEY: fit_id(curves)} if curves else {}
        results = self._enhanced(item.source.name, sources, curves)
        all_series = []
        for result, earlier in zip(results, formats.records_of(item.source, sources), strict=True):
            record = with_earlier((result.series.provenance or {}) | mark, earlier)
            marked = replace(result.series, provenance=record)
            all_series.append(with_axes(marked, result.axes, format_name, notes.append))
        notes += self._without_effect(sources, results)
        item.target.parent.mkdir(parents=True, exist_ok=True)
        rows = reported(
            request.report, request.spell, lambda: self.outcomes(_done(item, results, notes))
        )
        formats.write(all_series, item.target, format_name, notes.append, expected, rows)
        return _done(item, results, notes), results[0].model

    def outcomes(self, first: Outcome) -> list[Outcome]:
        """Return an outcome, followed by the same for the other files if they make one stack."""
        done, outcomes = first.status == "done", [first]
        for place, item in enumerate(self.stacked[1:], 2):
            decision = f"File {place} of {len(self.stacked)}." if done else ""
            notes = [] if done else first.notes
            outcomes.append(Outcome(item, first.status, notes, decision, first.method))
        return outcomes

    def _enhanced(
        self, name: str, sources: Sequence[Series], curves: Model | None
    ) -> list[Enhanced]:
        sequence, options = self.sequence, self.options
        if sequence is None or self.stacked:
            axes = sequence.axes if sequence else options.axes
            return enhanced_series(sources, name, replace(options, axes=axes), curves)
        (source,) = sources
        part = sequence.as_part(loaded(source) if is_small(sources) else source)
        result, fitted = enhanced(part, name, replace(options, axes=None), curves)
        series, axes = sequence.as_file(result, source.axes)
        is_stack = max(sequence.model.frames[1:]) > 1
        return [Enhanced.of(series, fitted)._replace(axes=axes, is_stack=is_stack)]

    def _without_effect(self, sources: Sequence[Series], results: Sequence[Enhanced]) -> list[str]:
        """Return a warning if options that work across frames were given only single frames."""
        options, request = self.options, self.request
        if request.shared or any(result.is_stack for result in results):
            return []
        names = [setting(name) for name in _NEED_FRAMES if getattr(options, name)]
        names += [setting("scope")] * (options.scope != "frame")
        if not names:
            lacks_frames = options.correct_shading == "stack" and (self.among_others or sources[1:])
            advice = f"To find one flat field from all the images, add {setting('shared')}."
            return [advice] if lacks_frames else []
        idle = f"{' and '.join(names)} had no effect."
        if can_stack(sources):
            advice = f"To take them as one stack, add {setting('axes', 'T' + results[0].axes)}."
            return [f"Its {len(sources)} series are single frames, so {idle} {advice}"]
        if sources[1:]:
            return [f"Its {len(sources)} series are single frames, so {idle}"]
        if self.among_others and not request.sequence:
            idle += f" If the files are the frames of one stack, add {setting('sequence')}."
        return [f"It is a single frame, so {idle}"]


def _done(item: Item, results: Sequence[Enhanced], notes: list[str]) -> Outcome:
    method, notes = results[0].method, list(dict.fromkeys(notes))
    if method != "auto" and all(result.left_alone for result in results):
        choices = f"{setting('IAGC.mode', 'dimmed or bright')}, or {setting('method', 'balanced')}"
        notes.append(f"To change it anyway, use {choices}.")
    frames = _frames(results)
    by_class = {name: frames[name] for name in CLASSES}
    return Outcome(item, "done", notes, _decision(results), method, by_class)


def _frames(results: Sequence[Enhanced]) -> Counter[str]:
    return sum((result.counts for result in results), Counter[str]())


def _decision(results: Sequence[Enhanced]) -> str:
    """Return the summaries of a file's series. Beyond the first few, only counts are given."""
    summaries = [result.summary for result in results]
    if len(set(summaries)) == 1:
        return f"{len(results)} series: " * (len(results) > 1) + summaries[0]
    told = [f"Series {i}: {text}" for i, text in enumerate(summaries[:_MOST_SERIES], 1)]
    if rest := results[_MOST_SERIES:]:
        counts = ", ".join(f"{count} {name}" for name, count in _frames(rest).most_common())
        told.append(f"Frames of {len(rest)} more series: {counts}.")
        told += dict.fromkeys(warning for result in rest for warning in result.warnings)
    return " ".join(told)


def _format(target: Path, series: Series) -> str:
    """Return the format to write. A name in .tif keeps OME's metadata if there is any."""
    own, named = writable(series.origin_format or "ome-zarr"), split_name(target)[1]
    return "ome-tiff" if named == "tiff" and own.startswith("ome") else named or own
