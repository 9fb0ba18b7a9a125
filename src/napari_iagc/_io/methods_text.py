"""`describe`: what was done to results, in sentences for a methods section."""

from __future__ import annotations

import inspect
import os
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._engine import PROVENANCE_KEY, Options, channel_record, provenance_in
from .._methods import METHODS
from .formats import provenance_of

Record = Mapping[str, Any]

_CITATION = (
    "The software's reference is Cao et al., Computers & Electrical Engineering 66, 569-582 "
    "(2018), doi:10.1016/j.compeleceng.2017.09.012."
)
_LINEAR_METHODS = ("none", "imadjust")
_ADAPTIVE_STEPS = {
    "lift": "brightened dim objects more than bright ones",
    "background": "kept the background dark",
    "midtones": "gave the commonest tones more contrast",
    "glass": "made the glass white",
    "exposure": "corrected the exposure by a gamma",
}
_SCOPES = {
    "frame": "one for each frame",
    "volume": "one for each volume",
    "stack": "one for all frames",
    "sample": "one for all frames, fitted to a sample of them",
}


def describe(layer: Any) -> str:
    """Return what was done to a result, in sentences for a methods section.

    Parameters
    ----------
    layer : napari.layers.Image, dict, path, or a list of them
        An enhanced layer, its provenance record, or a file that napari-iagc wrote. Give all
        the samples of a figure, and the text says whether they were treated alike.

    Returns
    -------
    str
        The steps for each channel, in order and with their values; whether any was local or
        changed over time; the version, and the reference to cite.
    """
    is_list = isinstance(layer, Iterable) and not isinstance(layer, str | Mapping)
    found = [records_in(each) for each in (layer if is_list else [layer])]
    if not any(found):
        raise ValueError(
            "There is nothing to describe: it has no record of an enhancement. Enhance it first."
        )
    text = methods_text([record for records in found for record in records])
    others = f" {found.count([])} of the {len(found)} images had no record of any processing."
    return text + others * (not all(found))


def records_in(thing: Any) -> list[Record]:
    """Return the records that a layer, its metadata or a file holds."""
    if isinstance(thing, str | os.PathLike):
        return list(provenance_of(Path(thing).resolve(strict=True)))
    if not isinstance(metadata := getattr(thing, "metadata", thing), Mapping):
        raise TypeError(f"Expected a layer, a record or a path; got {type(thing).__name__}.")
    if hasattr(thing, "whole"):  # a preview, whose record is its whole result's
        metadata = thing.as_layer_data_tuple()[1]["metadata"]
    record = provenance_in(metadata) or provenance_in({PROVENANCE_KEY: metadata})
    return [record] if record else []


def methods_text(records: Sequence[Record]) -> str:
    """Return one paragraph on these records. Channels that had the same steps share a sentence."""
    names: dict[str, dict[str, list[str]]] = {}  # by steps, and then by range
    everything: list[Record] = []
    for record in records:
        count = len(record["intensity_range"])
        for channel in range(count):
            passes = history(channel_record(record, channel))
            name = f"channel {channel + 1} of " * (count > 1) + f"“{passes[0].get('source')}”"
            steps = [step for each in passes for step in _steps(each)]
            told = "; ".join(f"({n}) " * (len(steps) > 1) + step for n, step in enumerate(steps, 1))
            ranges = (each["intensity_range"][0] for each in passes)
            spans = ", then ".join(f"{low:.7g} to {high:.7g}" for low, high in ranges)
            names.setdefault(told, {}).setdefault(spans, []).append(name)
            everything += passes
    versions = listed(str(record.get("version")) for record in everything)
    sentences = [f"Images were processed with napari-iagc {versions}."]
    for told, by_range in names.items():
        which = "; ".join(f"{listed(each)} (range {span})" for span, each in by_range.items())
        sentences.append(f"In {which}: {told}.")
    return " ".join([*sentences, _likeness(records), *_nature(everything), _CITATION])


def listed(words: Iterable[str]) -> str:
    """Return "a, b and c", with each only once."""
    *others, last = dict.fromkeys(words)
    return f"{', '.join(others)} and {last}" if others else last


def history(record: Record) -> list[Record]:
    """Return the records of each enhancement that one channel has had, from the first."""
    (earlier,) = record.get("earlier", [None])
    return [*history(earlier), record] if earlier else [record]


def _applied(record: Record) -> dict[str, Any]:
    """Return the options that acted on one channel: auto's, overruled by the user's."""
    options, (idle,) = dict(record["options"]), record.get("without_effect", [None])
    if options.get("auto"):
        chosen = options["auto"][0]["options"]
        # The engine knows which choices go with one that was overruled. It cannot parse a later
        # release's options, and has no use here for images.
        with suppress(TypeError, ValueError):
            parsed = Options.parse(options | {"mask": None, "correct_shading": False})
            chosen = parsed.plain(0).to_json() | {"correct_shading": chosen.get("correct_shading")}
        is_named = "name" in options.get("method", ())  # else it only adjusts auto's
        options = chosen | options | ({} if is_named else {"method": chosen["method"]})
    method = METHODS.get(options["method"]["name"])
    if method and (method.tables or method.name == "none"):
        options.pop("keep_detail", None)
    return {name: value for name, value in options.items() if name not in (idle or ())}


def _steps(record: Record) -> Iterator[str]:
    """Yield a clause for each stage of one channel's enhancement, in the order that they ran."""
    options = _applied(record)
    take = options.pop  # whatever is left at the end has no wording here, and is listed as it is
    if auto := take("auto", None):
        yield f"settings were chosen automatically (“{auto[0]['summary'].rstrip('.')}”)"
    if (nodata := take("nodata", None)) is not None:
        yield f"pixels of value {nodata:g} were ignored and left unchanged"
    if take("mask", None):
        yield "statistics were taken from a selected region, and applied everywhere"
    if amount := take("denoise", None):
        yield (
            f"noise was removed from each frame (amount {amount:g}) by sliding-window DCT "
            "shrinkage (Yu and Sapiro, IPOL 2011), with a noise model estimated from the image"
        )
    size = take("shading_size", None)
    if shading := take("correct_shading", None):
        yield f"uneven illumination was corrected by {_flat_field(shading, size)}"
    changes = {"correct_fading": "bleaching (or dimming with depth)", "correct_flicker": "flicker"}
    if corrected := [change for name, change in changes.items() if take(name, None)]:
        yield f"each frame was given a gain and an offset, to correct any {listed(corrected)}"

    asked = take("intensity_range", None)
    span = "the intensity range" + (f" ({asked[0]} to {asked[1]})" if "%" in str(asked) else "")
    method, scope, smooth = take("method"), take("scope"), take("smooth", 0)
    strength, detail = take("strength", 1), take("keep_detail", 0)
    if method["name"] == "none":
        yield f"no tone curve was applied to {span}"
    else:
        how = [_SCOPES.get(scope, scope)] * bool(_frame_axes(record))
        how += [f"smoothed over frames (sigma {smooth:g})"] * bool(smooth and how)
        how += [f"at strength {strength:g}"] * (strength != 1)
        yield ", ".join([f"{span} was mapped by a tone curve", *how, f"using {_method(method)}"])
        if detail:
            yield (
                f"to keep detail inside objects (amount {detail:g} of 1), the curve was applied "
                "locally: each pixel took the gain of the nearby pixels of similar brightness"
            )
    if dtype := take("dtype", None):
        yield f"that range was scaled to fill {dtype}"
    if unknown := {name: value for name, value in options.items() if value and name != "axes"}:
        yield f"further settings were {_values(unknown)}"


def _flat_field(shading: Any, size: float | None) -> str:
    if isinstance(shading, Mapping) and "frame" not in shading:
        return "a measured flat field"
    text = f"a flat field estimated from {'all frames' if shading == 'stack' else 'each frame'}"
    text += f" (objects up to {size:g} pixels)" if size else ""
    share = shading["frame"] if isinstance(shading, Mapping) else 1
    return text + f", applied in a share of {share:g}" * (share != 1)


def _method(recorded: Record) -> str:
    """Return a method's title, the first sentence of its module's docstring, and its parameters."""
    parameters = dict(recorded)
    text = name = str(parameters.pop("name"))
    if name == "adaptive":
        steps = [words for key, words in _ADAPTIVE_STEPS.items() if parameters.get(key)]
        text = "an adaptive stretch between percentiles"
        text += f" that {listed(steps)}" if steps else ""
    elif method := METHODS.get(name):
        about = inspect.getdoc(inspect.getmodule(method.parameters)) or method.title
        about = " ".join(re.split(r"\.\s+(?=[A-Z])|\.$", about)[0].split())
        # It goes on in lower case, unless it starts with an acronym or with "Fiji's".
        about = re.sub(r"^[A-Z](?![A-Z]|\w*')", lambda letter: letter[0].lower(), about)
        is_named = about.startswith(method.title.lower())
        text = about if is_named else f"the method “{method.title}”, {about}"
    if parameters.get("mode") == "auto":
        text += ", which leaves a frame of normal brightness unchanged"
    return f"{text}, with {_values(parameters)}" if parameters else text


def _values(settings: Record) -> str:
    return ", ".join(
        f"{name} = {f'{value:g}' if isinstance(value, float) else value}"
        for name, value in ((n, "default" if v is None else v) for n, v in settings.items())
    )


def _frame_axes(record: Record) -> set[str]:
    """Return the axes along which it has frames. Those of a sequence of files are not recorded."""
    axes = set(record["options"].get("axes") or "") & set("TZQ")
    return axes or ({"Q"} if str(record.get("curves")).startswith("sequence of") else set())


def _likeness(records: Sequence[Record]) -> str:
    """Say whose curves came from the same fit, and whose were their own."""
    by_fit: dict[tuple[str, Any], list[str]] = {}
    own: list[str] = []
    for record in records:
        name, fit = f"“{record.get('source')}”", record.get("curves")
        for other in () if fit else records:  # a control's curve may have been lent to others
            lent = re.fullmatch(
                rf"taken from {re.escape(name[:-1])}( \(.*)?”", str(other.get("curves"))
            )
            if lent and other["intensity_range"] == record["intensity_range"]:
                fit = other["curves"]
        (by_fit.setdefault((fit, record.get("fit_id")), []) if fit else own).append(name)
    sentences = []
    for (fit, _), names in by_fit.items():
        origin = fit if re.match("shared by|taken from", fit) else f"from “{fit}”"
        if sorted(fit.removeprefix("shared by ").split(", ")) == sorted(names):
            origin = "fitted to them together"
        treated = "were treated alike, with" if names[1:] else "was treated like others that have"
        sentences.append(f"{listed(names)} {treated} the range and curve {origin}.")
    if own:
        sentences.append(
            f"{listed(own)} {'were each' if own[1:] else 'was'} adjusted separately, so "
            "brightness cannot be compared with that of other images."
        )
    return " ".join(sentences)


def _is_local(options: Record) -> bool:
    """Tell whether what a value becomes depends on where it lies, apart from denoising."""
    name = options["method"]["name"]
    has_tiles = name not in METHODS or METHODS[name].tables
    return bool(has_tiles or options.get("keep_detail") or options.get("correct_shading"))


def _varies(options: Record, frame_axes: set[str]) -> bool:
    """Tell whether frames were adjusted differently."""
    shading = options.get("correct_shading")
    own_field = shading == "frame" or (isinstance(shading, Mapping) and "frame" in shading)
    own_gain = options.get("correct_fading") or options.get("correct_flicker")
    several_volumes = options["scope"] == "volume" and (frame_axes - {"Z"})
    own_curve = options["method"]["name"] != "none" and (
        options["scope"] == "frame" or several_volumes
    )
    return bool(frame_axes and (own_field or own_gain or own_curve))


def has_one_curve(record: Record) -> bool:
    """Tell whether a single curve took each of its source's values to the result's."""
    if len(record["intensity_range"]) > 1 or history(record)[1:]:
        return False
    options = _applied(record)
    return not (_is_local(options) or _varies(options, _frame_axes(record)))


def _nature(records: Sequence[Record]) -> Iterator[str]:
    """Yield what journals ask: whether it was linear, global, and constant in time."""
    applied = list(map(_applied, records))
    if any(options["method"]["name"] not in _LINEAR_METHODS for options in applied):
        yield "The tone curves are non-linear, so the results are not for measuring intensity."
    if any(_is_local(options) or options.get("denoise") for options in applied):
        yield "Processing was local: equal values in different places may differ afterwards."
    else:
        yield "Each adjustment was applied equally to the whole frame."
    frame_axes = list(map(_frame_axes, records))
    if any(map(_varies, applied, frame_axes)):
        yield "The adjustment changed over time or depth, from frame to frame."
    elif any(frame_axes):
        yield "The adjustment was the same for all frames."
