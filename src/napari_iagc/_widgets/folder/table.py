"""What happened to each file of a batch, as a table of any length."""

from __future__ import annotations

import html
import os
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from qtpy.QtCore import QAbstractTableModel, QModelIndex, Qt
from qtpy.QtGui import QColor

from ..._batch.events import Item, Outcome

_HEADINGS = ("File", "Status", "What happened")
_FAILURE = QColor("#e8590c")  # reads on napari's dark and light themes


class FolderTable(QAbstractTableModel):  # type: ignore[misc]
    """A row for each item, which waits, is worked on, and then has an outcome."""

    def __init__(self, parent: Any) -> None:
        super().__init__(parent)
        self.list_items(Path(), [])

    def list_items(self, folder: Path, items: Sequence[Item]) -> None:
        self.beginResetModel()
        self._folder, self.items = folder, items
        self._rows = {item: row for row, item in enumerate(items)}
        self.outcomes: dict[Item, Outcome] = {}
        self._active: set[Item] = set()
        self.endResetModel()

    @property
    def statuses(self) -> Counter[str]:
        return Counter(outcome.status for outcome in self.outcomes.values())

    def activate(self, item: Item) -> QModelIndex:
        """Mark an item as being worked on, and return its place."""
        self._active.add(item)
        self._changed(item)
        return self.index(self._rows[item], 0)

    def stop(self) -> None:
        """Show the items that were being worked on as still to do."""
        while self._active:
            self._changed(self._active.pop())

    def record(self, outcome: Outcome) -> None:
        self.outcomes[outcome.item] = outcome
        self._active.discard(outcome.item)
        self._changed(outcome.item)

    def _changed(self, item: Item) -> None:
        row = self._rows[item]
        self.dataChanged.emit(self.index(row, 0), self.index(row, len(_HEADINGS) - 1))

    def cells(self, row: int) -> tuple[str, str, str]:
        item = self.items[row]
        name = str(item.source).removeprefix(f"{self._folder}{os.sep}")
        if not (outcome := self.outcomes.get(item)):
            return name, "Working…" if item in self._active else "To do", ""
        text = " ".join(filter(None, [_sentence(outcome.decision), *map(_sentence, outcome.notes)]))
        return name, outcome.status.capitalize(), text

    def rowCount(self, parent: QModelIndex | None = None) -> int:
        return len(self.items)

    def columnCount(self, parent: QModelIndex | None = None) -> int:
        return len(_HEADINGS)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> str | None:
        wanted = orientation == Qt.Orientation.Horizontal and role == Qt.ItemDataRole.DisplayRole
        return _HEADINGS[section] if wanted else None

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        if role == Qt.ItemDataRole.DisplayRole:
            return self.cells(index.row())[index.column()]
        if role == Qt.ItemDataRole.ToolTipRole:
            return f"<p>{html.escape(self.cells(index.row())[index.column()])}</p>"
        outcome = self.outcomes.get(self.items[index.row()])
        failed = outcome and outcome.status == "failed"
        return _FAILURE if failed and role == Qt.ItemDataRole.ForegroundRole else None


def _sentence(text: str) -> str:
    """Finish one of the batch's clauses, leaving a path at its start as it is."""
    if text.startswith(("it ", "its ")):
        text = f"I{text[1:]}"
    return text + "." * bool(text and not text.endswith("."))
