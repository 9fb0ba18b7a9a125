"""The record, kept in layers and files, of what it takes to repeat a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._methods.curve import Array
from .._version import __version__
from .options import Options

PROVENANCE_KEY = "napari_iagc"
PROVENANCE_VERSION = 3
PER_CHANNEL = ("intensity_range", "without_effect", "earlier")
"""The keys that hold an item for each channel. The last two are left out if they say nothing."""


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


def channel_record(record: Mapping[str, Any], channel: int) -> dict[str, Any]:
    """Return the record of one of a result's channels."""
    options = dict(record["options"])
    if isinstance(options.get("auto"), list):
        options["auto"] = [options["auto"][channel]]
    if "intensity_range" in options and np.ndim(options["intensity_range"]) == 2:
        options["intensity_range"] = options["intensity_range"][channel]
    own = {key: [record[key][channel]] for key in PER_CHANNEL if key in record}
    return {**record, **own, "options": options}


def with_earlier(record: dict[str, Any], earlier: Mapping[str, Any] | None) -> dict[str, Any]:
    """Return a result's record with that of its source, if the source was a result too."""
    if not earlier:
        return record
    last = len(earlier["intensity_range"]) - 1  # they differ only if the axes were named anew
    channels = range(len(record["intensity_range"]))
    return record | {"earlier": [channel_record(earlier, min(c, last)) for c in channels]}
