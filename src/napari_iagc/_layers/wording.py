"""Errors in the words of the widget. The engine's name Python's arguments."""

from __future__ import annotations

import re
from dataclasses import fields

from .._methods import METHODS

LABELS = {
    "method": "Method",
    "auto": "Auto",
    "strength": "Strength",
    "denoise": "Noise",
    "correct_fading": "Bleaching",
    "correct_flicker": "Flicker",
    "correct_shading": "Uneven illumination",
    "shading_size": "Largest object",
    "scope": "One curve per",
    "like": "Same curve as",
    "mask": "Statistics from",
    "axes": "Axes",
    "intensity_range": "Intensity range",
    "nodata": "Ignore value",
    "dtype": "Output type",
    "smooth": "Smoothing",
}
"""The control of each option."""

SCOPE_LABELS = {
    "frame": "Frame",
    "volume": "Volume",
    "stack": "Whole stack",
    "sample": "Stack, sampled",
}

_LONGEST_NAME = 36
_QUOTED = r"“[^”]*”|'[^']*'"  # users' text, which is never reworded
_PARAMETERS = {
    f"{method.parameters.__name__}'s {declared.name}": f"“{declared.metadata['label']}”"
    for method in METHODS.values()
    for declared in fields(method.parameters)
}
_PHRASES = {
    **{rf"\b{name}\b": label for name, label in _PARAMETERS.items()},
    r"leave out (?=correct_)": "untick ",
    r"The shading size": "“Largest object”",
    r"intensity_range must have low below high; got \((.*), (.*)\)": (
        r"“Black” must be below “White”; got \1 and \2"
    ),
    r"fit with scope 'stack' and without correcting fading or flicker": (
        "set “One curve per” to “Whole stack”, and untick “Bleaching” and “Flicker”"
    ),
    r"\baxes ('\w*') name\b": r"“Axes” \1 names",
    r"The mask layer\b": "The “Statistics from” layer",
    r"Convert (it|them) to the same type and units(, or fit again)?|(?<=\. )Fit again": (
        "Set “Same curve as” to “No other layer”"
    ),
    r"scope[= ]['\"](frame|volume|stack)['\"]": (
        lambda found: f"“One curve per: {SCOPE_LABELS[found[1]]}”"
    ),
}
# Names that are ordinary words too count only as the subject of a sentence.
_NAMES = "|".join(
    rf"\b{name}\b" if "_" in name or name == "nodata" else rf"(?:^|(?<=[.:] )|(?<=In )){name}\b"
    for name in LABELS
)


def in_widget_words(error: Exception | str) -> str:
    """Return a message that names controls in place of arguments."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Close other layers, or open the image lazily."
    message = str(error) or type(error).__name__
    for phrase, replacement in _PHRASES.items():
        message = re.sub(phrase, replacement, message)  # type: ignore[call-overload]
    return re.sub(
        f"{_QUOTED}|({_NAMES})",
        lambda found: f"“{LABELS[found[1]]}”" if found[1] else found[0],
        message,
    )


def shortened(name: str) -> str:
    """Return a layer's name without its middle, if it is too long for a label."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"
