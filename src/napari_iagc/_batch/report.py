"""What happened to each file, as CSV that outlasts a kill and grows over resumed runs."""

from __future__ import annotations

import csv
import io
import itertools
import shutil
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeAlias

from .._atomic import NOTHING, replacing, stamp, turn_at
from .._io.tables import as_text, write_csv
from .._methods.curve import CLASSES
from .events import BatchError, Item, Outcome, RequestError, cause

_COLUMNS = ("input", "output", "status", "method", *CLASSES, "decision", "notes")
_LONGEST_CELL = 32_000  # about what a spreadsheet's holds

_Row: TypeAlias = tuple[str, ...]


class Report:
    """Rows are appended as files finish, from any thread, and put in order at the end.

    Until a run that may `replace` the report is complete, the earlier rows stay: their
    outputs are still there.
    """

    def __init__(self, path: Path, items: Sequence[Item], *, replace: bool) -> None:
        """Refuse now, and not after the batch, if the report cannot be written."""
        self._path, self._replace = path, replace
        self._places = {item: place for place, item in enumerate(items)}
        self._rows: dict[int, _Row] = {}
        self._waiting: list[_Row] = []
        self._begun = False
        self._lock = threading.Lock()
        try:
            earlier = _rows_in(path)
            if earlier is None and not replace:
                raise RequestError(f"{path} exists, and is no report to resume. Name another.")
            self._earlier = earlier or []
            _try_writing(path)
        except PermissionError:
            raise RequestError(
                f"The report {path} cannot be written. If it is open in Excel or another "
                "program, close it. Or name another."
            ) from None
        except OSError as error:
            raise BatchError(f"Cannot write the report: {cause(error)}") from None

    def add(self, outcome: Outcome) -> None:
        """Add an item's row, unless it has one."""
        with self._lock, suppress(OSError):  # if it was opened since, the rows wait their turn
            if (place := self._places[outcome.item]) in self._rows:
                return
            self._rows[place] = _row(outcome)
            self._waiting.append(self._rows[place])
            if self._begun:
                _append(self._path, self._waiting)
            else:
                self._rewrite(self._waiting, without=[])
            self._waiting, self._begun = [], True

    def close(self, *, complete: bool) -> None:
        if not (rows := [row for _, row in sorted(self._rows.items())]):
            return
        outdated = self._earlier if self._replace and complete else []
        try:
            self._rewrite(rows, without=[*outdated, *rows])
        except OSError as error:
            raise BatchError(
                f"Cannot write the report: {cause(error)}{self._rescue(rows)}"
            ) from None

    def _rewrite(self, rows: Sequence[_Row], without: Iterable[_Row]) -> None:
        """Add `rows` to those that the file has now, which another run may be adding to."""
        dropped = set(without)
        while True:
            before = stamp(self._path)
            kept = [row for row in _rows_in(self._path) or [] if row not in dropped]
            with suppress(FileExistsError):
                write_csv(self._path, _COLUMNS, _current([*kept, *rows]), before)
                return

    def _rescue(self, rows: Sequence[_Row]) -> str:
        names = (self._path.with_stem(f"{self._path.stem}-{n}") for n in itertools.count(2))
        spare = next(name for name in names if stamp(name) == NOTHING)
        try:
            write_csv(spare, _COLUMNS, _current([*([] if self._replace else self._earlier), *rows]))
        except OSError:
            return ""
        return f" It is saved as {spare} instead."


def _row(outcome: Outcome) -> _Row:
    """Return the cells just as they will be read back."""
    (source, target), status, notes, decision, method, frames = outcome
    counts = [frames.get(name, "") for name in CLASSES]
    cells = map(str, [source, target, status, method, *counts, decision, " ".join(notes)])
    return tuple(
        as_text(cell[:_LONGEST_CELL].encode(errors="backslashreplace").decode()) for cell in cells
    )


def _current(rows: Sequence[_Row]) -> list[_Row]:
    """Return each file's latest row. That of an existing output gives way only to a new one's."""
    written = {output for _, output, status, *_ in rows if status == "done"}
    latest: dict[tuple[str, str, bool], _Row] = {}
    for row in rows:
        source, output, status = row[:3]
        if status != "failed":
            latest.pop((source, output, False), None)
        if status != "skipped" or not (output in written and row[-1].startswith(_exists(output))):
            latest[source, output, status == "done"] = row
    return list(latest.values())


def _exists(output: str) -> str:
    """Return how the note of an output that was skipped for being there begins."""
    return f"{output} exists"


def _rows_in(path: Path) -> list[_Row] | None:
    """Return a report's rows, less one that a kill cut short; or None if it is no report."""
    if not path.exists() or not path.stat().st_size:
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        if file.readline(1000).rstrip() != ",".join(_COLUMNS):
            return None
        try:
            return [tuple(row) for row in csv.reader(file) if len(row) == len(_COLUMNS)]
        except csv.Error:
            return None


def _append(path: Path, rows: Sequence[_Row]) -> None:
    csv.writer(text := io.StringIO()).writerows(rows)
    with turn_at(path), path.open("r+b") as file:
        file.seek(0, io.SEEK_END)
        file.write(text.getvalue().encode())


def _try_writing(path: Path) -> None:
    """Do what adding rows will, but leave all as it was."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError, _Tried), replacing(path, stamp(path)) as draft:
        if not path.exists():
            raise _Tried
        path.open("r+b").close()
        shutil.copyfile(path, draft)


class _Tried(Exception):
    """Ends a draft that was only made to see whether it can be."""
