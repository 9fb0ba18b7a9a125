"""Settings as code: a console line, or a shell command."""

from __future__ import annotations

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from napari.layers import Image

from .._engine import Options
from .._spelling import as_arguments, as_flags

MASK_PLACEHOLDER = "MASK.tif"

_NEEDS_NO_QUOTES = re.compile(r"-{0,2}\w[\w-]*|\w[\w:./\\-]*")
# What one of the two shells would expand, or take for the end, even between double quotes.
_ACTIVE_IN_QUOTES = re.compile(r'\$(?![\\/. ]|$)|%\w[^%]*%|[`"“”„]')


def _without_mask(options: Mapping[str, Any]) -> Options:
    return Options.parse({**options, "mask": None})


def console_line(requests: Sequence[tuple[Image, Mapping[str, Any]]]) -> str:
    """Return the line that adds each layer, enhanced with its options, to ``viewer``."""
    statements = ["import napari_iagc as iagc"]
    for layer, options in requests:
        arguments = [f"viewer.layers[{layer.name!r}]", *as_arguments(_without_mask(options))]
        if mask := options.get("mask"):
            arguments.append(f"mask=viewer.layers[{mask.name!r}]")
        statements.append(f"viewer.add_layer(iagc.enhance_layer({', '.join(arguments)}))")
    return "; ".join(statements)


def shell_command(layer: Image, options: Mapping[str, Any]) -> str:
    """Return the command that enhances the layer's file alike."""
    words = ["napari-iagc", "enhance", str(layer.source.path or "INPUT"), "-o", "enhanced/"]
    words += as_flags(_without_mask(options))
    words += ["--mask", MASK_PLACEHOLDER] if options.get("mask") else []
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
