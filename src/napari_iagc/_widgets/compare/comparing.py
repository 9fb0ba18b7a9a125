"""The Compare widget: every method on the region on screen."""

from __future__ import annotations

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget

from ..._io.tables import write_csv
from ..._layers.export.grouping import separate_images
from ..._layers.export.viewing import appearance_of, composite_of
from ..._layers.layer_list import selection
from ..._layers.notifications import errors_reported, inform, quoted
from ..._layers.panel.choices import RIVALS, RIVALS_HEADING
from ..._layers.panel.state import Panel
from ..._layers.preview.inspection import Task, View, tasks_for
from ..._layers.records import preview_source, source_of, version_of
from ..._layers.source import Source
from ..._layers.wording import in_widget_words
from ..._methods import METHODS
from ...metrics._compare import EXPLANATIONS, INPUT, Row
from ..docked import Docked
from ..enhance import EnhanceWidget
from ..files.places import ask_for_new_file, starting_folder
from ..forms import Form, Text, row, set_choices
from ..jobs import Latest
from . import thumbnails
from .gallery import Gallery
from .thumbnails import LONGEST_SIDE, Thumbnail

AUTO = "auto"
_FIRST = ("iagc", "clahe", "fluorescence", "balanced")
_WIDTH = 380  # two tiles that are large enough to judge
_POLL_MS = 250  # napari announces neither the region on screen nor the other widget's settings


def _entries() -> dict[str, tuple[str, str]]:
    """Return the gallery's titles and tooltips, in order."""
    methods = {name: (METHODS[name].title, METHODS[name].summary) for name in (*_FIRST, *METHODS)}
    return {
        INPUT: ("Original", "The image as it is."),
        AUTO: ("Automatic", "The corrections and the method that the data call for."),
        **{name: entry for name, entry in methods.items() if name not in RIVALS},
        "rivals": (RIVALS_HEADING, ""),
        **{name: methods[name] for name in RIVALS},
    }


class CompareWidget(Docked):
    """Shows what each method makes of the selected layers. A click previews it on the canvas."""

    title = "Compare"

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self.layers: list[Image] = []
        self.rows: dict[str, Row] = {}
        self.thumbnails: dict[str, Thumbnail] = {}
        self._wanted: dict[str, object] = {}
        self._tasks: list[Task] = []
        self._scoring: object = None
        self._caveats: list[str] = []
        self._placed = False
        self._refit = _all_in_sight(self.viewer)
        self._defaults = Panel(self.viewer)
        self._comparisons = Latest(self.native, self._show, self._ended)

        self.heading, self.status, self.gallery = Text(), Text(), Gallery(_entries())
        explanations = "\n".join(f"{name.upper()}: {text}" for name, text in EXPLANATIONS.items())
        self.metrics = CheckBox(text="Show metrics", tooltip=explanations)
        self.apply = PushButton(text="Apply", tooltip="Enhance the layers by the chosen method.")
        self.save = PushButton(text="Save CSV…", tooltip="Save the metrics, with PCQI's parts.")
        self._form = Form(self.schedule)
        self.reference = self._form.add(
            "Reference",
            ComboBox(choices=[], name="reference"),
            "A well-exposed image of the same scene, for GMSD and PCQI to measure against.",
        )
        self.column.setContentsMargins(2, 4, 2, 4)
        self.column.addWidget(self.heading)
        self.column.addWidget(self.gallery, 1)
        for part in (self.status, self._form, row(self.metrics, self.save, self.apply)):
            self.column.addWidget(part)

        self.gallery.itemSelectionChanged.connect(self._preview)
        self.metrics.changed.connect(self.schedule)
        self.apply.clicked.connect(self._apply)
        self.save.clicked.connect(self._save)
        self._poll = QTimer(self.native, interval=_POLL_MS)
        self._poll.timeout.connect(self.schedule)
        self._poll.start()
        self._set_open(True)

    @property
    def busy(self) -> bool:
        return self._comparisons.job is not None

    def _follow_selection(self) -> Panel:
        """Take the topmost selected image with its channels. Return the settings to use on it."""
        enhance, every = EnhanceWidget.find(self.viewer), self.viewer.layers
        panel = self._defaults if enhance is None else enhance.panel
        panel.follow_selection()
        selected = {source_of(layer, every) or layer for layer in selection(self.viewer)}
        layers = [layer for layer in panel.layers if layer in selected] or panel.layers
        top = separate_images(self.viewer, layers)[-1] if layers else []
        self.layers = [each for each in top if each.data.shape == top[-1].data.shape]
        return panel

    def refresh(self) -> None:
        panel = self._follow_selection()
        self._form.setVisible(self.metrics.value)
        self.save.native.setVisible(self.metrics.value)
        if not self._placed and self.native.isVisible():
            self._take_place()
            return
        if self._refit and self._placed:  # the dock has narrowed the canvas, and cropped the image
            self._refit = False
            self.viewer.reset_view()
            return
        if self.native.visibleRegion().isEmpty():  # behind another tab
            return
        images = [each for each in self.viewer.layers if isinstance(each, Image)]
        others = [(i.name, i) for i in images if i not in self.layers and not preview_source(i)]
        set_choices(self.reference, [("None: the image itself", ""), *others])
        self._mark_chosen()
        try:
            if not self.layers:
                raise ValueError("Select an image layer in the layer list, or open an image.")
            self._compare(panel)
            more = f" and {len(self.layers) - 1} more" * (len(self.layers) > 1)
            self.heading.say(f"Click to preview on {quoted(self.layers[:1])}{more}.")
        except (TypeError, ValueError) as error:
            self.closed()
            self.heading.say(error)
        self._enable()

    def closed(self) -> None:
        self._comparisons.cancel()
        self._wanted, self._tasks, self.thumbnails, self.rows = {}, [], {}, {}
        for name in self.gallery.names:
            self.gallery.set_picture(name, None)
            self.gallery.set_note(name, "")
        self.status.say("")

    def _take_place(self) -> None:
        """Become a tab beside Enhance, once. One above the other, neither would have room."""
        dock, enhance = self.native.parent(), EnhanceWidget.find(self.viewer)
        self._placed = True
        if isinstance(dock, QDockWidget):
            window = self.viewer.window._qt_window
            if enhance is not None and not enhance.native.parent().isFloating():
                window.tabifyDockWidget(enhance.native.parent(), dock)
                dock.raise_()
            if dock.width() < _WIDTH:
                window.resizeDocks([dock], [_WIDTH], Qt.Orientation.Horizontal)

    def _mark_chosen(self) -> None:
        """Mark the tile of what the Enhance widget shows, however that was chosen."""
        if (enhance := EnhanceWidget.find(self.viewer)) is not None and enhance.is_open:
            choices = enhance.panel.choices
            name = AUTO if choices["auto"] else choices["method"]
            self.gallery.mark(name if enhance.preview.value else INPUT)

    def _compare(self, panel: Panel) -> None:
        """Start on whichever pictures and scores are out of date."""
        dims, layers = self.viewer.dims, self.layers
        plain = [Source(layer, {"axes": panel.options_for(layer).get("axes")}) for layer in layers]
        views = [thumbnails.view_on_screen(source, dims) for source in plain]
        views = [view if _shape(view) == _shape(views[-1]) else views[-1] for view in views]
        common = views, [source.look for source in plain], list(map(version_of, panel.layers))
        tries = {name: "iagc" if name == INPUT else name for name in self.gallery.names}
        wanted = {
            name: (common, layers, [panel.options_for(layer, method) for layer in layers])
            for name, method in tries.items()
        }
        reference = Source(self.reference.value, {}) if self.reference.value else None
        its_view = reference and thumbnails.view_on_screen(reference, dims)
        scoring = self.metrics.value and (reference and version_of(reference.layer), its_view)
        if (wanted, scoring) == (self._wanted, self._scoring):
            return
        for name in wanted:
            if wanted[name] != self._wanted.get(name):
                self.thumbnails.pop(name, None)
                self.gallery.outdate(name)
            self.gallery.set_note(name, "")
        self._wanted, self._scoring, self.rows = dict(wanted), scoring, {}
        self._describe(views[-1])

        tasks = {}
        for name, method in tries.items():
            # What a click would preview, but in each layer's own type, which the metrics need.
            sources = [each for each in panel.sources(method, dtype=None) if each.layer in layers]
            tasks[name] = tasks_for(sources, views, self._tasks)
            self._tasks += tasks[name]
        self._tasks = [task for each in tasks.values() for task in each]
        looks, ready = list(map(appearance_of, layers)), dict(self.thumbnails)
        against = (reference, its_view) if reference and its_view else None
        self._comparisons.request(
            lambda: thumbnails.compared(tasks, looks, ready, against, with_scores=bool(scoring))
        )

    def _describe(self, view: View) -> None:
        """Shape the tiles like the view, and say what they show if that is not all of it."""
        height, width = np.multiply(_shape(view), self.layers[-1].scale[list(view.displayed)])
        self.gallery.arrange(abs(height / width), 1 + self.metrics.value)
        caveats = {
            "Below each name: EMEG, GMSD and PCQI of that region.": self.metrics.value,
            "These are of the volume's middle plane.": self.viewer.dims.ndisplay == 3,
            f"These are of the central {LONGEST_SIDE} pixels.": LONGEST_SIDE in _shape(view),
        }
        self._caveats = [text for text, applies in caveats.items() if applies]
        self.status.say(" ".join(self._caveats))

    def _show(self, item: tuple[str, Thumbnail | Row | ValueError]) -> None:
        name, outcome = item
        if isinstance(outcome, Thumbnail):
            self.thumbnails[name] = outcome
            self.gallery.set_picture(name, outcome.picture)
        elif isinstance(outcome, Row):
            self.rows[name] = outcome
            numbers = (f"{getattr(outcome, metric):.3f}" for metric in EXPLANATIONS)
            self.gallery.set_note(name, "   ".join(numbers))
        else:
            self.gallery.set_picture(name, None)
            self._caveats.append(f"{self.gallery.tile(name).text()}: {in_widget_words(outcome)}")
            self.status.say(" ".join(self._caveats))

    def _ended(self, error: Exception | None) -> None:
        if error:
            self.status.say(error)
            for name in self._wanted.keys() - self.thumbnails.keys():
                self.gallery.set_picture(name, None)
        self._enable()

    def _enable(self) -> None:
        self.apply.enabled = bool(self.layers) and self.gallery.chosen not in (None, INPUT)
        self.save.enabled = bool(self.rows) and not self.busy

    def _preview(self) -> None:
        name, enhance = self.gallery.chosen, EnhanceWidget.find(self.viewer)
        if name == INPUT and enhance is not None:
            enhance.preview.value = False
        elif name not in (None, INPUT) and self.layers:
            if enhance is None or not enhance.is_open:
                enhance = EnhanceWidget.show_in(self.viewer)
                self.native.parent().raise_()
                self.gallery.setFocus()
            enhance.try_method(name)
        self._enable()

    def _apply(self) -> None:
        self._preview()
        EnhanceWidget.show_in(self.viewer).apply.native.click()

    def _save(self) -> None:
        names = self.layers[-1].name, (self.reference.value or self.layers[-1]).name
        rows = [(*names, *scores) for scores in self.rows.values()]
        title, suggestion = "Save the metrics", starting_folder(self.viewer) / "comparison.csv"
        if path := ask_for_new_file(self.native, title, suggestion, "CSV", [".csv"]):
            with errors_reported():
                write_csv(path, ("layer", "reference", *Row._fields), rows)
                inform(f"Saved the metrics to {path}.")


def _all_in_sight(viewer: Viewer) -> bool:
    """Tell whether the 2D canvas shows all of the images."""
    images = [layer for layer in viewer.layers if isinstance(layer, Image)]
    if not images or viewer.dims.ndisplay == 3:
        return False
    composite = composite_of(viewer, images)
    return composite.grid(on_screen=True).shape == composite.grid().shape


def _shape(view: View) -> tuple[int, ...]:
    return tuple(view.region[axis].stop - view.region[axis].start for axis in view.displayed)
