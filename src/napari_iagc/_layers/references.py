"""The option `like`: giving layers the range and curve of others, channel by channel."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from napari.layers import Image, Layer

from .._engine import Enhancement, Model, Options, provenance_in
from .._messages import Message, bad_type, bad_value, setting
from .channels import ChannelSigns, counterpart, same_channels, samples
from .records import preview_source, record_of, results_of, source_of
from .source import Reference, Source, unwrapped


def share_curves(sources: Sequence[Source], layers: Iterable[Layer] = ()) -> None:
    """Give each source that has the option `like` its reference, looking among `layers`."""
    targets = [source for source in sources if source.given.get("like") is not None]
    if not targets:
        return
    like, layers = targets[0].given["like"], [*layers]
    if isinstance(like, Model):
        _share_saved(like, targets, layers)
        return
    given = [_image(each) for each in (like if isinstance(like, list) else [like])]
    if not given:
        raise bad_value("like", "is an empty list. Give the layers that are to share a curve.")
    layers += [each for each in (*given, *(t.layer for t in targets)) if each not in layers]
    groups = [tuple(_matching(target, targets, given, layers)) for target in targets]
    for group in dict.fromkeys(groups):
        members = [target for target, own in zip(targets, groups, strict=True) if own == group]
        reference = _reference(group, members, layers)
        for member in members:
            member.reference = reference


def _image(like: Any) -> Image:
    like = unwrapped(like)
    if not isinstance(like, Image):
        raise bad_type(
            "like", f"must be an image layer, or a list of them; got {type(like).__name__}."
        )
    return preview_source(like) or like


def _sample_of(layer: Image, layers: Sequence[Layer]) -> list[ChannelSigns]:
    """Return the channels that make up one picture with `layer`, leaving out results."""
    images = [each for each in layers if isinstance(each, Image) and not preview_source(each)]
    plain = [each for each in images if each is layer or not source_of(each, layers)]
    found = samples([ChannelSigns.of(each) for each in plain])
    return next(sample for sample in found if ChannelSigns.of(layer) in sample)


def _matching(
    target: Source, targets: Sequence[Source], given: list[Image], layers: Sequence[Layer]
) -> list[Image]:
    """Return those of `given`, or of their other channels, that are the channel of `target`."""
    own = _sample_of(target.layer, layers)
    if len(given) == 1:
        original = source_of(given[0], layers)
        heads = _sample_of(original or given[0], layers)
        if all(each.channel in heads for each in targets):  # it is a channel of their image
            return given
        groups = [[head.layer] for head in heads]
        if original:  # a result stands for the results of all its channels
            groups = [given if g == [original] else results_of(g[0], layers)[-1:] for g in groups]
    else:
        channels = [ChannelSigns.of(each) for each in sorted(given, key=layers.index)]
        by_channel = same_channels(channels) if len(samples(channels)) > 1 else [channels]
        heads = [group[0] for group in by_channel]
        groups = [[channel.layer for channel in group] for group in by_channel]
    for group in groups:
        if target.layer in group:
            return group

    index = counterpart(target.channel, own, heads)
    if index is not None and groups[index]:
        return groups[index]
    alone = sum(each.channel in own for each in targets) == 1
    if alone and index is None and (len(given) == 1 or len(groups) == 1):
        return given
    raise ValueError(
        f"No channel of “{given[0].name}” matches “{target.name}”. Give matching channels the "
        "same colormap, or enhance one channel at a time."
    )


def _reference(group: Sequence[Image], members: Sequence[Source], layers: list[Layer]) -> Reference:
    """Return the curves for `members`: those of the one layer in `group`, or of all, pooled."""
    options = {name: value for name, value in members[0].given.items() if name != "like"}
    names = ", ".join(f"“{layer.name}”" for layer in group)
    if len(group) == 1 and provenance_in(group[0].metadata):
        return _from_result(group[0], members, layers)
    by_layer = {member.layer: member for member in members}
    sources = [
        Source(layer, by_layer[layer].given if layer in by_layer else options) for layer in group
    ]
    for each in (*sources, *members):
        _check_alike(sources[0], each)
    if len(sources) > 1:
        return Reference(lambda: replace(_pooled(sources), origin=f"shared by {names}"))
    given = {"keep_detail": 0, **sources[0].given}  # or equal values would not stay equal
    if any(member.frames != sources[0].frames for member in members):
        given["scope"] = "stack"  # the frames do not pair up
    sources = [Source(group[0], given)]
    return Reference(
        lambda: replace(sources[0].open(lazy=True).model(), origin=f"taken from {names}")
    )


def _check_alike(one: Source, other: Source) -> None:
    ours, theirs = one.channel.dtype, other.channel.dtype
    if ours.name != theirs.name and not ours.kind == theirs.kind == "f":
        raise ValueError(
            Message(
                f"“{one.name}” holds {ours} values and “{other.name}” holds {theirs}, so one "
                f"curve cannot serve both. Convert one, or do without {setting('like')}."
            )
        )
    if one.frames[0] != other.frames[0]:
        raise ValueError(
            f"“{one.name}” has {one.frames[0]} channel(s) and “{other.name}” has "
            f"{other.frames[0]}, so they cannot share curves. Split the channels of both."
        )


def _pooled(sources: Sequence[Source]) -> Model:
    options = sources[0].options_with_mask()
    ranges = [source.options.intensity_range for source in sources]
    if len(set(ranges)) > 1:  # each layer's own contrast limits
        lows, highs = zip(*(pairs[0] for pairs in ranges), strict=True)
        options = replace(options, intensity_range=((min(lows), max(highs)),))
    return Enhancement.pooled_model([(s.measured, s.layout.axes) for s in sources], options)


def _from_result(result: Image, members: Sequence[Source], layers: list[Layer]) -> Reference:
    """Return the curves that made `result`, and its contrast limits."""
    record = provenance_in(result.metadata)
    assert record
    for name in members[0].given.keys() - {"like", "axes", "mask"}:
        asked = members[0].options.to_json()[name]
        recorded = record["options"].get(name)
        if asked not in (bool(recorded) if name == "auto" else recorded, Options().to_json()[name]):
            raise bad_value(
                name,
                f"can have no effect, since “{result.name}” is a result, whose curve is "
                "settled. Leave it out, or take the curve from the original layer.",
            )
    if original := source_of(result, layers):
        for member in members:
            _check_alike(Source(original, {"axes": record["options"].get("axes")}), member)
    if made := record_of(result).result:
        fit = made.model
    elif original and not record.get("curves"):
        source = Source(
            original, record["options"] | {"intensity_range": record["intensity_range"]}
        )
        fit = lambda: source.open(lazy=True).model()  # noqa: E731
    else:
        raise ValueError(
            f"“{result.name}” was enhanced elsewhere, and does not hold its curve. Open its "
            f"original, “{record.get('source')}”, and take the curve from that."
        )
    look = {"contrast_limits": tuple(map(float, result.contrast_limits)), "gamma": result.gamma}
    origin = f"taken from “{result.name}”"
    return Reference(lambda: replace(fit(), origin=origin), look)


def _share_saved(model: Model, targets: Sequence[Source], layers: list[Layer]) -> None:
    """Give each target the saved curves of its own channel."""
    saved = model.frames[0]
    for target in targets:
        sample = _sample_of(target.layer, layers or [each.layer for each in targets])
        chosen = [each.channel for each in targets if each.channel in sample]
        whole = next((each for each in (chosen, sample) if len(each) == saved), None)
        if saved == 1 and len(chosen) > 1:
            raise ValueError(
                f"The curves in {model.origin} are for one channel, but {len(chosen)} are "
                "selected. Select only that one, or save curves with all the channels selected."
            )
        part = model
        if whole and saved > 1 and target.frames[0] == 1:
            part = model.channel(whole.index(target.channel))
        target.reference = Reference(lambda part=part: part)  # type: ignore[misc]


def channels_to_save(sources: Sequence[Source]) -> list[Source]:
    """Return one source for each channel, or say why no one file can hold their curves."""
    found = samples([source.channel for source in sources])
    if len(found) > 1 and not all(source.reference for source in sources):
        raise ValueError(
            "The selected layers are several samples, each with curves of its own. Select the "
            "channels of one, or set “Same curve as” to “One for all selected”."
        )
    fullest = max(found, key=len)
    return [source for source in sources if source.channel in fullest]


def model_of(sources: Sequence[Source]) -> Model:
    """Return one model with a channel for each source. This reads all their data."""
    return Model.joined([source.open(lazy=False).model() for source in sources])
