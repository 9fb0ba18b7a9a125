"""What the widget's controls hold, and the options that this comes to."""

from __future__ import annotations

import copy
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any

from napari.layers import Image, Layer, Shapes

from ..._arrays.axes import Layout, parse_axes
from ..._engine import OPTIONS, Model, Options
from ..._methods import METHODS, method_of
from ..source import has_sequence, layer_axes
from ..wording import LABELS

FROM_LIMITS, PERCENTILES, TYPED, TOGETHER = "limits", "percentiles", "typed", "together"
LEAST_AMOUNT = 0.01  # of denoising, that its control can show

DEFAULTS: dict[str, Any] = {
    **{"method": "iagc", "auto": False, "strength": 1.0, "scope": "frame", "smooth": 0.0},
    **{"correct_fading": False, "correct_flicker": False, "correct_shading": False},
    **{"denoise": False, "denoise_amount": 1.0, "keep_detail": 0.0},
    **{"light": "frame", "dark": "", "shading_size": ""},
    **{"intensity_range": "auto", "low": "0", "high": "4095"},
    **{"low_percent": 0.1, "high_percent": 99.8},
    **dict.fromkeys(("like", "mask", "axes", "nodata", "dtype"), ""),
}
"""Each control's value at first. Most are named after their option."""

RIVALS = ("agcwd", "he", "hm", "imadjust", "sece")
"""The methods that the paper compares IAGC with. They are offered apart from the others."""
RIVALS_HEADING = "The paper's rivals, for comparison"

_PART_OF = {
    "denoise_amount": "denoise",
    **dict.fromkeys(("light", "dark"), "correct_shading"),
    **dict.fromkeys(("low", "high", "low_percent", "high_percent"), "intensity_range"),
}
_AUTOS_PARAMETER = "adaptive."  # each of these can be overruled by itself
_NEVER_DECIDED = {"auto", "like", "mask", "axes", "dtype"}
ALONG_THE_STACK = frozenset({"correct_fading", "correct_flicker", "smooth", "scope"})


@dataclass(frozen=True, eq=False)
class Kept:
    """A value that no control can express, such as saved curves: one entry of a drop-down."""

    title: str
    value: Any


def parameters_of(method: str) -> dict[str, Any]:
    """Return the fields of a method that get a control. One Strength slider serves all."""
    return {
        each.name: each for each in fields(METHODS[method].parameters) if each.name != "strength"
    }


def _option_of(control: str) -> str:
    return "method" if "." in control else _PART_OF.get(control, control)


def _number(text: str, label: str, example: str = "0 or 12.5") -> float:
    for kind in (int, float):
        with suppress(ValueError):
            return kind(text)
    raise ValueError(f"“{label}” must be a number, such as {example}; got “{text.strip()}”.")


def _text(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(_text, value))
    return "" if value is None else str(value).removesuffix(".0")


def _parameter_controls(parameters: Any) -> dict[str, Any]:
    method, controls = method_of(parameters).name, {}
    for name, declared in parameters_of(method).items():
        typed_in = not (declared.metadata["choices"] or declared.metadata["limits"])
        value = getattr(parameters, name)
        controls[f"{method}.{name}"] = _text(value) if typed_in else value
    return controls


def _controls_for(options: Options) -> dict[str, Any]:
    """Return the controls' values for those of `options` that `auto` can choose."""
    controls = {name: getattr(options, name) for name in ALONG_THE_STACK}
    controls |= {"method": method_of(options.method).name, **_parameter_controls(options.method)}
    controls |= {"strength": options.strength, "keep_detail": options.keep_detail}
    amount = max(float(options.denoise or 1), LEAST_AMOUNT)
    controls |= {"denoise": bool(options.denoise), "denoise_amount": amount}
    controls |= {name: _text(getattr(options, name)) for name in ("nodata", "shading_size")}
    controls["correct_shading"] = bool(shading := options.correct_shading)
    if shading:
        controls["light"] = str(shading) if isinstance(shading, str) else Kept("As it was", shading)

    ends: Any = options.intensity_range
    if isinstance(ends, str):
        controls["intensity_range"] = ends if ends in OPTIONS["intensity_range"].choices else "auto"
    elif len(ends) > 1:
        controls["intensity_range"] = Kept("One for each channel", ends)
    elif all(isinstance(end, str) for end in ends[0]):
        low, high = (float(end.rstrip("%")) for end in ends[0])
        controls |= {"intensity_range": PERCENTILES, "low_percent": low, "high_percent": high}
    else:
        controls |= {"intensity_range": TYPED, "low": _text(ends[0][0]), "high": _text(ends[0][1])}
    return controls


class Choices:
    """The value of each control. A method's parameter is named like "iagc.tau".

    With Auto on, a control shows what Auto chose, until the user overrules it.
    """

    def __init__(self) -> None:
        self.values = dict(DEFAULTS)
        for method in METHODS.values():
            self.values |= _parameter_controls(method.parameters())
        self.overruled: set[str] = set()
        self.suggested: dict[str, Any] = {}
        """What Auto chose, or what made the curves that are borrowed."""
        self.locked: frozenset[str] = frozenset()
        """The options that can have no effect, since curves are shared."""

    def __getitem__(self, control: str) -> Any:
        """Return what the control shows."""
        option = _option_of(control)
        left_to_auto = self.values["auto"] and self.overruled.isdisjoint((option, control))
        if control in self.suggested and (left_to_auto or option in self.locked):
            return self.suggested[control]
        if option in self.locked and control in DEFAULTS:
            return DEFAULTS[control]
        return self.values[control]

    @property
    def _auto_chooses_method(self) -> bool:
        return self.values["auto"] and "method" not in self.overruled

    @property
    def _adjusted(self) -> list[str]:
        """The controls of Auto's method that the user has set."""
        return sorted(name for name in self.overruled if name.startswith(_AUTOS_PARAMETER))

    def is_locked(self, control: str) -> bool:
        return _option_of(control) in self.locked

    def set(self, control: str, value: Any) -> None:
        """Set a control. With Auto on, that overrules Auto's choice of its option.

        Auto still chooses the other parameters of its method, which differ between channels.
        """
        option = _option_of(control)
        if control == "auto" and value:
            # Auto takes back every control, except those that are only ever set on purpose.
            deliberate = ("strength", "intensity_range", "nodata", "shading_size")
            self.overruled = {name for name in deliberate if self.values[name] != DEFAULTS[name]}
            if self.values["correct_shading"] and not isinstance(self.values["light"], str):
                self.overruled.add("correct_shading")
        elif self._auto_chooses_method and control.startswith(_AUTOS_PARAMETER):
            self.overruled.add(control)
        elif self.values["auto"] and option not in _NEVER_DECIDED:
            self.values |= {name: self[name] for name in self.values if _option_of(name) == option}
            self.overruled.add(option)
        self.values[control] = value

    def choose(self, method: str) -> None:
        """Switch to a method, or to "auto"."""
        self.set("auto", method == "auto")
        if method != "auto":
            self.set("method", method)

    def copy(self) -> Choices:
        other = copy.copy(self)
        other.values, other.overruled = dict(self.values), set(self.overruled)
        return other

    def reset_parameters(self) -> None:
        """Give the method its defaults, or hand its parameters back to Auto."""
        if self._auto_chooses_method:
            self.overruled -= set(self._adjusted)
            return
        for control, value in _parameter_controls(METHODS[self["method"]].parameters()).items():
            self.set(control, value)

    def suggest(self, options: Options) -> None:
        self.suggested = _controls_for(options)

    def restore(self, given: Mapping[str, Any]) -> None:
        """Set the controls to the options that made a result."""
        mask, like, shading = (given.get(name) for name in ("mask", "like", "correct_shading"))
        options = Options.parse({k: v for k, v in given.items() if k not in ("mask", "like")})
        self.values |= DEFAULTS | _controls_for(options)
        self.values |= {"auto": bool(options.auto), "dtype": options.dtype or ""}
        self.values["axes"] = options.axes or ""
        self.values["strength"] *= getattr(options.method, "strength", 1)  # it has no control
        adjusted = {_AUTOS_PARAMETER + name: v for name, v in options.adjustments.items()}
        self.values |= adjusted
        self.overruled = {*options.given, *adjusted}
        if mask is not None:
            self.values["mask"] = mask if isinstance(mask, Layer) else Kept("As it was", mask)
        flat, dark = shading if isinstance(shading, tuple) else (shading, "")
        if isinstance(flat, Layer) and isinstance(dark, Layer | str):
            self.values |= {"light": flat, "dark": dark}
        if isinstance(like, Model):
            self.values["like"] = Kept(str(like.origin), like)
        elif like is not None:
            self.values["like"] = like if isinstance(like, Layer) else TOGETHER

    def layout_of(self, layer: Image) -> Layout:
        try:
            return Layout.of(parse_axes(self["axes"].strip()) or "", layer.data.shape)
        except ValueError:
            return Layout(layer_axes(layer))

    def scopes(self, layers: Sequence[Image]) -> list[str]:
        """Return the scopes that differ for these layers, or for any if there are none."""
        scopes = {"frame"} if layers else set(OPTIONS["scope"].choices)
        for layer in layers:
            layout = self.layout_of(layer)
            stack_axes = sum(length > 1 for length in layout.arrange(layer.data.shape, 1)[1:-3])
            scopes |= {"stack", "sample"} if stack_axes else set()
            scopes |= {"volume"} if stack_axes > 1 and layout.shared("volume") else set()
        return [scope for scope in OPTIONS["scope"].choices if scope in scopes]

    def idle(self, layers: Sequence[Image]) -> frozenset[str]:
        """Return the controls that cannot apply to `layers`, or beside the other settings."""
        layouts = {layer: self.layout_of(layer) for layer in layers}
        sequences = [layout for layer, layout in layouts.items() if has_sequence(layout, layer)]
        smoothable = any(each.sequence not in each.shared(self["scope"]) for each in sequences)
        shading, estimated = self["correct_shading"], isinstance(self["light"], str)
        applies = {
            "scope": len(self.scopes(layers)) > 1,
            "smooth": smoothable or not layers,
            **dict.fromkeys(("correct_fading", "correct_flicker"), sequences or not layers),
            "strength": self["method"] != "none",
            "denoise_amount": self["denoise"],
            "adaptive.dimmest": self["adaptive.lift"],
            "dark": shading and isinstance(self["light"], Layer),
            "shading_size": shading and estimated,
            **dict.fromkeys(("low", "high"), self["intensity_range"] == TYPED),
            **dict.fromkeys(
                ("low_percent", "high_percent"), self["intensity_range"] == PERCENTILES
            ),
        }
        others = {name for name in self.values if name.partition(".")[0] in METHODS}
        others -= {f"{self['method']}.{name}" for name in parameters_of(self["method"])}
        return frozenset(others | {name for name, does in applies.items() if not does})

    def options(self, layer: Image | None) -> dict[str, Any]:
        """Return the options for one layer, or for any image, without `like`."""
        own = self.copy()
        own.suggested = {}  # these depend on the last preview, and the options must not
        names = {name for name in OPTIONS if name in self.values} - self.locked
        idle = own.idle([layer] if layer else [])
        if self.values["auto"]:  # Auto may choose a setting under which an idle one applies
            names &= self.overruled | _NEVER_DECIDED
            idle &= {"correct_fading", "correct_flicker"}
        options = {name: own._option(name, layer) for name in sorted(names - idle)}
        if self._auto_chooses_method and self._adjusted and "method" not in self.locked:
            options["method"] = {n.removeprefix(_AUTOS_PARAMETER): own[n] for n in self._adjusted}
        return options

    def _option(self, name: str, layer: Image | None) -> Any:
        value = self[name]
        if name == "method":
            return self._parameters(value)
        if name == "denoise":
            return value and self["denoise_amount"]
        if name == "correct_shading":
            light, dark = self["light"], self["dark"]
            light = light.value if isinstance(light, Kept) else light
            return value and ((light, dark) if isinstance(light, Layer) and dark else light)
        if name == "intensity_range" and isinstance(value, str):
            return self._range(value, layer)
        if name in ("nodata", "shading_size"):
            return _number(value, LABELS[name]) if value.strip() else None
        if name == "mask" and (layer is None or (isinstance(value, Shapes) and not value.data)):
            return None  # until the region is drawn
        if isinstance(value, Kept):
            return value.value
        return value.strip() or None if isinstance(value, str) else value

    def _range(self, choice: str, layer: Image | None) -> Any:
        if choice == FROM_LIMITS and layer is None:
            raise ValueError(
                "Files have no contrast limits. Set “Intensity range” to another choice."
            )
        if choice == FROM_LIMITS and layer:
            return tuple(map(float, layer.contrast_limits))
        if choice == PERCENTILES:
            return f"{self['low_percent']:g}%", f"{self['high_percent']:g}%"
        if choice == TYPED:
            ends = {"Black": self["low"].strip(), "White": self["high"].strip()}
            return tuple(v if v.endswith("%") else _number(v, k) for k, v in ends.items())
        return choice

    def _parameters(self, method: str) -> Any:
        values = {}
        for name, declared in parameters_of(method).items():
            values[name] = value = self[f"{method}.{name}"]
            about = declared.metadata
            if not (about["choices"] or about["limits"]):  # one size, or one for each axis
                parts = value.replace("x", " ").replace(",", " ").split()
                sizes = tuple(_number(part, about["label"], "64") for part in parts)
                values[name] = sizes[0] if len(sizes) == 1 else sizes or None
        return METHODS[method].parameters(**values)
