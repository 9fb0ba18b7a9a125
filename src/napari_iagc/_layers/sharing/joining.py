"""Saving the curves of layers that are one image's channels, as one file."""

from __future__ import annotations

from collections.abc import Sequence

from ..._engine import Model
from ..source import Source
from .channels import samples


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
    """Fit every frame of each. This reads all their data."""
    return Model.joined([source.open(lazy=False).model() for source in sources])
