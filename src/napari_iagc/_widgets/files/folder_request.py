"""From the Enhance widget's settings and the folder dialog's choices to a batch's request."""

from __future__ import annotations

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from napari.layers import Layer

from ..._batch.plan import Request
from ..._engine import Options
from ..._layers.wording import LABELS
from ..._methods import method_of

REPORT_NAME, CURVES_NAME = "report.csv", "curves.json"
CONTROLS = LABELS | {
    "inputs": "Folder",
    "output": "Results to",
    "format": "Save as",
    "shared": "Files are: Samples to compare",
    "sequence": "Files are: Frames of one movie",
    "overwrite": "Earlier results: Replace",
    "skip_existing": "Earlier results: Keep",
    "save_curves": CURVES_NAME,
    "report": REPORT_NAME,
    "decode_limit": "--decode-limit, in the napari-iagc command",
}
"""What the window calls each field of `Options` and of `Request`."""

_CORRECTIONS = ("correct_fading", "correct_flicker", "correct_shading")


def control_named(name: str) -> str:
    return f"“{CONTROLS.get(name, name.replace('_', ' ').capitalize())}”"


def options_for_files(settings: Mapping[str, Any]) -> Options:
    """Return the widget's settings as options that need no viewer."""
    settings = dict(settings)
    for name in ("mask", "like"):
        if isinstance(settings.pop(name, None), Layer):
            raise ValueError(
                f"{control_named(name)} names a layer, which files do not have. Clear it in the "
                f"Enhance widget. For one curve for all files, choose {control_named('shared')}."
            )
    if isinstance(flat_field := settings.get("correct_shading"), Layer):
        settings["correct_shading"] = flat_field.data
    return Options.parse(settings)


def described(options: Options) -> str:
    """Return the settings in a line."""
    changed = options.changed()
    words = ["Auto" if changed.pop("auto", False) else ""]
    if not words[0] or "method" in changed:
        words.append(f"Method: {method_of(options.method).title}")
    changed.pop("method", None)
    if corrected := [
        LABELS[name].lower()
        for name in _CORRECTIONS
        if changed.pop(name, None) not in (None, False)
    ]:
        words.append(f"Correct: {', '.join(corrected)}")
    words += [f"{CONTROLS.get(name, name)}: {value}" for name, value in changed.items()]
    return ". ".join(filter(None, words)) + "."


def default_output(folder: Path) -> Path:
    """Return a place beside the folder, or else inside it."""
    if folder.name and os.access(folder.parent, os.W_OK):
        return folder.with_name(f"{folder.name} enhanced")
    return folder / "enhanced"


def request_for(
    folder: str, output: str, options: Options, format_name: str, relation: str, *, replace: bool
) -> Request:
    """Return the request. `relation` is "", "shared" or "sequence"."""
    source, target = (Path(text.strip().strip('"')).expanduser() for text in (folder, output))
    if not folder.strip() or not source.is_dir():
        missing = f"There is no folder {source}. " * bool(folder.strip())
        raise ValueError(f"{missing}Choose the folder that holds the images.")
    if not target.is_absolute():
        raise ValueError(f"Choose a folder for the results, under {control_named('output')}.")
    return Request(
        [str(source)],
        f"{target}{os.sep}",
        options,
        format=format_name or None,
        shared=relation == "shared",
        sequence=relation == "sequence",
        save_curves=target / CURVES_NAME if relation == "shared" else None,
        report=target / REPORT_NAME,
        overwrite=replace,
        skip_existing=not replace,
    )
