"""CSV that spreadsheets open as it was meant."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from .._atomic import ANYTHING, Stamp, replacing


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a name such as ``=cmd.tif`` as a formula."""
    return f"'{cell}" if cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def write_csv(
    path: Path, header: Sequence[str], rows: Iterable[Sequence[object]], expected: Stamp = ANYTHING
) -> None:
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    with (
        replacing(path, expected) as draft,
        draft.open("w", encoding="utf-8-sig", errors="backslashreplace", newline="") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows([as_text(c) if isinstance(c, str) else c for c in row] for row in rows)
