"""What a batch tells its caller: events as it goes, or an error that ends it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias


class Item(NamedTuple):
    """One input, and where its result goes."""

    source: Path
    target: Path


class Started(NamedTuple):
    """Work on an item begins. If it is `measuring`, it is only opened for a joint fit."""

    item: Item
    finished: int
    total: int
    measuring: bool = False


class Outcome(NamedTuple):
    """What became of an item. Unless it is done, its one note is the reason."""

    item: Item
    status: Literal["done", "skipped", "failed"]
    notes: Sequence[str]
    decision: str = ""
    method: str = ""
    frames_by_class: Mapping[str, int] = {}


BatchEvent: TypeAlias = Started | Outcome | str
"""A string is a warning on the batch as a whole."""


class BatchError(Exception):
    """The batch as a whole cannot go on."""


class RequestError(BatchError):
    """What was asked for is refused."""


class Stopped(BaseException):
    """Ends the work of a cancelled batch. An `Exception` would count as one file's failure."""
