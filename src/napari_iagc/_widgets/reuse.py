"""Taking settings elsewhere: as code, as a command, or as saved curves."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QApplication, QFileDialog, QVBoxLayout, QWidget

from .._engine import Model
from .._layers.notices import complain, inform
from .._layers.snippets import MASK_PLACEHOLDER, console_line, shell_command
from .._layers.source import Source
from .applying import Progress, Request
from .docked import row

_FILTER = "Curves (*.json)"


def ask_where_to_save(
    parent: QWidget, title: str, suggestion: str, name_filter: str
) -> Path | None:
    name, _ = QFileDialog.getSaveFileName(parent, title, suggestion, name_filter)
    if not name:
        return None
    path, suffix = Path(name), Path(suggestion).suffix
    # Not over a file that the dialog never asked about.
    completed = path.with_name(path.name + suffix)
    return path if path.suffix or completed.exists() else completed


class Reuse(QWidget):  # type: ignore[misc]
    """Four buttons. `requests` gives the selected layers with their options, topmost last."""

    def __init__(
        self,
        requests: Callable[[], list[Request]],
        add_layers: Callable[[Sequence[Request], Model], None],
        progress: Progress,
    ) -> None:
        super().__init__()
        self._requests, self._add_layers, self._progress = requests, add_layers, progress
        self.copy_python = self._button(
            "Copy as Python", "Copy the console line that gives exactly this result.", self._python
        )
        self.copy_command = self._button(
            "Copy as command",
            "Copy the shell command that applies these settings to files.",
            self._command,
        )
        self.save_curves = self._button(
            "Save curves…",
            "Save the topmost selected layer's range and curves. With one curve per stack, "
            "they can treat any other image alike.",
            self._save,
        )
        self.load_curves = self._button(
            "Apply saved curves…",
            "Enhance the selected layers with curves from a file.",
            self._load,
        )
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(row(self.copy_python, self.copy_command))
        layout.addWidget(row(self.save_curves, self.load_curves))

    def _button(
        self, text: str, tooltip: str, action: Callable[[list[Request]], None]
    ) -> PushButton:
        def on_click() -> None:
            try:
                if requests := self._requests():
                    action(requests)
            except (OSError, TypeError, ValueError) as error:
                complain(str(error))

        button = PushButton(text=text, tooltip=tooltip)
        button.clicked.connect(on_click)
        return button

    def _python(self, requests: list[Request]) -> None:
        QApplication.clipboard().setText(console_line(requests))
        inform("Copied. Paste it into napari's console.")

    def _command(self, requests: list[Request]) -> None:
        QApplication.clipboard().setText(shell_command(*requests[-1]))
        mask = (
            f" Save the mask as labels, to {MASK_PLACEHOLDER}." if requests[-1][1]["mask"] else ""
        )
        inform(f"Copied. In it, name the files or the folder to enhance.{mask}")

    def _save(self, requests: list[Request]) -> None:
        source = Source(*requests[-1])
        if not (path := ask_where_to_save(self, "Save curves", "curves.json", _FILTER)):
            return

        def work() -> Iterator[Model]:
            yield source.open(lazy=False).model()

        def write(model: Model) -> None:
            try:
                model.save(path)
                inform(f"Saved the curves of “{source.name}” to {path}.")
            except OSError as error:
                complain(f"The curves were not saved: {error}")

        self._progress.start(work, write)

    def _load(self, requests: list[Request]) -> None:
        name, _ = QFileDialog.getOpenFileName(self, "Apply saved curves", "", _FILTER)
        if name:
            curves = Model.load(name)
            axes_only = [(layer, {"axes": options["axes"]}) for layer, options in requests]
            self._add_layers(axes_only, curves)
