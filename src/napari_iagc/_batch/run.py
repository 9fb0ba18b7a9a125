"""Doing a plan's items, one file's failure never stopping the rest."""

from __future__ import annotations

import errno
import functools
import sys
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from .._atomic import NOTHING, Stamp, check_unchanged, remove_abandoned_drafts, stamp
from .._io.controls import control
from .._io.enhancing import held_bytes, is_small, most_held_bytes
from .._io.picture import FileError, Picture, data_set
from .._io.registry import split_name
from .._tasks.running import monitored, thread_count
from .events import BatchError, BatchEvent, Item, Outcome, Started, cause
from .joint_fit import fit_shared
from .one_file import Treatment
from .overlapping import FileWork, overlapped
from .plan import Request
from .report import Report
from .resuming import check_existing
from .sequence import FileSequence, fit_sequence
from .side_files import curves_of, options_of, save_curves

_MOST_THREADS = 8  # beyond which the disk, or Python's share of the work, sets the pace
_FULL_DISK_FAILURES = 3  # in a row. After fewer, a smaller file may still fit.


class _Stopped(BaseException):
    """Not an `Exception`, which would count as one file's failure."""


class Batch:
    """One run of a request. Making it reads the curves and the images that the request names."""

    def __init__(self, request: Request, items: Sequence[Item]) -> None:
        self.request, self.items, self.cancelled = request, items, False
        self._remarks: list[str] = []
        curves, options = curves_of(request), options_of(request, self._remarks.append)
        self._treatment = Treatment(request, options, len(items) > 1, curves)
        self._is_stacked = len({item.target for item in items}) < len(items)
        self._stack: FileSequence | None = None  # once it is fitted
        self._report: Report | None = None
        self._found: dict[Path, Stamp] = {}  # at each target, when the run began
        self._written_with: dict[Path, Path] = {}
        self._full_disk_failures = 0

    def cancel(self) -> None:
        """End `run` at its next step, from any thread. A file in hand is whole, or not there."""
        self.cancelled = True

    def run(
        self, on_step: Callable[[int, int], None] | None = None
    ) -> Generator[BatchEvent, None, None]:
        """Work as events are taken. Within a file, call `on_step(done, total)` from any thread."""

        def step(done: int, total: int) -> None:
            if self.cancelled:
                raise _Stopped
            if on_step:
                on_step(done, total)

        if path := self.request.report:
            self._report = Report(path, self.items, replace=self.request.overwrite)
        complete = False
        try:
            with closing(self._events()) as events, suppress(_Stopped):
                while True:
                    with monitored(step):  # not around the yield, where the caller's work runs
                        event = next(events, None)
                    if event is None:
                        break
                    if self.cancelled and isinstance(event, Started) and event.measuring:
                        return
                    yield self._record(event) if isinstance(event, Outcome) else event
                complete = not self.cancelled
        finally:
            if self._report:
                self._report.close(complete=complete)

    def is_one_large_image(self) -> bool:
        """Tell whether there are no files to share out, but only chunks."""
        try:
            return len(self.items) == 1 and not is_small(self.request.read(self.items[0].source))
        except (OSError, ValueError, MemoryError):
            return False  # `run` will tell why

    def remove_drafts(self) -> list[str]:
        outputs = [*(item.target for item in self.items), *self.request.side_outputs]
        folders = {path.parent for path in outputs}
        return [remark for folder in folders for remark in remove_abandoned_drafts(folder)]

    def _events(self) -> Generator[BatchEvent, None, None]:
        request = self.request
        yield from self.remove_drafts()
        self._found = {item.target: stamp(item.target) for item in self.items}
        if self._is_stacked and not (request.overwrite or request.skip_existing):
            try:  # before the fit, which can take long
                self._check_free(self.items[0].target)
            except FileError as error:
                raise BatchError(str(error)) from None
        yield from self._remarks

        items = yield from self._fit_jointly()
        treatment = self._treatment
        if request.skip_existing:
            outputs = items[:1] if self._stack else items
            yield from check_existing(outputs, request, treatment.options, treatment.curves_for)
        if items and (request.shared or request.sequence):  # now, for a run that is cut off
            model = treatment.sequence.model if treatment.sequence else treatment.curves
            yield from save_curves(request, model) if model else ()
        yield from self._as_one_file(items) if self._stack else self._each(items)

    def _fit_jointly(self) -> Generator[BatchEvent, None, Sequence[Item]]:
        """Fit what the inputs have in common. Return those that took part."""
        request, treatment, items = self.request, self._treatment, self.items
        if request.sequence:
            options = treatment.options
            if request.shared:
                options = replace(options, scope="stack", given=options.given | {"scope"})
            items, sequence = yield from fit_sequence(items, request, options, treatment.curves)
            if sequence and self._is_stacked:
                self._stack = sequence
                options = replace(options, axes=sequence.axes)
                self._treatment = replace(treatment, options=options, curves=sequence.model)
            else:
                self._treatment = replace(treatment, sequence=sequence)
        elif request.shared:
            items, curves = yield from fit_shared(items, request, treatment.options)
            self._treatment = replace(treatment, curves=curves)
        return items

    def _as_one_file(self, items: Sequence[Item]) -> Iterator[BatchEvent]:
        """Write a sequence as one stack. What becomes of that is every item's outcome."""
        first, *others = items
        if len(items) < len(self.items):
            reason = f"{first.target} is not written, since the stack would lack frames."
            yield from (Outcome(item, "failed", [reason]) for item in items)
            return
        for event in self._each([first]):
            yield event
            if isinstance(event, Outcome):
                notes = [] if event.status == "done" else event.notes
                for place, item in enumerate(others, 2):
                    decision = f"File {place} of {len(items)}" * (event.status == "done")
                    yield Outcome(item, event.status, notes, decision, event.method)

    def _each(self, items: Sequence[Item]) -> Iterator[BatchEvent]:
        workers = self.request.workers
        usual = min(thread_count() + 1, _MOST_THREADS)  # one more, while another waits for the disk
        threads = max(min(workers or usual, len(items)), 1)
        works = (self._work(item) for item in items if not self.cancelled)
        results = overlapped(works, threads, most_held_bytes() * (workers or 1), self.cancel)
        with closing(results):
            for finished, result in enumerate(results):
                yield Started(items[finished], finished, len(items))
                with suppress(_Stopped):  # later files may be done already, and are still told of
                    yield from result()
                del result
                if self._full_disk_failures >= _FULL_DISK_FAILURES and finished + 1 < len(items):
                    raise BatchError(
                        "The disk is full, so the batch is stopped. Make room, and resume with "
                        f"{control('skip_existing')}."
                    )

    def _work(self, item: Item) -> FileWork[list[BatchEvent]]:
        """Open an item. The work that is left is safe to do beside that of others."""
        notes: list[str] = []
        try:
            if reason := self._reason_to_skip(item):
                return _settled(Outcome(item, "skipped", [reason]))
            self._check_free(item.target)
            sources = self.request.read(item.source, notes.append)
            if self._stack:
                sources = [self._stack.as_one(sources[0], notes.append)]
        except Exception as error:
            return _settled(Outcome(item, "failed", [cause(error)]))
        # What becomes of a data set's other files depends on this one, so they must wait.
        nbytes = sys.maxsize if data_set(sources) else held_bytes(sources)
        return FileWork(functools.partial(self._enhance, item, sources, notes), nbytes)

    def _check_free(self, target: Path) -> None:
        if self._found[target] != NOTHING and not self.request.overwrite:
            raise FileError(f"{target} exists.", overwrite="", skip_existing="")
        check_unchanged(target, self._found[target])

    def _reason_to_skip(self, item: Item) -> str | None:
        request = self.request
        if holder := self._written_with.get(item.source.resolve()):
            return f"its images are in {holder}"
        if not request.skip_existing or self._found[item.target] == NOTHING:
            return None
        if split_name(item.source)[1] == "ome-tiff":
            with suppress(OSError, ValueError):
                self._note_written(request.read(item.source), item)
        unsaved = request.save_curves and not (request.shared or request.sequence)
        return f"{item.target} exists{', so no curves are saved' if unsaved else ''}"

    def _enhance(self, item: Item, sources: list[Picture], notes: list[str]) -> list[BatchEvent]:
        request, remarks = self.request, []
        if self.cancelled:
            raise _Stopped
        try:
            outcome, fitted = self._treatment.give(item, sources, notes, self._found[item.target])
            self._note_written(sources, item)
            self._full_disk_failures = 0
            if not (request.shared or request.sequence):
                remarks = list(save_curves(request, fitted))
        except Exception as error:
            outcome = Outcome(item, "failed", [cause(error)])
            if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT):
                self._full_disk_failures += 1
        return [*remarks, self._record(outcome)]  # now: its event may have to wait for others

    def _record(self, outcome: Outcome) -> Outcome:
        if self._report:
            self._report.add(outcome)
        return outcome

    def _note_written(self, pictures: Sequence[Picture], item: Item) -> None:
        """Each file of a multi-file OME-TIFF stands for the whole set, which needs one output."""
        self._written_with |= dict.fromkeys(data_set(pictures), item.target)


def _settled(outcome: Outcome) -> FileWork[list[BatchEvent]]:
    return FileWork(lambda: [outcome])
