"""One run of a plan: fit what the inputs share, check what exists, then do each."""

from __future__ import annotations

import threading
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace

from .._atomic import remove_abandoned_drafts, stamp
from .._tasks.running import monitored
from .events import BatchEvent, Item, Outcome, Started, Stopped
from .joint_fit import fit_shared
from .one_file import Treatment
from .plan import Request, check_free
from .report import Report
from .resuming import check_existing
from .sequence import fit_sequence
from .side_files import curves_of, options_of, save_curves
from .workers import EachItem


class Batch:
    """One run of a request. Making it reads the curves and the images that the request names."""

    def __init__(self, request: Request, items: Sequence[Item]) -> None:
        self.request, self.items = request, items
        self._warnings: list[str] = []
        curves, options = curves_of(request), options_of(request, self._warnings.append)
        stacked = items if len({item.target for item in items}) < len(items) else ()
        self._treatment = Treatment(request, options, len(items) > 1, stacked, curves)
        self._report: Report | None = None
        self._stopping = threading.Event()

    def cancel(self) -> None:
        """End `run` at its next step, from any thread. No output is left half written."""
        self._stopping.set()

    @property
    def cancelled(self) -> bool:
        return self._stopping.is_set()

    def run(
        self, on_step: Callable[[int, int], None] | None = None
    ) -> Generator[BatchEvent, None, None]:
        """Do the work, yielding its events. `on_step(done, total)` hears of progress in a file."""

        def step(done: int, total: int) -> None:
            if self.cancelled:
                raise Stopped
            if on_step:
                on_step(done, total)

        yield from self.remove_drafts()  # first, since a killed run may hold the report's lock
        if path := self.request.report:
            self._report = Report(path, self.items, replace=self.request.overwrite)
        complete = False
        try:
            with closing(self._events()) as events, suppress(Stopped):
                while True:
                    with monitored(step):  # not around the yield, where the caller's work runs
                        event = next(events, None)
                    if event is None:
                        break
                    if self.cancelled and isinstance(event, Started) and event.measuring:
                        return
                    if self._report and isinstance(event, Outcome):
                        self._report.add(event, self.request.spell)
                    yield event
                complete = not self.cancelled
        finally:
            if self._report:
                self._report.close(complete=complete)

    def remove_drafts(self) -> list[str]:
        outputs = [*(item.target for item in self.items), *self.request.side_outputs]
        folders = {path.parent for path in outputs}
        return [warning for folder in folders for warning in remove_abandoned_drafts(folder)]

    def _events(self) -> Generator[BatchEvent, None, None]:
        request = self.request
        outputs = [*(item.target for item in self.items), *request.side_outputs]
        found = {path: stamp(path) for path in outputs}
        if self._treatment.stacked:  # before the fit, which can take long
            check_free(outputs[0], found[outputs[0]], request.overwrite or request.skip_existing)
        yield from self._warnings

        items, treatment = yield from self._fit_jointly()
        if request.skip_existing:
            written = items[:1] if treatment.stacked else items
            yield from check_existing(written, request, treatment.options, treatment.curves_for)
        if items and request.is_joint:  # now, for a run that is cut off
            yield from save_curves(request, treatment.curves, found)
        if self._report:
            self._report.begin()
        each = EachItem(treatment, found, self._stopping)
        yield from self._stacked(items, each) if treatment.stacked else each.events(items)

    def _fit_jointly(self) -> Generator[BatchEvent, None, tuple[Sequence[Item], Treatment]]:
        """Fit what the inputs have in common. Return those that took part, and their treatment."""
        request, treatment, items = self.request, self._treatment, self.items
        options = treatment.options
        if request.sequence:
            if request.shared:
                options = replace(options, scope="stack", given=options.given | {"scope"})
            items, sequence = yield from fit_sequence(items, request, options, treatment.curves)
            curves = sequence.model if sequence else None
            return items, replace(treatment, sequence=sequence, curves=curves)
        if request.shared:
            items, curves = yield from fit_shared(items, request, options)
            return items, replace(treatment, curves=curves)
        return items, treatment

    def _stacked(self, items: Sequence[Item], each: EachItem) -> Iterator[BatchEvent]:
        """Write a sequence as one stack, and yield that outcome for each of its files."""
        if len(items) < len(self.items):
            reason = f"{self.items[0].target} is not written, since the stack would lack frames."
            yield from (Outcome(item, "failed", [reason]) for item in items)
            return
        for event in each.events(items[:1]):
            yield from self._treatment.outcomes(event) if isinstance(event, Outcome) else [event]
