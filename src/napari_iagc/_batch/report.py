"""What happened to each file, as CSV."""

import csv
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from .._io.tables import as_text, write_csv
from .._methods.curve import CLASSES
from .events import BatchError, Outcome, RequestError, cause

_COLUMNS = ("input", "output", "status", "method", *CLASSES, "decision", "notes")


@contextmanager
def reporting(path: Path | None, *, resume: bool) -> Iterator[Callable[[Outcome], None]]:
    """Yield what adds a row. On leaving, even by an interrupt, write the rows to `path`."""
    earlier = _done_rows(path) if resume and path and path.exists() else {}
    rows: list[Sequence[object]] = []

    def add(outcome: Outcome) -> None:
        (source, target), status, notes, decision, method, frames = outcome
        counts = [frames.get(name, "") for name in CLASSES]
        kept = earlier.get(as_text(str(target))) if status == "skipped" else None
        row = [str(source), str(target), status, method, *counts, decision, " ".join(notes)]
        rows.append([kept[column] for column in _COLUMNS] if kept else row)

    try:
        yield add
    finally:
        if path:
            try:
                path.parent.mkdir(parents=True, exist_ok=True)
                write_csv(path, _COLUMNS, rows)
            except OSError as error:
                raise BatchError(f"Cannot write the report: {cause(error)}") from None


def _done_rows(path: Path) -> dict[str, dict[str, str]]:
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        reader = csv.DictReader(file)
        if reader.fieldnames != list(_COLUMNS):
            raise RequestError(f"{path} exists, and is no report to resume. Name another.")
        return {row["output"]: row for row in reader if row["status"] == "done"}
