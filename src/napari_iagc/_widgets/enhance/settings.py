"""The controls that make up the options, built from the options' one definition."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any

from magicgui.widgets import CheckBox, ComboBox, FloatSpinBox, LineEdit, PushButton, Widget
from napari.layers import Image, Layer
from qtpy.QtCore import QEvent, Qt
from qtpy.QtWidgets import QComboBox, QFormLayout, QSizePolicy, QWidget

from ..._arrays.axes import Layout, parse_axes
from ..._engine import OPTIONS, Options
from ..._layers.source import layer_axes
from ..._methods import METHODS
from ..._methods.method import Method

_DEFAULTS = Options()
_FROM_LIMITS, _TYPED = "limits", "typed"
_RANGE_TITLES = {"auto": "Automatic", "dtype": "Whole data type", "image": "Minimum to maximum"}
_SCOPE_TITLES = {"frame": "Frame", "volume": "Volume", "stack": "Whole stack"}


class Form(QWidget):  # type: ignore[misc]
    """Labelled controls, each of which can be hidden with its label."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        super().__init__()
        self._on_change = on_change
        self._form = QFormLayout(self)
        self._form.setContentsMargins(0, 0, 0, 0)
        self._form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, label: str, control: Any, tooltip: str) -> Any:
        control.tooltip, native = tooltip, control.native
        native.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        if isinstance(native, QComboBox):  # its list may be wider than it is
            native.view().setMinimumWidth(200)
        native.setFocusPolicy(Qt.FocusPolicy.StrongFocus)
        native.installEventFilter(self)
        self._form.addRow(label, native)
        if caption := self._form.labelForField(native):
            caption.setToolTip(tooltip)
        control.changed.connect(lambda: self._on_change())
        return control

    def eventFilter(self, control: QWidget, event: QEvent) -> bool:
        """Let the wheel scroll the dock, and not change each setting that passes under it."""
        if event.type() != QEvent.Type.Wheel:
            return False
        event.ignore()
        return True

    def reveal(self, control: Widget, applies: bool) -> None:
        self._form.setRowVisible(control.native, applies)


def set_choices(box: ComboBox, choices: Sequence[tuple[str, Any]]) -> None:
    """Replace a drop-down's choices, keeping its value if that is still among them."""
    native = box.native
    if list(choices) != [(native.itemText(i), native.itemData(i)) for i in range(native.count())]:
        value = box.value if native.count() else None
        with box.changed.blocked():
            native.clear()
            for title, choice in choices:
                native.addItem(title, choice)
            values = [choice for _, choice in choices]
            native.setCurrentIndex(values.index(value) if value in values else 0)
    box._default_choices = list(choices)  # napari resets to these when layers come and go


def _number(control: LineEdit, what: str) -> float:
    text = control.value.strip()
    with suppress(ValueError):
        return int(text)
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{what} must be a number, such as 0 or 12.5; got “{text}”.") from None


class Settings:
    """Two forms: `main`, which is always in sight, and `more`, which is folded away."""

    def __init__(self, on_change: Callable[[], None]) -> None:
        self.main, self.more = main, more = Form(on_change), Form(on_change)
        methods = [(method.title, method.name) for method in METHODS.values()]
        self.method = main.add(
            "Method", ComboBox(choices=methods, name="method"), OPTIONS["method"].help
        )
        self.scope = main.add(
            "One curve per", ComboBox(choices=[], name="scope"), OPTIONS["scope"].help
        )

        self.parameters = {name: self._parameters(method) for name, method in METHODS.items()}
        self.reset = more.add(
            "", PushButton(text="Reset parameters"), "Restore this method's defaults."
        )
        self.reset.clicked.connect(self._reset)

        self.axes = more.add(
            "Axes", LineEdit(name="axes"), f"{OPTIONS['axes'].help} Leave empty to guess."
        )
        ranges = [
            (_RANGE_TITLES.get(n, f"{n[4:]}-bit camera"), n)
            for n in OPTIONS["intensity_range"].choices
        ]
        ranges += [("This layer's contrast limits", _FROM_LIMITS), ("Typed in", _TYPED)]
        self.intensity_range = more.add(
            "Intensity range",
            ComboBox(choices=ranges, name="intensity_range"),
            OPTIONS["intensity_range"].help,
        )
        self.low = more.add("Black", LineEdit(value="0"), "The value that counts as black.")
        self.high = more.add("White", LineEdit(value="4095"), "The value that counts as white.")
        self.mask = more.add(
            "Statistics from",
            ComboBox(choices=[], name="mask"),
            f"{OPTIONS['mask'].help} Shapes count in every frame; labels only where they are "
            "painted.",
        )
        self.nodata = more.add("Ignore value", LineEdit(name="nodata"), OPTIONS["nodata"].help)
        self.nodata.native.setPlaceholderText("none")
        types = [("Same as input", ""), *((name, name) for name in OPTIONS["dtype"].choices)]
        self.dtype = more.add(
            "Output type", ComboBox(choices=types, name="dtype"), OPTIONS["dtype"].help
        )
        smooth = FloatSpinBox(
            value=_DEFAULTS.smooth, max=OPTIONS["smooth"].most, step=1, name="smooth"
        )
        self.smooth = more.add("Smoothing", smooth, OPTIONS["smooth"].help)
        self.correct_fading = more.add(
            "",
            CheckBox(text="Correct fading", name="correct_fading"),
            OPTIONS["correct_fading"].help,
        )

    def _parameters(self, method: Method) -> dict[str, Any]:
        controls = {}
        for declared in fields(method.parameters):
            about: Any = declared.metadata
            default: Any = declared.default
            if about["choices"]:
                control: Any = ComboBox(choices=about["choices"], value=default, name=declared.name)
            else:
                low, high = about["limits"]
                step = 0.05 if high <= 10 else 1
                control = FloatSpinBox(
                    value=default, min=low, max=high, step=step, name=declared.name
                )
            controls[declared.name] = self.more.add(about["label"], control, about["help"])
        return controls

    def _reset(self) -> None:
        for declared in fields(METHODS[self.method.value].parameters):
            self.parameters[self.method.value][declared.name].value = declared.default

    def _layouts(self, layers: Sequence[Image]) -> list[tuple[Layout, tuple[int, ...]]]:
        layouts = []
        for layer in layers:
            try:
                layout = Layout.of(parse_axes(self.axes.value.strip()) or "", layer.data.shape)
            except ValueError:
                layout = Layout(layer_axes(layer))
            layouts.append((layout, layout.arrange(layer.data.shape, 1)[:-3]))
        return layouts

    def adapt(self, layers: Sequence[Image], masks: Sequence[tuple[str, Layer]]) -> None:
        """Show just the controls that apply to these layers and to the other settings."""
        main, more, method = self.main, self.more, self.method.value
        self.method.tooltip = METHODS[method].summary
        for name, controls in self.parameters.items():
            for control in controls.values():
                more.reveal(control, name == method)
        more.reveal(self.reset, bool(self.parameters[method]))

        layouts = self._layouts(layers)
        stacks = [(layout, frames) for layout, frames in layouts if max(frames[1:], default=1) > 1]
        # "Volume" is on offer only where it differs from both other choices.
        volumes = any(
            layout.shared("volume") and sum(length > 1 for length in frames[1:]) > 1
            for layout, frames in stacks
        )
        set_choices(
            self.scope, [(t, s) for s, t in _SCOPE_TITLES.items() if volumes or s != "volume"]
        )
        sequences = [layout for layout, frames in stacks if frames[layout.sequence or 0] > 1]
        smoothable = any(
            layout.sequence not in layout.shared(self.scope.value) for layout in sequences
        )
        set_choices(self.mask, [("Whole image", ""), *masks])
        typed = self.intensity_range.value == _TYPED
        main.reveal(self.scope, bool(stacks))
        for control, applies in (
            (self.smooth, smoothable),
            (self.correct_fading, sequences),
            (self.mask, masks),
            (self.low, typed),
            (self.high, typed),
        ):
            more.reveal(control, bool(applies))
        guesses = ", ".join(dict.fromkeys(map(layer_axes, layers)))
        self.axes.native.setPlaceholderText(f"{guesses} (guessed)" if guesses else "guessed")

    def options(self, layer: Image | None) -> dict[str, Any]:
        """Return the options for one layer. Hidden controls have no say."""
        values = {
            name: control.value for name, control in self.parameters[self.method.value].items()
        }
        options = {
            "method": METHODS[self.method.value].parameters(**values),
            "axes": self.axes.value.strip() or None,
            "intensity_range": self.intensity_range.value,
            "mask": self.mask.value or None,
            "nodata": _number(self.nodata, "Ignore value") if self.nodata.value.strip() else None,
            "dtype": self.dtype.value or None,
        }
        if options["intensity_range"] == _FROM_LIMITS:
            options["intensity_range"] = (
                tuple(map(float, layer.contrast_limits)) if layer else "auto"
            )
        elif options["intensity_range"] == _TYPED:
            options["intensity_range"] = _number(self.low, "Black"), _number(self.high, "White")
        for control in (self.scope, self.smooth, self.correct_fading):
            if not control.native.isHidden():
                options[control.name] = control.value
        return options
