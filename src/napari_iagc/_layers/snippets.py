"""Settings as code: a console line, or a shell command."""

from __future__ import annotations

import os
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from typing import Any

from napari.layers import Image

from .._engine import Options
from .._spelling import as_arguments, as_flags

MASK_PLACEHOLDER = "MASK.tif"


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
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)
