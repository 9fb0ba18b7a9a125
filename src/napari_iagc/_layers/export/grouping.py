"""Which layers a selection stands for, and which of them belong in one picture."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from napari.components import ViewerModel
from napari.layers import Image

from ..._io.figures.composite import Composite
from ..._io.methods_text import history, records_in
from ..._methods.curve import Array
from ..channels import ChannelSigns, counterpart, samples
from ..layer_list import shown_for
from ..notifications import inform
from ..stored.opening import FILE_KEY
from .viewing import composite_of


def shown_images(viewer: ViewerModel, purpose: str) -> list[Image]:
    """Return the selected images, bottom first. A source stands for the result that covers it."""
    selected = [layer for layer in viewer.layers if layer in viewer.layers.selection]
    shown = {shown_for(viewer, layer) for layer in selected if isinstance(layer, Image)}
    if not shown:
        inform(f"Select the image layers to {purpose} in the layer list.")
    elif others := [f"“{layer.name}”" for layer in selected if not isinstance(layer, Image)]:
        inform(f"Left out what is not an image layer: {', '.join(others)}.")
    return [layer for layer in viewer.layers if layer in shown]


def in_sight(layers: Sequence[Image]) -> list[Image]:
    """Return the visible ones; or all, since a hidden image is still worth a file of its own."""
    return [layer for layer in layers if layer.visible] or list(layers)


class Samples:
    """Layers sorted into a row for each sample and a column for each channel, with their names."""

    def __init__(self, viewer: ViewerModel, layers: Sequence[Image], *, only_visible: bool = False):
        groups = _by_sample([ChannelSigns.of(layer) for layer in layers])
        if only_visible:
            groups = [[each for each in group if each.layer.visible] or group for group in groups]
        self.layers = [[each.layer for each in group] for group in groups]
        self.channel_names: list[str] = []
        self.rows: list[Composite] = []

        heads: list[ChannelSigns] = []
        for number, group in enumerate(groups, 1):
            names = [_names(each, is_alone=len(group) == 1) for each in group]
            known, columns = list(heads), []
            for channel, (_, name) in zip(group, names, strict=True):
                same_name = (i for i, other in enumerate(self.channel_names) if name == other != "")
                column = next(same_name, counterpart(channel, group, known))
                if column is None or column in columns:
                    column = len(heads)
                    heads.append(channel)
                    self.channel_names.append(name)
                columns.append(column)
            name = names[0][0] or f"Sample {number}" * (len(groups) > 1)
            if name in [row.name for row in self.rows]:  # such as a source and its result
                name = group[0].layer.name
            row = composite_of(viewer, self.layers[number - 1])
            self.rows.append(replace(row, name=name, columns=columns))

    def suit_a_panel(self, format_name: str) -> bool:
        return len(self.rows) > 1 or (len(self.channel_names) > 1 and format_name != "mp4")


def _by_sample(channels: Sequence[ChannelSigns]) -> list[list[ChannelSigns]]:
    """Group layers into samples. Those of files need no guessing, and may lie in any order."""
    groups: list[tuple[str, dict[int, ChannelSigns]]] = []
    for channel in channels:
        place = channel.layer.as_layer_data_tuple()[1]["metadata"].get(FILE_KEY)
        if not place or ": " not in channel.layer.name:
            return samples(channels)
        name, number = _names(channel, is_alone=False)[0], place["channel"]
        home = next((own for file, own in groups if file == name and number not in own), {})
        groups += [] if home else [(name, home)]
        home[number] = channel
    return [[own[number] for number in sorted(own)] for _, own in groups]


def _names(channel: ChannelSigns, *, is_alone: bool) -> tuple[str, str]:
    """Return the sample's and the channel's part of a layer's name, before it was enhanced."""
    records = records_in(channel.layer)
    source = str(history(records[0])[0].get("source")) if records else ""
    name = channel.layer.name
    name = source if source and name.startswith(f"{source} (") else name
    if ": " in name:  # as a file's channels are named
        sample, _, own = name.rpartition(": ")
        return sample, re.sub(r" \[\d+]$", "", own)  # which napari adds to a name that is taken
    words = re.finditer(re.escape(channel.word), name, re.IGNORECASE) if channel.word else ()
    for word in reversed(list(words)):
        return (name[: word.start()] + name[word.end() :]).strip(" _-"), word[0]
    return (name, "") if is_alone else ("", name)


def sliders_of(rows: Sequence[Composite], *, project: bool = False) -> dict[int, str]:
    """Return the letter of each axis that a movie can play along: time first, channels last."""
    sheets = [sheet.projected() if project else sheet for row in rows for sheet in row.sheets]
    letters = {axis: letter for sheet in sheets for axis, letter in sheet.sliders.items()}
    return dict(sorted(letters.items(), key=lambda item: ("TZQYXSC".index(item[1]), item[0])))


def separate_images(viewer: ViewerModel, layers: Sequence[Image]) -> list[list[Image]]:
    """Split layers where one hides those below it: channels stay together, and samples do not."""
    groups: list[list[Image]] = []
    below: list[Array] = []
    for layer, sheet in zip(layers, composite_of(viewer, layers).sheets, strict=True):
        if not groups or (sheet.look.covers and any(_overlap(sheet.bounds, b) for b in below)):
            groups.append([])
            below = []
        groups[-1].append(layer)
        below.append(sheet.bounds)
    return groups


def _overlap(one: Array, other: Array) -> bool:
    """Tell whether two bounds share most of the smaller, unlike the tiles of a mosaic."""
    shared = (np.minimum(one[1], other[1]) - np.maximum(one[0], other[0])).clip(0).prod()
    return bool(shared > min(np.diff(bounds, axis=0).prod() for bounds in (one, other)) / 2)
