"""One line on what the data needs, with the one click that sees to it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from ..._engine import Findings, Model
from ..channels import ChannelSigns, comparable
from ..layer_functions import separately_enhanced
from ..preview.inspection import Inspection
from ..records import record_of
from ..stored.opening import LEFT_OUT, better_opened
from ..wording import shortened
from .choices import TOGETHER
from .state import Panel

_SMOOTHING_AGAINST_JUMPS = 5.0  # frames: spreads a jump over about a second of playback
_GRAINY = 7.5  # levels of 255: noise of this standard deviation is plain to see


@dataclass(frozen=True)
class Hint:
    """What was noticed, and the button's text with the controls that it sets."""

    text: str
    button: str
    changes: Mapping[str, Any] = field(default_factory=dict)
    full_scan: bool | None = None
    """Whether it starts or stops the measuring of all the data."""
    reopens: bool = False
    """Whether it opens the layers' files again, which takes a window."""

    def follow(self, panel: Panel) -> None:
        for layer in () if self.full_scan is None else panel.layers:
            record_of(layer).full_scan = bool(self.full_scan)
        for control, value in self.changes.items():
            panel.choices.set(control, value)


@dataclass
class Evidence:
    """What has been seen of the selected layers so far."""

    inspection: Inspection | None = None
    is_measuring: bool = False
    outside: bool = False
    """Whether a frame has turned up far outside a range that came from a sample."""
    findings: Sequence[Findings] = ()
    grain: float = 0
    """The noise of the grainiest layer as it is shown, in levels of 255."""
    classes: frozenset[str] = frozenset()
    """What the method took the frames along the stack for."""


def hint_for(panel: Panel, evidence: Evidence) -> Hint | None:
    """Return the most pressing hint."""
    choices = panel.choices
    if evidence.outside:
        text = "This is far outside the sampled range."
        return Hint(text, "Measure everything", full_scan=True)
    if evidence.is_measuring and any(record_of(layer).full_scan for layer in panel.layers):
        return Hint("Reading all of the data.", "Stop", full_scan=False)
    if any(map(better_opened, panel.layers)):
        return Hint(LEFT_OUT, "Reopen", reopens=True)
    alike = separately_enhanced(panel.viewer, panel.layers) if panel.like is None else []
    others = [layer for layer in alike if layer not in panel.layers]
    if alike and comparable([ChannelSigns.of(layer) for layer in panel.layers]):
        text = "With separate curves they cannot be compared."
        return Hint(text, "One curve for all", {"like": TOGETHER})
    fades = any(each.fades_to is not None for each in evidence.findings)
    wanted = fades or choices.values["correct_fading"] or choices.values["correct_flicker"]
    if (
        isinstance(panel.like, list)
        and wanted
        and "correct_fading" not in choices.idle(panel.layers)
    ):
        changes = {"like": panel.layers[0]} | ({"correct_fading": True} if fades else {})
        return Hint("One curve for all leaves bleaching in.", "Use the first's", changes)
    decided = choices["auto"] or "method" in choices.locked
    if not decided and (hint := _about_light(panel, evidence.findings)):
        return hint
    if others:
        text = "Its curve differs from an earlier result's."
        return Hint(text, "Use that curve", {"like": others[0]})
    return None if decided else _about_method(panel, evidence)


def _about_light(panel: Panel, findings: Sequence[Findings]) -> Hint | None:
    choices, found = panel.choices, {}
    if fading := [each.fades_to for each in findings if each.fades_to is not None]:
        found["correct_fading"] = f"fades to {min(fading):.0%}"
    if any(each.flickers for each in findings):
        found["correct_flicker"] = "flickers"
    if any(each.is_uneven for each in findings):
        found["correct_shading"] = "is unevenly lit"
    beyond_reach = choices.locked | choices.idle(panel.layers)
    found = {k: words for k, words in found.items() if not choices[k] and k not in beyond_reach}
    if not found:
        return None
    *first, last = found.values()
    words = " and ".join(filter(None, [", ".join(first), last]))
    return Hint(f"The image {words}.", "Correct it", dict.fromkeys(found, True))


def _about_method(panel: Panel, evidence: Evidence) -> Hint | None:
    choices = panel.choices
    steadied = choices["smooth"] or choices["correct_fading"] or "smooth" in choices.locked
    if len(evidence.classes) > 1 and not steadied:
        text = "The curve jumps, so the result will flicker."
        return Hint(text, "Smooth it", {"smooth": _SMOOTHING_AGAINST_JUMPS})
    if evidence.inspection and evidence.inspection.region.model.left_alone:
        return Hint("IAGC leaves normal brightness alone.", "Use Auto", {"auto": True})
    if evidence.grain > _GRAINY and not choices["denoise"]:
        return Hint("The picture is grainy.", "Remove noise", {"denoise": True})
    return None


def _verdict(inspection: Inspection) -> str:
    """Return what was found and done, and whose curve it is if not the layer's own."""
    source, origin = inspection.source, inspection.provenance["curves"]
    summary = inspection.region.model.summary
    summary = " ".join([summary, *(each for each in inspection.warnings if each not in summary)])
    if origin and isinstance(source.given["like"], Model):
        return f"Curves from {origin}. {summary}"
    if origin:
        shared = isinstance(source.given["like"], list)
        return f"One curve for all. {summary}" if shared else f"Curve {origin}. {summary}"
    return summary


def verdict_of(inspections: Sequence[Inspection]) -> str:
    """Return each different verdict on a line, after its layers' names if there are others."""
    # Channels are named "file: channel".
    one_file = len({each.source.name.rpartition(": ")[0] for each in inspections}) == 1
    names: dict[str, list[str]] = {}
    for each in reversed(inspections):  # as in the layer list
        name = each.source.name.rpartition(": ")[2] if one_file else each.source.name
        names.setdefault(_verdict(each), []).append(f"“{shortened(name)}”")
    if len(names) == 1:
        return next(iter(names))
    return "\n".join(f"{', '.join(layers)}: {verdict}" for verdict, layers in names.items())
