"""What was decided, in words: for the viewer, files and the command line."""

from __future__ import annotations

from collections import Counter

from ..._methods.curve import WHITE
from ..correction import Correction

_WORDS = {
    "dimmed": ("Dim", "brightened"),
    "bright": ("Bright", "darkened"),
    "normal": ("Normal", "left unchanged"),
    "enhanced": ("", "enhanced"),
    "blank": ("Blank", "left unchanged"),
}


def describe_range(low: float, high: float) -> str:
    ends = [
        f"{end:.0f}" if end.is_integer() and abs(end) < 1e12 else f"{end:.6g}"
        for end in (low, high)
    ]
    return (" to " if low < 0 else "-").join(ends)


def verdict(correction: Correction, counts: Counter[str], corrects_fading: bool) -> str:
    """Return one line, such as "Dim (mean 31 of 255): brightened. Range 473-1795"."""
    words = _WORDS | ({"normal": ("Normal", "fading corrected")} if corrects_fading else {})
    if correction.curves.size == 1:
        curve = correction.curves.ravel()[0]
        found, done = words[curve["class"]]
        mean = f"{curve['mean']:.0f} of {WHITE}"
        detail = "one level, or no valid pixels" if found == "Blank" else f"mean {mean}"
        what = f"{found} ({detail}): {done}" if found else f"Mean {mean}: {done}"
    else:
        what = ", ".join(
            f"{count} {words[name][0].lower()} ({words[name][1]})"
            if words[name][0]
            else f"{count} enhanced"
            for name, count in counts.most_common()
        )
        what = f"Frames: {what}"
    ranges = [describe_range(*pair) for pair in correction.ranges.tolist()]
    return f"{what}. Range{'s' * (len(ranges) > 1)} {', '.join(ranges)}"
