"""Provenance between a file, which has one record for all channels, and a layer for each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from ..._arrays.units import Range
from ..._engine import Options

Record: TypeAlias = dict[str, Any]


def display_ranges(record: Record) -> list[Range]:
    """Return black and white of each channel of the result that a record describes."""
    options = Options(dtype=record["options"].get("dtype"))
    return options.display_ranges(np.array(record["intensity_range"], float))


def of_channel(record: Record, channel: int, axes: str) -> Record:
    """Return the record of one channel, as a layer with these `axes`."""
    options = record["options"] | {"axes": axes}
    if isinstance(options.get("auto"), list):
        options["auto"] = [options["auto"][channel]]
    if np.ndim(options.get("intensity_range")) == 2:
        options["intensity_range"] = options["intensity_range"][channel]
    return record | {"options": options, "intensity_range": [record["intensity_range"][channel]]}


def of_channels(records: Sequence[Record], axes: str) -> Record | None:
    """Return one record for layers stacked as channels, or None if their settings differ."""

    def per_channel(option: str) -> list[Any]:
        return [record["options"].get(option) for record in records]

    options = records[0]["options"] | {"axes": axes}
    joined = {"axes"}
    if all(isinstance(each, list) for each in per_channel("auto")):
        options["auto"] = [decisions[0] for decisions in per_channel("auto")]
        joined.add("auto")
    if all(isinstance(each, list) for each in per_channel("intensity_range")):
        options["intensity_range"] = per_channel("intensity_range")
        joined.add("intensity_range")
    names = {name for record in records for name in record["options"]} - joined
    if any(value != options.get(name) for name in names for value in per_channel(name)):
        return None

    def listed(key: str) -> str | None:
        return "; ".join(dict.fromkeys(filter(None, (r.get(key) for r in records)))) or None

    ranges = [record["intensity_range"][0] for record in records]
    return records[0] | {
        "source": listed("source"),
        "options": options,
        "intensity_range": ranges,
        "curves": listed("curves"),
    }
