"""The widget's lesser buttons: for the jobs before and after, and for reusing the settings."""

from __future__ import annotations

import pkgutil
from collections.abc import Callable, Mapping

from napari import Viewer
from napari.layers import Layer
from npe2 import PluginManager
from qtpy.QtWidgets import QApplication, QFileDialog, QPushButton, QWidget

from ..._engine import Model
from ..._io.methods_text import describe
from ..._layers.export.grouping import shown_images
from ..._layers.notifications import errors_reported, inform, quoted
from ..._layers.panel.choices import Kept
from ..._layers.panel.snippets import console_line, shell_command, things_to_save
from ..._layers.panel.state import Panel
from ..._layers.references import channels_to_save, model_of
from ..files.places import ask_for_new_file, starting_folder
from ..forms import column, row
from ..jobs import Progress

# Each button's text, with its name and its tooltip. A shortcut's name is its command's id.
_SHORTCUTS = {
    "Open…": ("open_with_calibration", "Open a file with its calibration and its channels."),
    "Export…": ("export_figure", "Save the selected layers as they look, as a figure or a movie."),
    "Process folder…": ("process_folder", "Enhance every file in a folder with these settings."),
    "Compare methods": ("compare_widget", "Show every method on what is on screen."),
    "Copy methods text": ("describe", "Copy what was done to the selected results, for a paper."),
}
_REUSE = {
    "Copy as Python": ("copy_python", "Copy the console line that gives exactly this result."),
    "Copy as command": ("copy_command", "Copy the shell command that does this to files."),
    "Save curves…": ("save_curves", "Save each channel's range and curves, for other images."),
    "Apply saved curves…": ("load_curves", "Enhance the selected layers with curves from a file."),
}


class _Buttons(QWidget):  # type: ignore[misc]
    """Buttons in two rows. `buttons` has them by name, and a click calls `run` with that."""

    def __init__(self, table: Mapping[str, tuple[str, str]]) -> None:
        super().__init__()
        self.buttons = {}
        for text, (name, tooltip) in table.items():
            self.buttons[name] = QPushButton(text, objectName=name, toolTip=tooltip)
            self.buttons[name].clicked.connect(self._clicked)
        buttons = list(self.buttons.values())
        column(row(*buttons[:-2]), row(*buttons[-2:]), within=self)

    def _clicked(self) -> None:
        self.run(self.sender().objectName())


class Shortcuts(_Buttons):
    """Runs the plugin's other commands through its manifest, as napari's menus do."""

    def __init__(self, viewer: Viewer) -> None:
        super().__init__(_SHORTCUTS)
        self._viewer = viewer

    def run(self, name: str) -> None:
        if name == "describe":
            self._copy_methods_text()
            return
        python_name = PluginManager.instance().get_command(f"napari-iagc.{name}").python_name
        command = pkgutil.resolve_name(str(python_name))
        getattr(command, "show_in", command)(self._viewer)  # a widget's command is its class

    def _copy_methods_text(self) -> None:
        if layers := shown_images(self._viewer, "describe"):
            with errors_reported():
                QApplication.clipboard().setText(describe(layers))
                inform(f"Copied the methods text. ({quoted(layers)})")


class Reuse(_Buttons):
    """Takes the settings elsewhere. `on_loaded` is called once saved curves are chosen."""

    def __init__(self, panel: Panel, progress: Progress, on_loaded: Callable[[], None]) -> None:
        super().__init__(_REUSE)
        self._panel, self._progress, self._on_loaded = panel, progress, on_loaded

    def run(self, name: str) -> None:
        self._panel.follow_selection()
        if self._panel.layers:
            with errors_reported():
                getattr(self, f"_{name}")()

    def _copy_python(self) -> None:
        choices, layers = self._panel.choices, self._panel.viewer.layers
        if any(isinstance(v, Layer) and v not in layers for v in choices.values.values()):
            raise ValueError("Not copied: a flat field or dark frame was deleted. Open it again.")
        QApplication.clipboard().setText(console_line(self._panel.sources()))
        inform("Copied. Paste it into napari's console.")

    def _copy_command(self) -> None:
        source = self._panel.sources()[-1]
        QApplication.clipboard().setText(shell_command(source))
        inform(" ".join(["Copied. In it, name the files to enhance.", *things_to_save(source)]))

    def _save_curves(self) -> None:
        sources = channels_to_save(self._panel.sources())
        suggestion = starting_folder(self._panel.viewer) / "curves.json"
        if not (path := ask_for_new_file(self, "Save curves", suggestion, "Curves", [".json"])):
            return

        def write(model: Model) -> None:  # not in the thread, so that cancelling saves nothing
            model.save(path)
            inform(f"Saved the curves to {path}. ({quoted([source.layer for source in sources])})")

        self._progress.start(lambda: [model_of(sources)], write)

    def _load_curves(self) -> None:
        start = str(starting_folder(self._panel.viewer))
        name, _ = QFileDialog.getOpenFileName(self, "Apply saved curves", start, "Curves (*.json)")

        def use(model: Model) -> None:
            self._panel.choices.set("like", Kept(str(model.origin), model))

        if name:
            self._progress.start(lambda: [Model.load(name)], use, self._on_loaded)
