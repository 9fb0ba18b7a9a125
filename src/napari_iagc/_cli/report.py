"""Telling what happened to each file: on the terminal, and as CSV."""

from __future__ import annotations

import csv
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import click
from tqdm import tqdm

from .._engine.fitted import Fitted
from .._engine.verdicts import count_classes, verdict
from .._io.tables import as_text, write_csv
from .._methods import method_of
from .._methods.curve import CLASSES
from .planning import Job

_COLUMNS = ("input", "output", "status", "method", *CLASSES, "decision", "notes")


def cause(error: BaseException) -> str:
    """Return why something failed, without Python's wrapping."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}{f' ({error.filename})' if error.filename else ''}."
    if isinstance(error, MemoryError):
        return "there is not enough memory."
    return str(error) or type(error).__name__


def _say(line: str, *, error: bool = False) -> None:
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    tqdm.write(line.encode(encoding, "backslashreplace").decode(encoding), file=stream)


class Report:
    """On leaving its context, even by an interrupt, it writes the CSV and a summary."""

    def __init__(self, path: Path | None, *, resume: bool) -> None:
        self._path = path
        self._rows: list[dict[str, object]] = []
        self._statuses: Counter[str] = Counter()
        self._earlier: dict[str, dict[str, str]] = {}
        if resume and path and path.exists():
            with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
                reader = csv.DictReader(file)
                if reader.fieldnames != list(_COLUMNS):
                    raise click.UsageError(
                        f"{path} exists, and is no report to resume. Name another."
                    )
                self._earlier = {row["output"]: row for row in reader if row["status"] == "done"}

    @property
    def failures(self) -> int:
        return self._statuses["failed"]

    def _add(self, job: Job, status: str, **cells: object) -> None:
        self._rows.append(
            {"input": str(job.source), "output": str(job.target), "status": status} | cells
        )

    def done(self, job: Job, fits: Sequence[Fitted], notes: Sequence[str]) -> None:
        classes = sum(map(count_classes, fits), Counter[str]())
        decision, notes = "; ".join(map(verdict, fits)), list(dict.fromkeys(notes))
        if all(fit.left_alone for fit in fits):
            notes.append("To change it anyway, use --mode dimmed or bright, or --method balanced.")
        _say(
            f"{job.source} -> {job.target}: {decision}" + "".join(f"\n    {note}" for note in notes)
        )
        method = method_of(fits[0].options.method).name
        counts = {name: classes[name] for name in CLASSES}
        self._statuses["done"] += 1
        self._add(job, "done", method=method, decision=decision, notes=" ".join(notes), **counts)

    def skipped(self, job: Job, reason: str) -> None:
        _say(f"{job.source}: skipped, since {reason}.")
        self._statuses["skipped"] += 1
        if earlier := self._earlier.get(as_text(str(job.target))):
            self._rows.append(dict(earlier))
        else:
            self._add(job, "skipped", notes=reason)

    def failed(self, job: Job, error: BaseException) -> None:
        _say(f"{job.source}: FAILED: {cause(error)}", error=True)
        self._statuses["failed"] += 1
        self._add(job, "failed", notes=cause(error))

    def __enter__(self) -> None:
        pass

    def __exit__(self, *exception: object) -> None:
        if self._statuses.total() > 1:
            _say(", ".join(f"{count} {status}" for status, count in self._statuses.items()) + ".")
        if self._path:
            try:
                self._path.parent.mkdir(parents=True, exist_ok=True)
                rows = [[row.get(column, "") for column in _COLUMNS] for row in self._rows]
                write_csv(self._path, _COLUMNS, rows)
            except OSError as error:
                raise click.ClickException(f"Cannot write the report: {cause(error)}") from None
