"""What was decided, in words: for the viewer, files and the command line."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

from ..._methods import method_of
from ..._methods.adaptive import Adaptive
from ..._methods.curve import WHITE
from ..._methods.none import NoCurve
from ..options import Options
from ..tones.tones import Tones
from .plan import Plan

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


def _mean(level: float, low: float, high: float) -> str:
    """Return a mean level in the image's own values, as the range is."""
    if (low, high) == (0, WHITE):
        return f"{level:.0f} of {WHITE}"
    value = low + level * (high - low) / WHITE
    digits = max(2 - math.floor(math.log10(high - low)), 0)
    return f"{value:.{digits}f}" if digits < 8 and abs(value) < 1e12 else f"{value:.6g}"


def _verdict(options: Options, channels: Sequence[Plan[Tones]], counts: Counter[str]) -> str:
    """Return what the method made of it, such as "Dim (mean 31 of 255): brightened"."""
    words = dict(_WORDS)
    if any(channel.changes_frames() for channel in channels):
        done = "fading corrected" if options.correct_fading else "noise removed"
        is_other = options.correct_shading or not (options.correct_fading or options.denoise)
        words["normal"] = "Normal", "light evened out" if is_other else done
    if method_of(options.method).name == "none":
        words["enhanced"] = "", "with no curve"
    if sum(channel.tones.curves.size for channel in channels) == 1:
        curve = channels[0].tones.curves.ravel()[0]
        found, done = words[curve["class"]]
        mean = _mean(float(curve["mean"]), *channels[0].range)
        detail = "one level, or no valid pixels" if found == "Blank" else f"mean {mean}"
        return f"{found} ({detail}): {done}" if found else f"Mean {mean}: {done}"
    parts = []
    for name, count in counts.most_common():
        found, done = words[name]
        parts.append(f"{count} {found.lower()} ({done})" if found else f"{count} {done}")
    return f"Frames: {', '.join(parts)}"


def _light(options: Options, channels: Sequence[Plan[Tones]]) -> list[str]:
    """Return a sentence for each correction that was asked for and made."""
    sentences = ["Removed noise."] * any(channel.denoising for channel in channels)
    sentences += ["Kept the detail inside objects."] * any(plan.keep_detail for plan in channels)
    shading = options.correct_shading
    if any(channel.shading and channel.shading.has_effect for channel in channels):
        source = {"frame": "each frame", "stack": "the whole stack"}.get(str(shading))
        how = f"as {source} shows it" if source else "by the measured flat field"
        sentences.append(f"Evened out the illumination, {how}.")
    along = ["fading"] * options.correct_fading + ["flicker"] * options.correct_flicker
    if along and any(channel.tones.changes_gains for channel in channels):
        sentences.append(f"Corrected {' and '.join(along)}.")
    elif along and any(channel.tones.has_gains for channel in channels):
        sentences.append(f"Found no {' or '.join(along)}, and left the frames as they are.")
    elif options.correct_fading:
        sentences.append("Correcting fading has no effect on a single frame.")
    return sentences


def _automatic(options: Options, channel: int, plan: Plan[Tones]) -> str:
    """Return what `auto` measured in a channel, and what was then done, whoever chose that."""
    measured, own = options.decisions[channel].sentence, options.plain(channel)
    if measured.endswith("."):  # earlier releases recorded both halves
        return measured
    source = {"frame": "", "stack": " by the stack's flat field"}.get(str(own.correct_shading))
    how = " by the measured flat field" if source is None else source
    steps = {
        "removed noise": plan.denoising,
        f"evened the light{how}": plan.shading and plan.shading.has_effect,
        "corrected the fading": own.correct_fading and plan.tones.changes_gains,
        "corrected the flicker": own.correct_flicker and plan.tones.changes_gains,
    }
    done = [words for words, is_done in steps.items() if is_done]
    method, classes = own.method, set(plan.tones.curves["class"].ravel().tolist())
    if isinstance(method, NoCurve) or not own.strength or classes <= {"blank", "normal"}:
        done += ["applied no curve"]
    elif not isinstance(method, Adaptive):
        done += [f"applied {method_of(method).title}"]
    else:
        changes = {
            "stretched the contrast": 0.5,
            "brightened what is dim": method.lift,
            "whitened the glass": method.glass,
            "corrected the exposure": method.exposure,
        }
        done += [max(changes, key=changes.__getitem__)]
    return f"{measured}: {', '.join(done)}."


def _by_channel(sentences: Sequence[str]) -> list[str]:
    """Name the channel that each sentence is about, unless all say the same."""
    if len(set(sentences)) == 1:
        return [sentences[0]]
    return [f"Channel {c}: {sentence}" for c, sentence in enumerate(sentences, 1) if sentence]


def warnings_of(options: Options, channels: Sequence[Plan[Any]]) -> list[str]:
    """Return what the user must be told: options that had no effect, and corrections not made."""
    sentences = list(dict.fromkeys(each for plan in channels for each in plan.warnings))
    if options.correct_flicker and not any(plan.tones.has_gains for plan in channels):
        sentences.append("Correcting flicker has no effect on a single frame.")
    estimated = options.auto or isinstance(options.correct_shading, str)
    if options.shading_size and not estimated:
        sentences.append("The shading size has no effect unless the illumination is estimated.")
    if options.strength != 1 and method_of(options.method).name == "none":
        sentences.append("Strength has no effect without a curve.")
    if options.keep_detail and not any(plan.keep_detail for plan in channels):
        sentences.append("Keeping detail has no effect with CLAHE, or without a curve.")
    return sentences


def summarise(
    options: Options, channels: Sequence[Plan[Tones]], counts: Counter[str], warnings: Sequence[str]
) -> str:
    """Return plain sentences on what was found and done."""
    if options.decisions:
        sentences = _by_channel([_automatic(options, c, plan) for c, plan in enumerate(channels)])
    else:
        ranges = [describe_range(*channel.range) for channel in channels]
        sentences = [
            f"{_verdict(options, channels, counts)}.",
            f"Range{'s' * (len(ranges) > 1)} {', '.join(ranges)}.",
            *_light(options, channels),
        ]
    sentences += _by_channel([" ".join(channel.notes) for channel in channels])
    return " ".join(filter(None, [*sentences, *warnings]))
