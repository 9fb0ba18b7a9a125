"""What happened to each file of a batch, as a table."""

from __future__ import annotations

import html
import os
from collections.abc import Sequence
from pathlib import Path

from qtpy.QtGui import QColor
from qtpy.QtWidgets import QTreeWidget, QTreeWidgetItem

from ..._batch.events import Item, Outcome
from ..._layers.wording import in_widget_words

_FAILURE = QColor("#e8590c")  # reads on napari's dark and light themes


class FolderTable(QTreeWidget):  # type: ignore[misc]
    """A row for each item, which waits, is worked on, and then has an outcome."""

    def __init__(self) -> None:
        super().__init__(rootIsDecorated=False, uniformRowHeights=True)
        self.setHeaderLabels(["File", "Status", "What happened"])
        self.setColumnWidth(0, 220)
        self.list_items(Path(), [])

    def list_items(self, folder: Path, items: Sequence[Item]) -> None:
        self.clear()
        names = (str(item.source).removeprefix(f"{folder}{os.sep}") for item in items)
        self.rows = {i: QTreeWidgetItem([n, "To do"]) for i, n in zip(items, names, strict=True)}
        self.outcomes: dict[Item, Outcome] = {}
        self.addTopLevelItems(list(self.rows.values()))

    def start(self, item: Item) -> None:
        self.rows[item].setText(1, "Working…")
        if not self.underMouse():
            self.scrollToItem(self.rows[item])

    def stop(self) -> None:
        """Show the items that were being worked on as still to do."""
        for item in self.rows.keys() - self.outcomes.keys():
            self.rows[item].setText(1, "To do")

    def record(self, outcome: Outcome) -> None:
        self.outcomes[outcome.item], row = outcome, self.rows[outcome.item]
        row.setText(1, outcome.status.capitalize())
        sentences = map(_sentence, filter(None, (outcome.decision, *outcome.notes)))
        row.setText(2, in_widget_words(" ".join(sentences)))
        for column in range(self.columnCount()):
            row.setToolTip(column, f"<p>{html.escape(row.text(column))}</p>")
            if outcome.status == "failed":
                row.setForeground(column, _FAILURE)


def _sentence(text: str) -> str:
    """Finish one of the batch's clauses, leaving a path at its start as it is."""
    if text.startswith(("it ", "its ")):
        text = f"I{text[1:]}"
    return text + "." * bool(text and not text.endswith("."))
