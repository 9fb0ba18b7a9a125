"""Telling which layers are the channels of one sample, and which the same channel of several.

napari keeps no such record, so it is read from names, colours and blending.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from napari.layers import Image

_CHANNEL_WORD = re.compile(
    r"(?<![a-z0-9])"
    r"(dapi|hoechst|[em]?[bcgry]fp|fitc|tritc|m?cherry|tdtomato|cy[2357]|(?:af|alexa ?)\d{3}"
    r"|(?:c|ch|w|channel ?)\d{1,2}|405|488|561|594|640|647|bf|brightfield|dic|phase)"
    r"(?![a-z0-9])"
)


@dataclass(frozen=True)
class ChannelSigns:
    """A layer's name, colour and shape, from which its channel and its sample are guessed."""

    layer: Image
    word: str = field(compare=False)
    """The channel's name, such as "dapi", if it has one."""
    stem: str = field(compare=False)
    """The rest of the layer's name."""
    colour: str = field(compare=False)
    adds: bool = field(compare=False)
    shape: tuple[int, ...] = field(compare=False)
    dtype: Any = field(compare=False)

    @classmethod
    def of(cls, layer: Image) -> ChannelSigns:
        name = layer.name.lower()
        word = next(reversed(_CHANNEL_WORD.findall(name)), "")
        stem = "".join(name.rsplit(word, 1)) if word else name
        colour = "rgb" if layer.rgb else layer.colormap.name
        adds = layer.blending == "additive"
        return cls(layer, word, stem, colour, adds, tuple(layer.data.shape), layer.dtype)

    def is_like(self, other: ChannelSigns) -> bool:
        """Tell whether they look like the same channel: by name, or else by colour."""
        return self.word == other.word if self.word and other.word else self.colour == other.colour


def samples(channels: Sequence[ChannelSigns]) -> list[list[ChannelSigns]]:
    """Group layers, bottom first, into the channels of each sample."""
    found: list[list[ChannelSigns]] = []
    for channel in channels:
        lacking = [
            sample
            for sample in found
            if sample[0].shape == channel.shape and not any(map(channel.is_like, sample))
        ]
        named_alike = [s for s in lacking if channel.word and s[0].stem == channel.stem]
        drawn_together = [s for s in lacking if channel.adds and s is found[-1]]
        if homes := named_alike or drawn_together:
            homes[-1].append(channel)
        else:
            found.append([channel])
    return found


def counterpart(
    channel: ChannelSigns, own: Sequence[ChannelSigns], other: Sequence[ChannelSigns]
) -> int | None:
    """Return where a `channel` of the sample `own` is in the sample `other`."""
    alike = [index for index, each in enumerate(other) if channel.is_like(each)]
    if alike:
        return alike[0]
    # By position, unless names or the other channels' colours speak against that.
    index = own.index(channel)
    if len(own) != len(other) or (channel.word and other[index].word):
        return None
    return None if any(map(other[index].is_like, own)) else index


def same_channels(channels: Sequence[ChannelSigns]) -> list[list[ChannelSigns]]:
    """Group layers into the samples of each channel."""
    first, *others = sorted(samples(channels), key=len, reverse=True)
    groups = [[channel] for channel in first]
    for sample in others:
        known = [group[0] for group in groups]
        for channel in sample:
            index = counterpart(channel, sample, known)
            if index is None:
                groups.append([channel])
            else:
                groups[index].append(channel)
    return [sorted(group, key=channels.index) for group in groups]


def comparable(channels: Sequence[ChannelSigns]) -> list[Image]:
    """Return the layers that someone may well compare by eye, such as control and treated."""

    def alike(one: ChannelSigns, other: ChannelSigns) -> bool:
        same_camera = one.dtype == other.dtype and one.shape[-2:] == other.shape[-2:]
        return one != other and one.is_like(other) and (same_camera or bool(one.word))

    return [one.layer for one in channels if any(alike(one, other) for other in channels)]
