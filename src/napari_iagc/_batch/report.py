"""What happened to each file, as CSV that outlasts a kill and grows over resumed runs."""

from __future__ import annotations

import csv
import io
import itertools
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeAlias

from .._atomic import NOTHING, locked, stamp
from .._io.tables import as_text, write_csv
from .._messages import Speller, cause, spelled
from .._methods.curve import CLASSES
from .events import BatchError, Item, Outcome, RequestError

_COLUMNS = ("input", "output", "status", "method", *CLASSES, "decision", "notes")
_LONGEST_HEADER = 1000  # characters, so that another kind of file is not read whole
_LONGEST_CELL = 32_000  # about what a spreadsheet's holds

_Row: TypeAlias = tuple[str, ...]


class Report:
    """A run's report. Rows are appended as files finish, and put in order at the end.

    Until a run that may `replace` the report is complete, the earlier rows stay: their
    outputs are still there.
    """

    def __init__(self, path: Path, items: Sequence[Item], *, replace: bool) -> None:
        """Refuse now, and not after the batch, if the report cannot be written."""
        self._path, self._replace = path, replace
        self._places = {item: place for place, item in enumerate(items)}
        self._rows: dict[int, _Row] = {}
        self._begun = False
        try:
            earlier = _rows_in(path)
            if earlier is None and not replace:
                raise RequestError(
                    f"{path} exists, and is no report to resume: its first row is not a report's "
                    "header. Name another."
                )
            self._earlier = earlier or []
            path.parent.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=path.parent).close()
            if path.exists():
                path.open("r+b").close()
        except PermissionError:
            raise RequestError(
                f"The report {path} cannot be written. If it is open in Excel or another "
                "program, close it. Or name another."
            ) from None
        except OSError as error:
            raise BatchError(f"Cannot write the report: {cause(error)}") from None

    def begin(self) -> None:
        """Make the file ready for appending: with a header, and no row that a kill cut short."""
        self._begun = True
        with suppress(OSError):  # it was opened in Excel since, which `close` deals with
            _rewrite(self._path, [], without=[])

    def add(self, outcome: Outcome, spell: Speller | None) -> None:
        """Keep an item's row for the end, and append it unless `reported` has done so."""
        if not self._begun:
            self.begin()
        row = self._rows[self._places[outcome.item]] = _row(outcome, spell)
        if outcome.status != "done":
            _append(self._path, [row])

    def close(self, *, complete: bool) -> None:
        if not self._begun:
            return
        rows = [row for _, row in sorted(self._rows.items())]
        outdated = self._earlier if self._replace and complete else []
        try:
            _rewrite(self._path, rows, without=[*outdated, *rows])
        except OSError as error:
            raise BatchError(
                f"Cannot write the report: {cause(error)}{self._rescue(rows)}"
            ) from None

    def _rescue(self, rows: Sequence[_Row]) -> str:
        names = (self._path.with_stem(f"{self._path.stem}-{n}") for n in itertools.count(2))
        spare = next(name for name in names if stamp(name) == NOTHING)
        try:
            write_csv(spare, _COLUMNS, _current([*([] if self._replace else self._earlier), *rows]))
        except OSError:
            return ""
        return f" It is saved as {spare} instead."


@contextmanager
def reported(
    path: Path | None, spell: Speller | None, outcomes: Callable[[], Sequence[Outcome]]
) -> Iterator[None]:
    """Append an output's rows just before it is moved into place, from any thread or process.

    So no kill leaves an output without its row. If the move fails, the rows are taken back.
    """
    if path is None:
        yield
        return
    rows = [_row(outcome, spell) for outcome in outcomes()]
    _append(path, rows)
    try:
        yield
    except BaseException:
        with suppress(OSError):
            _rewrite(path, [], without=rows)
        raise


def _rewrite(path: Path, rows: Sequence[_Row], without: Iterable[_Row]) -> None:
    """Add `rows` to those that the file has now, which another run may be adding to."""
    dropped = set(without)
    while True:
        before = stamp(path)
        kept = [row for row in _rows_in(path) or [] if row not in dropped]
        with suppress(FileExistsError):
            write_csv(path, _COLUMNS, _current([*kept, *rows]), before)
            return


def _row(outcome: Outcome, spell: Speller | None) -> _Row:
    """Return the cells just as they will be read back."""
    (source, target), status, notes, decision, method, frames = outcome
    counts = [frames.get(name, "") for name in CLASSES]
    told = spelled(" ".join(notes), spell)
    cells = map(str, [source, target, status, method, *counts, decision, told])
    return tuple(
        as_text(cell[:_LONGEST_CELL].encode(errors="backslashreplace").decode()) for cell in cells
    )


def _current(rows: Sequence[_Row]) -> list[_Row]:
    """Return each file's latest row. A row that is done is replaced only by another such."""
    written = {output for _, output, status, *_ in rows if status == "done"}
    latest: dict[tuple[str, str, bool], _Row] = {}
    for row in rows:
        source, output, status = row[:3]
        if status != "failed":
            latest.pop((source, output, False), None)
        resumed = status == "skipped" and row[-1].startswith(f"{output} exists")
        if not (resumed and output in written):
            latest.pop(key := (source, output, status == "done"), None)  # so that it comes last
            latest[key] = row
    return list(latest.values())


def _rows_in(path: Path) -> list[_Row] | None:
    """Return a report's rows, less one that a kill cut short; or None if it is no report.

    An earlier release's may have fewer columns, and a spreadsheet may have changed the separator.
    """
    if not path.exists() or not path.stat().st_size:
        return []
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file:
        line = file.readline(_LONGEST_HEADER).rstrip().replace('"', "")
        if not (start := re.match("input([,;\t])output", line)):
            return None
        header = line.split(start[1])
        if not set(header) <= set(_COLUMNS):  # the user's own would be lost
            return None
        try:
            rows = list(csv.DictReader(file, header, delimiter=start[1]))
        except csv.Error:
            return None
    whole = (row for row in rows if row[header[-1]] is not None and None not in row)
    return [tuple(row.get(name, "") for name in _COLUMNS) for row in whole]


def _append(path: Path, rows: Sequence[_Row]) -> None:
    csv.writer(text := io.StringIO()).writerows(rows)
    # If the file is open in Excel, the rows are still written when the report is closed.
    with suppress(OSError), locked(path), path.open("r+b") as file:
        file.seek(0, io.SEEK_END)
        file.write(text.getvalue().encode())
