"""Keeping a resumed run from putting results of two settings in one set."""

from __future__ import annotations

import hashlib
import json
import os
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from .._engine import OPTIONS, PROVENANCE_VERSION, Model, Options
from .._io import formats
from .._messages import setting
from .._methods.curve import Array
from .._version import __version__
from .events import Item, RequestError
from .plan import Request

FIT_KEY = "fit_id"
"""In the provenance of a result whose curves were not fitted to it alone."""

_OTHER_FIT, _OWN_FIT = "another curve or flat field", "a curve of its own"
_LEFT_TO_AUTO = "as chosen"
_LONGEST_VALUE = 40  # characters of a setting that a message quotes
_FIELD_NODES = 16  # along a side: enough to tell two flat fields apart


def fit_id(model: Model) -> str:
    """Return a short hash of the ranges, curves and flat fields, which saving does not change."""
    digest = hashlib.sha256(model.ranges.astype("<f4").tobytes())
    for channel in model.channels:
        if model.is_streamed:  # its curves are not at hand, but what they were fitted to is
            tables = channel.tones.curves["mean"]
        else:
            tables = channel.tones.tables if channel.tones.tiles is None else channel.tones.tiles
        digest.update(_rounded(tables))
        if channel.shading and (field := channel.shading.field) is not None:
            step = -(-max(field.shape[1:3]) // _FIELD_NODES)  # a measured one has every pixel
            digest.update(_rounded(field[:, ::step, ::step].astype(np.float32)))  # as it is saved
    return digest.hexdigest()[:8]


def _rounded(values: Array) -> bytes:
    """Return bytes to hash, in thousandths. The offset keeps whole and half levels off an edge."""
    return np.floor(values * 1000.0 + 0.123).astype("<f8").tobytes()


def check_existing(
    items: Sequence[Item],
    request: Request,
    options: Options,
    curves_for: Callable[[Item], Model | None],
) -> Iterator[str]:
    """Refuse if an existing output's provenance is not this run's. Yield warnings on the rest."""
    existing = [item for item in items if os.path.lexists(item.target)]
    unlike: dict[Item, str] = {}
    releases: dict[Item, str | None] = {}
    unknown = []
    for item in existing:
        records, curves = formats.provenance_of(item.target), curves_for(item)
        differences = (_difference(record, item, request, options, curves) for record in records)
        releases[item] = _other_release(records[0]) if records else None
        if difference := next(filter(None, differences), None):
            unlike[item] = difference
        elif not records or (curves and FIT_KEY not in records[0]):
            unknown.append(item.target)
    if unlike:
        item, difference = next(iter(unlike.items()))
        raise RequestError(
            f"Resuming would mix two settings: {len(unlike)} of {len(existing)} existing output(s) "
            "differ from this run. "
            + _explanation(item.target, difference, releases[item], request)
        )
    for release, count in Counter(filter(None, releases.values())).items():
        yield (
            f"{count} existing output(s) were made by {release}, whose results can differ from "
            f"this one's. To be sure that all are alike, use {setting('overwrite')}."
        )
    if unknown:
        which = f"{unknown[0]}{f' and {len(unknown) - 1} more' if unknown[1:] else ''}"
        yield (
            f"{which}: no full record of the settings is there to check against this run's. "
            f"To be sure that all are alike, use {setting('overwrite')}."
        )


def _other_release(record: Mapping[str, Any]) -> str | None:
    """Name the release that wrote a record, unless it is this one.

    The format's version tells, since several releases have had the same version number.
    """
    version = record.get("format_version")
    if version != PROVENANCE_VERSION:
        later = isinstance(version, int) and version > PROVENANCE_VERSION
        return f"{'a later' if later else 'an earlier'} release of napari-iagc"
    return None if record.get("version") == __version__ else "another release of napari-iagc"


def _difference(
    record: Mapping[str, Any], item: Item, request: Request, options: Options, curves: Model | None
) -> str | None:
    """Say what an output was made with that this run would not use."""
    if (formats.FIGURE in record) != (request.format == formats.FIGURE):
        return f"another {setting('format')}"
    wanted = replace(curves.options, axes=None, mask=options.mask) if curves else options
    try:
        theirs, ours = _settings(record["options"]), _settings(wanted.to_json())
    except (AttributeError, KeyError, TypeError, ValueError):
        return "settings that this version of napari-iagc does not know"
    if wanted.axes is None:
        theirs["axes"] = None
    if theirs["auto"] and (theirs["dtype"], ours["dtype"]) == ("uint8", None):
        theirs["dtype"] = None if _is_8_bit(item, request) else "uint8"  # auto fills those anyway
    for name in ours | theirs:
        then, now = theirs.get(name, _LEFT_TO_AUTO), ours.get(name, _LEFT_TO_AUTO)
        # What auto chose for a joint fit is compared below, whoever is recorded as choosing it.
        if then != now and not (curves and _LEFT_TO_AUTO in (then, now)):
            return _contrast(name, then, now)
    if bool(record.get("curves")) != bool(curves):
        return f"curves from other files ({record['curves']})" if record.get("curves") else _OWN_FIT
    if curves is None:
        source = record.get("source")
        return None if source == item.source.name else f"another input, {source}"
    if _switched_on(record["options"]) != _switched_on(wanted.to_json()):
        return _OTHER_FIT
    if FIT_KEY in record:
        return None if record[FIT_KEY] == fit_id(curves) else _OTHER_FIT
    return None if record.get("intensity_range") == curves.ranges.tolist() else _OTHER_FIT


def _settings(recorded: Mapping[str, Any]) -> dict[str, Any]:
    """Return what was asked for, with the method's parameters and any defaults added since."""
    recorded = json.loads(json.dumps(recorded))
    images = {k: v for k, v in recorded.items() if k != "method" and isinstance(v, dict)}
    plain = {name: value for name, value in recorded.items() if name not in images}
    auto = bool(recorded.get("auto"))  # and not what it decided, which differs from file to file
    settings = json.loads(json.dumps(Options.parse(plain | {"auto": auto}).to_json())) | images
    parameters = {"name": _LEFT_TO_AUTO} | settings.pop("method", {})
    own = {name: parameters.pop(name) * settings[name] for name in parameters.keys() & settings}
    return {"auto": auto, "method": parameters.pop("name"), **parameters, **settings, **own}


def _switched_on(recorded: Mapping[str, Any]) -> list[set[str]]:
    """Return the options that auto left on in each channel, of which `fit_id` sees only some."""
    decisions = recorded["auto"] if isinstance(recorded.get("auto"), list) else []
    given = {k: v for k, v in recorded.items() if k != "method" or "name" in v}
    channels = (_settings({**one["options"], **given, "auto": False}) for one in decisions)
    return [
        {name for name in own if own[name] and name in OPTIONS} - {"axes", "dtype"}
        for own in channels
    ]


def _is_8_bit(item: Item, request: Request) -> bool:
    try:
        return any(series.dtype == np.uint8 for series in request.read(item.source))
    except (OSError, ValueError):
        return True  # nothing then speaks against the output


def _contrast(name: str, theirs: object, ours: object) -> str:
    if max(len(str(theirs)), len(str(ours))) > _LONGEST_VALUE or name == "mask":
        return f"another {setting(name)}"
    words = ["off" if v is None or v is False else "on" if v is True else v for v in (theirs, ours)]
    return f"{setting(name, words[0])}, where this run has {words[1]}"


def _explanation(output: Path, difference: str, release: str | None, request: Request) -> str:
    """Say how an output differs from this run, and what to do about it."""
    found = f"{output} was made{f' by {release},' if release else ''} with {difference}."
    again, saved = f"do all again with {setting('overwrite')}", request.save_curves
    if difference == _OTHER_FIT and saved and _is_saved(output, saved):
        remedy = f"To treat the rest alike, use {setting('curves', saved)} in place of fitting"
    elif difference == _OTHER_FIT and release and not request.curves:
        remedy = (
            "That release can fit the same inputs differently. Finish the batch with it, or with "
            f"{setting('curves')} if its curves were saved"
        )
    else:
        remedy = "Give the earlier run's inputs and settings"
    return f"{found} {remedy}, or {again}."


def _is_saved(output: Path, saved: Path) -> bool:
    """Tell whether an output has the curves in a file, as far as its record shows."""
    try:
        name = fit_id(Model.load(saved))
    except (OSError, ValueError):
        return False
    return all(record.get(FIT_KEY, name) == name for record in formats.provenance_of(output))
