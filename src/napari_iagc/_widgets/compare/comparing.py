"""The Compare widget: every method on the region on screen."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
from magicgui.widgets import CheckBox, ComboBox, PushButton
from napari.layers import Image
from napari.viewer import Viewer
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QDockWidget

from ..._io.tables import write_csv
from ..._layers.derived import source_of
from ..._layers.export.colouring import Appearance
from ..._layers.export.composite import Composite
from ..._layers.export.grouping import separate_images
from ..._layers.notices import complain, inform
from ..._layers.panel.state import Panel
from ..._layers.preview.inspection import Inspector, View
from ..._layers.source import Source, unwrapped
from ..._layers.wording import in_widget_words
from ..._methods import METHODS
from ...metrics._compare import EXPLANATIONS, INPUT, Row
from ..docked import Docked, Text, quoted, row
from ..enhance import find_enhance_widget, show_enhance_widget
from ..files.places import ask_for_new_file, starting_folder
from ..forms import Form, set_choices
from ..jobs import Latest
from . import thumbnails
from .gallery import Gallery
from .thumbnails import LONGEST_SIDE, Ingredient, Thumbnail

AUTO = "auto"
_DOCK_NAME = "Compare (IAGC contrast)"
_FIRST, _LAST = ("iagc", "clahe", "fluorescence", "balanced"), ("none",)
_WIDTH = 380
_POLL_MS = 250  # napari announces neither the region on screen nor the other widget's settings


def _entries() -> dict[str, tuple[str, str]]:
    names = [*_FIRST, *(name for name in METHODS if name not in _FIRST + _LAST), *_LAST]
    return {
        INPUT: ("Original", "The image as it is."),
        AUTO: ("Automatic", "The corrections and the method that the data call for."),
    } | {name: (METHODS[name].title, METHODS[name].summary) for name in names if name in METHODS}


class CompareWidget(Docked):
    """Shows what each method makes of the selected layers. A click previews it on the canvas."""

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer, delay_ms=100)
        self.rows: dict[str, Row] = {}
        self.thumbnails: dict[str, Thumbnail] = {}
        self._wanted: dict[str, object] = {}
        self._inspectors: dict[Hashable, Inspector] = {}
        self._scoring: object = None
        self._caveats: list[str] = []
        self._placed = False
        self._refit = _all_in_sight(self.viewer)
        self._defaults = Panel(self.viewer, self.edits_of)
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

    def follow_selection(self) -> None:
        """Take the topmost selected image with its channels, and a result's source for it."""
        super().follow_selection()
        every = self.viewer.layers
        sources = {source_of(layer, every) or layer for layer in self.layers}
        layers = [layer for layer in every if layer in sources]
        top = separate_images(self.viewer, layers)[-1] if layers else []
        self.layers = [each for each in top if each.data.shape == top[-1].data.shape]

    def refresh(self) -> None:
        self._form.setVisible(self.metrics.value)
        self.save.native.setVisible(self.metrics.value)
        if not self._placed and self.native.isVisible():
            self._take_place()
            return
        if (
            self._refit and self._placed
        ):  # the dock has narrowed the canvas, which would crop the pictures
            self._refit = False
            self.viewer.reset_view()
            return
        if self.native.visibleRegion().isEmpty():  # behind another tab
            return
        others = [choice for choice in self.candidates(Image) if choice[1] not in self.layers]
        set_choices(self.reference, [("None: the image itself", ""), *others])
        self._mark_chosen()
        try:
            if not self.layers:
                raise ValueError("Select an image layer in the layer list, or open an image.")
            self._compare()
            more = f" and {len(self.layers) - 1} more" * (len(self.layers) > 1)
            self.heading.say(f"Click to preview on {quoted(self.layers[:1])}{more}.")
        except (TypeError, ValueError) as error:
            self.closed()
            self.heading.say(in_widget_words(error))
        self._enable()

    def closed(self) -> None:
        self._comparisons.cancel()
        self._wanted, self._inspectors, self.thumbnails, self.rows = {}, {}, {}, {}
        for name in self.gallery.names:
            self.gallery.set_picture(name, None)
            self.gallery.set_note(name, "")
        self.status.say("")

    def _take_place(self) -> None:
        """Become a tab beside Enhance, once. One above the other, neither would have room."""
        dock, enhance = self.native.parent(), find_enhance_widget(self.viewer)
        self._placed = True
        if isinstance(dock, QDockWidget):
            window = self.viewer.window._qt_window
            if enhance is not None and not enhance.native.parent().isFloating():
                window.tabifyDockWidget(enhance.native.parent(), dock)
                dock.raise_()
            if dock.width() < _WIDTH:
                window.resizeDocks([dock], [_WIDTH], Qt.Orientation.Horizontal)

    def _options(self, layer: Image, name: str) -> dict[str, Any]:
        """Return what a click would preview, with each layer's own curve and type."""
        enhance = find_enhance_widget(self.viewer)
        panel = self._defaults if enhance is None else enhance.panel
        options = panel.options_for(layer, trying="iagc" if name == INPUT else name)
        return {key: value for key, value in options.items() if key not in ("like", "dtype")}

    def _mark_chosen(self) -> None:
        """Frame the picture of what the Enhance widget shows, however that was chosen."""
        if (enhance := find_enhance_widget(self.viewer)) is not None and enhance.is_open:
            choices = enhance.panel.choices
            name = AUTO if choices["auto"] else choices["method"]
            self.gallery.mark(name if enhance.preview.value else INPUT)

    def _compare(self) -> None:
        """Start on whichever pictures and scores are out of date."""
        dims, layers = self.viewer.dims, self.layers
        options = {n: [self._options(layer, n) for layer in layers] for n in self.gallery.names}
        plain = [Source(*pair) for pair in zip(layers, options[INPUT], strict=True)]
        views = [thumbnails.view_on_screen(source, dims) for source in plain]
        views = [view if _shape(view) == _shape(views[-1]) else views[-1] for view in views]
        common = views, [(self._defaults.measurement(source), source.look) for source in plain]
        wanted = {name: (common, each) for name, each in options.items()}
        reference = Source(self.reference.value, {}) if self.reference.value else None
        its_view = reference and thumbnails.view_on_screen(reference, dims)
        scoring = self.metrics.value and (reference and self.edits_of(reference.layer), its_view)
        if (wanted, scoring) == (self._wanted, self._scoring):
            return
        for name in wanted:
            if wanted[name] != self._wanted.get(name):
                self.thumbnails.pop(name, None)
                self.gallery.outdate(name)
            self.gallery.set_note(name, "")
        self._wanted, self._scoring, self.rows = dict(wanted), scoring, {}
        self._describe(views[-1])

        ingredients, ready = self._ingredients(options, views), dict(self.thumbnails)

        against = (reference, its_view) if reference and its_view else None
        self._comparisons.request(
            lambda: thumbnails.compared(ingredients, ready, against, with_scores=bool(scoring))
        )

    def _ingredients(
        self, options: Mapping[str, list[dict[str, Any]]], views: list[View]
    ) -> dict[str, list[Ingredient]]:
        known, self._inspectors = self._inspectors, {}
        looks = [Appearance.of(layer) for layer in self.layers]
        ingredients: dict[str, list[Ingredient]] = {name: [] for name in options}
        for name, each in options.items():
            for layer, given, view, look in zip(self.layers, each, views, looks, strict=True):
                key = self._defaults.measurement(source := Source(layer, given))
                inspector = self._inspectors.setdefault(key, known.get(key) or Inspector(source))
                ingredients[name].append(Ingredient(source, inspector, view, look))
        return ingredients

    def _describe(self, view: View) -> None:
        height, width = np.multiply(_shape(view), self.layers[-1].scale[list(view.displayed)])
        self.gallery.arrange(abs(height / width), 1 + self.metrics.value)
        self._caveats = [
            text
            for text, applies in (
                ("Below each name: EMEG, GMSD and PCQI of that region.", self.metrics.value),
                ("These are of the volume's middle plane.", self.viewer.dims.ndisplay == 3),
                (f"These are of the central {LONGEST_SIDE} pixels.", LONGEST_SIDE in _shape(view)),
            )
            if applies
        ]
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
            self.status.say(in_widget_words(error))
            for name in self._wanted.keys() - self.thumbnails.keys():
                self.gallery.set_picture(name, None)
        self._enable()

    def _enable(self) -> None:
        self.apply.enabled = bool(self.layers) and self.gallery.chosen not in (None, INPUT)
        self.save.enabled = bool(self.rows) and not self.busy

    def _preview(self) -> None:
        name, enhance = self.gallery.chosen, find_enhance_widget(self.viewer)
        if name == INPUT and enhance is not None:
            enhance.preview.value = False
        elif name not in (None, INPUT) and self.layers:
            if enhance is None or not enhance.is_open:
                enhance = show_enhance_widget(self.viewer)
                self.native.parent().raise_()
                self.gallery.setFocus()
            enhance.try_method(name)
        self._enable()

    def _apply(self) -> None:
        self._preview()
        show_enhance_widget(self.viewer).apply.native.click()

    def _save(self) -> None:
        names = self.layers[-1].name, (self.reference.value or self.layers[-1]).name
        rows = [(*names, *scores) for scores in self.rows.values()]
        title, suggestion = "Save the metrics", starting_folder(self.viewer) / "comparison.csv"
        if path := ask_for_new_file(self.native, title, suggestion, "CSV", [".csv"]):
            try:
                write_csv(path, ("layer", "reference", *Row._fields), rows)
                inform(f"Saved the metrics to {path}.")
            except OSError as error:
                complain(f"The metrics were not saved: {error}")


def _all_in_sight(viewer: Viewer) -> bool:
    images = [layer for layer in viewer.layers if isinstance(layer, Image)]
    if not images or viewer.dims.ndisplay == 3:
        return False
    composite = Composite(viewer, images)
    return composite.grid(on_screen=True).shape == composite.grid().shape


def _shape(view: View) -> tuple[int, ...]:
    return tuple(view.region[axis].stop - view.region[axis].start for axis in view.displayed)


def show_compare_widget(viewer: Viewer) -> CompareWidget:
    """Bring the viewer's Compare widget to the front, docking one if there is none."""
    viewer = unwrapped(viewer)
    docked = viewer.window.dock_widgets.values()
    widget = next((each for each in docked if isinstance(each, CompareWidget)), None)
    if widget is None:
        widget = CompareWidget(viewer)
        viewer.window.add_dock_widget(widget, name=_DOCK_NAME, tabify=True)
    widget.native.parent().show()
    widget.native.parent().raise_()
    return widget
