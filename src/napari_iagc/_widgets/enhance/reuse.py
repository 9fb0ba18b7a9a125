"""Taking settings elsewhere: as code, as a command, or as saved curves."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from magicgui.widgets import PushButton
from qtpy.QtWidgets import QApplication, QFileDialog, QVBoxLayout, QWidget

from ..._engine import Model
from ..._layers.notices import complain, inform
from ..._layers.panel.choices import Kept
from ..._layers.panel.snippets import console_line, shell_command, things_to_save
from ..._layers.panel.state import Panel
from ..._layers.sharing.joining import channels_to_save, model_of
from ..._layers.wording import in_widget_words
from ..applying import Progress
from ..docked import quoted, row
from ..files.places import ask_for_new_file, starting_folder

_FILTER = "Curves (*.json)"


class Reuse(QWidget):  # type: ignore[misc]
    """Four buttons. `on_loaded` is called once saved curves are among the panel's choices."""

    def __init__(self, panel: Panel, progress: Progress, on_loaded: Callable[[], None]) -> None:
        super().__init__()
        self._panel, self._progress, self._on_loaded = panel, progress, on_loaded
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
            "Save the range and curves of the selected channels. With one curve per stack, "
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

    def _button(self, text: str, tooltip: str, action: Callable[[], None]) -> PushButton:
        def on_click() -> None:
            try:
                self._panel.follow_selection()
                if self._panel.layers:
                    action()
            except (TypeError, ValueError) as error:
                complain(in_widget_words(error))

        button = PushButton(text=text, tooltip=tooltip)
        button.clicked.connect(on_click)
        return button

    def _python(self) -> None:
        QApplication.clipboard().setText(console_line(self._panel.sources()))
        inform("Copied. Paste it into napari's console.")

    def _command(self) -> None:
        source = self._panel.sources()[-1]
        QApplication.clipboard().setText(shell_command(source))
        inform(" ".join(["Copied. In it, name the files to enhance.", *things_to_save(source)]))

    def _save(self) -> None:
        sources = channels_to_save(self._panel.sources())
        suggestion = starting_folder(self._panel.viewer) / "curves.json"
        if not (path := ask_for_new_file(self, "Save curves", suggestion, "Curves", [".json"])):
            return
        names = quoted([source.layer for source in sources])

        def work() -> Iterator[Model]:
            yield model_of(sources)

        def write(model: Model) -> None:  # not in the thread, so that cancelling saves nothing
            try:
                model.save(path)
                inform(f"Saved the curves of {names} to {path}.")
            except OSError as error:
                complain(f"The curves were not saved: {error}")

        self._progress.start(work, write)

    def _load(self) -> None:
        start = str(starting_folder(self._panel.viewer))
        name, _ = QFileDialog.getOpenFileName(self, "Apply saved curves", start, _FILTER)

        def work() -> Iterator[Model]:
            yield Model.load(name)

        def use(model: Model) -> None:
            self._panel.choices.set("like", Kept(str(model.origin), model))

        if name:
            self._progress.start(work, use, self._on_loaded)
