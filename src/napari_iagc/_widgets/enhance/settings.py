"""The controls of the settings. They show `Choices`, which decides everything about them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSlider, FloatSpinBox, LineEdit, PushButton
from napari.layers import Image, Labels, Layer, Shapes

from ..._engine import OPTIONS
from ..._layers.panel.choices import (
    FROM_LIMITS,
    LEAST_AMOUNT,
    PERCENTILES,
    RIVALS,
    RIVALS_HEADING,
    TOGETHER,
    TYPED,
    Kept,
    parameters_of,
)
from ..._layers.panel.state import Panel
from ..._layers.source import layer_axes
from ..._layers.wording import LABELS, SCOPE_LABELS
from ..._methods import METHODS
from ..files.opening import ask_for_images, open_paths
from ..forms import Form, set_choices

Entries = list[tuple[str, Any]]

_RANGE_TITLES = {"auto": "Automatic", "dtype": "Whole data type", "image": "Minimum to maximum"}
_RANGES = [
    (_RANGE_TITLES.get(name, f"{name[4:]}-bit camera"), name)
    for name in OPTIONS["intensity_range"].choices
    if name in _RANGE_TITLES or name.startswith("uint")
]
_RANGES += [("Percentiles", PERCENTILES), ("Contrast limits", FROM_LIMITS), ("Typed in", TYPED)]
_OPEN_A_FILE = "open"
# These are greyed out where they cannot apply, or the front would shift as Auto chooses.
_ALWAYS_SHOWN = {"strength", "denoise_amount"}
_METHODS = [(method.title, name) for name, method in METHODS.items() if name not in RIVALS]
_METHODS += [(RIVALS_HEADING, ""), *((METHODS[name].title, name) for name in RIVALS)]
_TYPES = [("Same as input", ""), *((name, name) for name in OPTIONS["dtype"].choices)]
_HELP = {name: about.help for name, about in OPTIONS.items()} | {
    "auto": "Look at each channel and choose the settings. Change any of them to overrule it.",
    "denoise_amount": "1 removes the noise that is found. More is smoother, but blurs detail.",
    "keep_detail": "At 1, each object is brightened as a whole, so bright cells keep their foci "
    "and fibres. At 0, equal values stay equal. It has no effect with CLAHE.",
    "correct_shading": "Even out the illumination. “Flat field” says where it is known from.",
    "like": "Give these layers the range and curve of another, or one for all, so that their "
    "brightness can be compared. Channels are matched to channels.",
    "mask": f"{OPTIONS['mask'].help} Shapes count in every frame; labels only where painted.",
    "axes": f"{OPTIONS['axes'].help} Leave empty to guess.",
    "light": "An image of an empty field, as a layer or a file. Without one, it is estimated.",
    "dark": "An image taken with no light, which holds the camera's offset.",
    "low": "The value that counts as black.",
    "high": "The value that counts as white.",
    "low_percent": "This share of the pixels is darker than black.",
    "high_percent": "This share of the pixels is darker than white.",
}
_LABELS = LABELS | {"light": "Flat field", "dark": "Dark frame", "low": "Black", "high": "White"}
_LABELS |= {"low_percent": "Black at, %", "high_percent": "White at, %"}


def _entries(layers: Sequence[Layer]) -> Entries:
    return [(layer.name, layer) for layer in layers]


def _line_edit(placeholder: str) -> LineEdit:
    control = LineEdit()
    control.native.setPlaceholderText(placeholder)
    return control


class Settings:
    """Two forms: `main`, which is always in sight, and `more`, which is folded away.

    Each control is an attribute, named as in `Choices`.
    """

    def __init__(self, panel: Panel, on_change: Callable[[str], None]) -> None:
        self._panel, self._on_change = panel, on_change
        self._controls: dict[str, Any] = {}
        self._forms: dict[str, Form] = {}
        self.main, self.more = main, more = Form(), Form()
        self.draw = PushButton(
            text="Draw", tooltip="Drag a rectangle on the image, to take the statistics from it."
        )
        self.show_light = PushButton(text="Show", tooltip="Add the illumination as a layer.")

        self._add(main, "method", ComboBox(choices=_METHODS), beside=self._tick("auto"))
        self.method.native.setMaxVisibleItems(len(_METHODS))
        self.method.native.model().item(len(_METHODS) - len(RIVALS) - 1).setEnabled(False)
        self._add(main, "strength", FloatSlider(min=0, max=1, step=0.05))
        amount = FloatSpinBox(value=1, min=LEAST_AMOUNT, max=OPTIONS["denoise"].most, step=0.25)
        amount.native.setPrefix("\N{MULTIPLICATION SIGN} ")
        self._add(main, "denoise", self._tick("denoise"), "Correct", beside=amount)
        self._bind("denoise_amount", amount).tooltip = _HELP["denoise_amount"]
        self._add(main, "correct_shading", self._tick("correct_shading"), "")
        self._add(
            main,
            "correct_fading",
            self._tick("correct_fading"),
            "",
            beside=self._tick("correct_flicker"),
        )
        beside = {"light": self.show_light, "mask": self.draw}
        for name in ("light", "dark", "scope", "like", "mask"):
            self._add(main, name, ComboBox(choices=[]), beside=beside.get(name))

        self._add(more, "keep_detail", FloatSpinBox(max=1, step=0.05))
        self.parameters = {name: self._parameters(name) for name in METHODS}
        self.reset = more.add(
            "", PushButton(text="Reset parameters"), "Go back to the defaults, or to Auto's choice."
        )
        self.reset.clicked.connect(self._reset)
        for name, control in {
            "shading_size": _line_edit("automatic; in pixels"),
            "axes": LineEdit(),
            "intensity_range": ComboBox(choices=_RANGES),
            "low": LineEdit(),
            "high": LineEdit(),
            "low_percent": FloatSpinBox(max=100, step=0.01),
            "high_percent": FloatSpinBox(max=100, step=0.01),
            "nodata": _line_edit("none"),
            "dtype": ComboBox(choices=_TYPES),
            "smooth": FloatSpinBox(max=OPTIONS["smooth"].most, step=1),
        }.items():
            self._add(more, name, control)

    def __getattr__(self, name: str) -> Any:
        if name not in vars(self).get("_controls", ()):
            raise AttributeError(name)
        return self._controls[name]

    def _tick(self, name: str) -> Any:
        return self._bind(name, CheckBox(text=LABELS[name], tooltip=_HELP[name]))

    def _bind(self, name: str, control: Any) -> Any:
        if name not in self._controls:
            control.name, self._controls[name] = name.rpartition(".")[-1], control
            # A method is held weakly. PySide never frees a slider, nor what a closure refers to.
            control.changed.connect(partial(self._set, name))
        return control

    def _set(self, name: str, value: Any) -> None:
        choices, viewer = self._panel.choices, self._panel.viewer
        if name == "light" and value == _OPEN_A_FILE:
            open_paths(viewer, ask_for_images(viewer, "Open a flat field"), self._use_flat_field)
        elif name == "light":
            choices.set(name, value or "frame")
            choices.set("correct_shading", value != "")
        else:
            choices.set(name, value)
        if name in ("light", "dark") and isinstance(value, Image):
            value.visible = False  # it was opened last, so it covers the image
        self._on_change(name)

    def _use_flat_field(self, layers: list[Image]) -> None:
        for layer in reversed(layers):  # all end up hidden, and the first chosen
            self._set("light", layer)

    def _add(
        self,
        form: Form,
        name: str,
        control: Any,
        label: str | None = None,
        tooltip: str = "",
        beside: Any = None,
    ) -> Any:
        self._forms[name] = form
        form.add(_LABELS[name] if label is None else label, control, tooltip or _HELP[name], beside)
        return self._bind(name, control)

    def _parameters(self, method: str) -> dict[str, Any]:
        controls = {}
        for name, declared in parameters_of(method).items():
            about = declared.metadata
            if about["choices"]:
                control: Any = ComboBox(choices=about["choices"])
            elif about["limits"]:
                low, high = about["limits"]
                step = 0.05 if high <= 10 else 0.5
                control = FloatSpinBox(value=declared.default, min=low, max=high, step=step)
            else:
                control = _line_edit("automatic; in pixels")
            controls[name] = self._add(
                self.more, f"{method}.{name}", control, about["label"], about["help"]
            )
        return controls

    def _reset(self) -> None:
        self._panel.choices.reset_parameters()
        self._on_change("method")

    def _lists(self) -> dict[str, Entries]:
        """Return the entries of the drop-downs that depend on the viewer's layers."""
        panel = self._panel
        images = panel.candidates(Image)
        others = _entries([layer for layer in images if layer not in panel.layers])
        # One of several selected layers can lend its curve to the rest.
        lenders = _entries(images) if len(panel.layers) > 1 else others
        together = [("One for all selected", TOGETHER)] * (len(images) > 1)
        estimates = [("Estimate in each frame", "frame"), ("Estimate from the stack", "stack")]
        return {
            "scope": [(SCOPE_LABELS[s], s) for s in panel.choices.scopes(panel.layers)],
            "like": [("No other layer", ""), *together, *lenders],
            "mask": [("Whole image", ""), *_entries(panel.candidates(Labels, Shapes))],
            "light": [("None", ""), *estimates, *others, ("Open a file…", _OPEN_A_FILE)],
            "dark": [("None", ""), *others],
            "intensity_range": _RANGES,
        }

    def show(self) -> None:
        """Bring the controls up to date, showing just those that apply."""
        choices, layers, lists = self._panel.choices, self._panel.layers, self._lists()
        idle = choices.idle(layers)
        values = {name: choices[name] for name in self._controls}
        values["light"] = values["light"] if values["correct_shading"] else ""
        for name, entries in lists.items():
            if values[name] not in [entry for _, entry in entries]:
                entries = [*entries, (self._title(values[name]), values[name])]
            set_choices(self._controls[name], entries)
        for name, control in self._controls.items():
            if control.value != values[name]:
                with control.changed.blocked():
                    control.value = values[name]
            control.enabled = not (choices.is_locked(name) or name in idle & _ALWAYS_SHOWN)
        shown = dict.fromkeys(_ALWAYS_SHOWN, True) | {"like": self.like.native.count() > 1}
        for name, form in self._forms.items():
            form.reveal(self._controls[name], shown.get(name, name not in idle))
        self.more.reveal(self.reset, bool(self.parameters[choices["method"]]))
        self.reset.enabled = self.method.enabled
        self.draw.enabled = self.mask.enabled and bool(layers)
        self.method.tooltip = METHODS[choices["method"]].summary
        guesses = ", ".join(dict.fromkeys(map(layer_axes, layers)))
        self.axes.native.setPlaceholderText(f"{guesses} (guessed)" if guesses else "guessed")

    def _title(self, value: Any) -> str:
        """Return a drop-down's entry for a value that is not among its usual ones."""
        if isinstance(value, Kept):
            return value.title
        if isinstance(value, Layer):
            return f"{value.name}{' (deleted)' * (value not in self._panel.viewer.layers)}"
        return SCOPE_LABELS.get(value, "One for all selected")
