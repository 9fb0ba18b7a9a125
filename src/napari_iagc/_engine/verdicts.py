"""What was decided, in words and as a record: for the viewer, files and the command line."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from typing import Any

from .._methods.curve import WHITE, Array
from .._version import __version__
from .fitted import Fitted
from .options import Options, Range
from .units import full_scale

PROVENANCE_KEY = "napari_iagc"
PROVENANCE_VERSION = 1

_WORDS = {
    "dimmed": ("Dim", "brightened"),
    "bright": ("Bright", "darkened"),
    "normal": ("Normal", "left unchanged"),
    "enhanced": ("", "enhanced"),
    "blank": ("Blank", "left unchanged"),
}


def provenance(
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


def display_ranges(options: Options, ranges: Array) -> list[Range]:
    """Return black and white of each channel of the output."""
    return [(0, full_scale(options.dtype)) if options.dtype else tuple(r) for r in ranges.tolist()]


def count_classes(fitted: Fitted) -> Counter[str]:
    return Counter(fitted.classes.ravel().tolist())


def describe_range(low: float, high: float) -> str:
    ends = [
        f"{end:.0f}" if end.is_integer() and abs(end) < 1e12 else f"{end:.6g}"
        for end in (low, high)
    ]
    return (" to " if low < 0 else "-").join(ends)


def verdict(fitted: Fitted) -> str:
    """Return one line, such as "Dim (mean 31 of 255): brightened. Range 473-1795"."""
    words = _WORDS | ({"normal": ("Normal", "fading corrected")} if fitted.corrects_fading else {})
    if fitted.curves.size == 1:
        curve = fitted.curves.ravel()[0]
        found, done = words[curve["class"]]
        mean = f"{curve['mean']:.0f} of {WHITE}"
        detail = "one level, or no valid pixels" if found == "Blank" else f"mean {mean}"
        what = f"{found} ({detail}): {done}" if found else f"Mean {mean}: {done}"
    else:
        what = ", ".join(
            f"{count} {words[name][0].lower()} ({words[name][1]})"
            if words[name][0]
            else f"{count} enhanced"
            for name, count in count_classes(fitted).most_common()
        )
        what = f"Frames: {what}"
    ranges = [describe_range(*pair) for pair in fitted.ranges.tolist()]
    return f"{what}. Range{'s' * (len(ranges) > 1)} {', '.join(ranges)}"
