"""What the windows call each setting."""

from __future__ import annotations

from dataclasses import fields

from .._messages import cause, spelled
from .._methods import METHODS

LABELS = {
    "method": "Method",
    "auto": "Auto",
    "strength": "Strength",
    "keep_detail": "Keep detail",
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
    "curves": "Same curve as",
    "inputs": "Folder",
    "output": "Results to",
    "format": "Save as",
    "shared": "Files are: Samples to compare",
    "sequence": "Files are: Frames of one movie",
    "overwrite": "Earlier results: Replace",
    "skip_existing": "Earlier results: Keep",
    "save_curves": "curves.json",
    "report": "report.csv",
    "decode_limit": "--decode-limit, in the napari-iagc command",
} | {
    f"{method.parameters.__name__}.{declared.name}": declared.metadata["label"]
    for method in METHODS.values()
    for declared in fields(method.parameters)
}
"""The control of each option, field of a batch's `Request`, and parameter of a method."""

SCOPE_LABELS = {
    "frame": "Frame",
    "volume": "Volume",
    "stack": "Whole stack",
    "sample": "Stack, sampled",
}

_LONGEST_NAME = 36


def control_named(name: str, value: str = "") -> str:
    """Return a setting's control in quotes, with the choice to make in it."""
    label = LABELS.get(name, name.replace("_", " ").capitalize())
    choice = SCOPE_LABELS.get(value, value) if name == "scope" else value
    return f"“{label}: {choice}”" if choice else f"“{label}”"


def in_widget_words(error: Exception | str) -> str:
    """Return a message with its settings named by their controls."""
    if isinstance(error, MemoryError):
        return "There is not enough memory. Close other layers, or open the image lazily."
    return spelled(error if isinstance(error, str) else cause(error), control_named)


def shortened(name: str) -> str:
    """Return a layer's name without its middle, if it is too long for a label."""
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}…{name[-half:]}"
