"""Settings as code: a console line, or a shell command."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from napari.layers import Layer

from ..._engine import Model, Options
from ..._spelling import as_arguments, as_flags
from ..source import Source

_NEEDS_NO_QUOTES = re.compile(r"-{0,2}\w[\w-]*|\w[\w:./\\-]*")
# What one of the two shells would expand, or take for the end, even between double quotes.
_ACTIVE_IN_QUOTES = re.compile(r'\$(?![\\/. ]|$)|%\w[^%]*%|[`"“”„]')


def _plain(source: Source) -> Options:
    """Return the options as they were given, without the axes that were only guessed."""
    return replace(source.options, axes=source.given.get("axes"), mask=None)


def _spelled(layers: Any) -> str:
    if isinstance(layers, list | tuple):
        inner = ", ".join(map(_spelled, layers))
        return f"[{inner}]" if isinstance(layers, list) else f"({inner})"
    if not isinstance(layers, Layer):
        raise ValueError(
            "These settings hold an image that is not a layer, so they cannot be copied. Choose "
            "again under “Statistics from” and “Flat field”."
        )
    return f"viewer.layers[{layers.name!r}]"


def _images(source: Source) -> dict[str, Any]:
    """Return the options that are images."""
    images = {name: source.given.get(name) for name in ("mask", "correct_shading")}
    return {k: v for k, v in images.items() if v is not None and not isinstance(v, bool | str)}


def console_line(sources: Sequence[Source]) -> str:
    """Return the line that adds each layer, enhanced with its options, to ``viewer``."""
    calls: dict[str, list[Layer]] = {}
    for source in sources:
        arguments, like = as_arguments(_plain(source)), source.given.get("like")
        arguments += [f"{name}={_spelled(value)}" for name, value in _images(source).items()]
        if isinstance(like, Model):
            raise ValueError(
                f"In Python, use saved curves as iagc.Curves.load({like.origin!r}).apply(image)."
            )
        arguments += [] if like is None else [f"like={_spelled(like)}"]
        calls.setdefault(", ".join(["viewer", *arguments]), []).append(source.layer)
    # Through the selection, since channels are matched and balanced only when together.
    statements = [
        f"viewer.layers.selection = {_spelled(layers)}; iagc.enhance_selected({arguments})"
        for arguments, layers in calls.items()
    ]
    return "; ".join(["import napari_iagc as iagc", *statements])


def _files(source: Source) -> dict[str, tuple[str, str]]:
    """Return, for each flag that needs a file, a name for it and how to make it."""
    images, like, files = _images(source), source.given.get("like"), {}
    if "mask" in images:
        files["--mask"] = "MASK.tif", "Save the mask as labels, to {}."
    if "correct_shading" in images:
        files["--correct-shading"] = "FLAT.tif", "Save the flat field to {}."
    if isinstance(images.get("correct_shading"), tuple):
        files["--dark-frame"] = "DARK.tif", "Save the dark frame to {}."
    if isinstance(like, Model):
        return {"--curves": (str(like.origin), "Give the path of {}.")}
    if isinstance(like, Layer):
        return {"--curves": ("curves.json", "With “Save curves…”, make {}.")}
    return files


def things_to_save(source: Source) -> list[str]:
    """Return a sentence for each file that `shell_command` refers to."""
    return [sentence.format(name) for name, sentence in _files(source).values()]


def shell_command(source: Source) -> str:
    """Return the command that enhances the layer's file alike."""
    files, like = _files(source), source.given.get("like")
    inputs = [layer.source.path for layer in (like if isinstance(like, list) else [source.layer])]
    words = ["napari-iagc", "enhance", *dict.fromkeys(str(path or "INPUT") for path in inputs)]
    words += ["-o", "enhanced/", *["--shared"] * isinstance(like, list)]
    words += [] if "--curves" in files else as_flags(_plain(source))
    words += [word for flag, (name, _) in files.items() for word in (flag, name)]
    return windows_line(words) if os.name == "nt" else shlex.join(words)


def windows_line(words: Sequence[str]) -> str:
    """Join words so that cmd and PowerShell both pass them on as they are.

    No quoting suits both for a name such as ``$old`` or ``%temp%``. The line is then for
    PowerShell, and ends in a comment that says so.
    """
    # A program reads a backslash before the closing quote as an escape.
    words = [re.sub(r"\\+$", "/", word) for word in words]
    powershell_only = any(map(_ACTIVE_IN_QUOTES.search, words))

    def quoted(word: str) -> str:
        if _NEEDS_NO_QUOTES.fullmatch(word):
            return word
        if powershell_only:  # which takes curly quotes for straight ones
            return "'" + re.sub("['\u2018-\u201b]", r"\g<0>\g<0>", word) + "'"
        return f'"{word}"'

    return " ".join(map(quoted, words)) + "  # for PowerShell" * powershell_only
