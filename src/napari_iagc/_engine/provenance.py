"""The record, kept in layers and files, of what it takes to repeat a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from .._methods.curve import Array
from .._version import __version__
from .options import Options

PROVENANCE_KEY = "napari_iagc"
PROVENANCE_VERSION = 3


def record_of(
    source: str, options: Options, ranges: Array, curves: str | None = None
) -> dict[str, Any]:
    """Return, in JSON's types, what it takes to repeat a result.

    `curves` says where they came from, if they were not fitted to `source` alone.
    """
    return {
        "format_version": PROVENANCE_VERSION,
        "version": __version__,
        "source": source,
        "options": options.to_json(),
        "intensity_range": ranges.tolist(),
        "curves": curves,
    }


def provenance_in(metadata: Mapping[str, Any]) -> dict[str, Any] | None:
    """Return a layer's record. Other tools may have left anything under its key, such as text."""
    record = metadata.get(PROVENANCE_KEY)
    whole = isinstance(record, dict) and {"options", "intensity_range"} <= record.keys()
    return record if whole else None
