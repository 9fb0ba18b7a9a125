"""What a batch tells its caller: events as it goes, or an error that ends it."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias


class Item(NamedTuple):
    """One input, and where its result goes."""

    source: Path
    target: Path


class Started(NamedTuple):
    """Work on an item begins. For shared curves, all are first gone through for `measuring`."""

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
"""A string is a remark on the batch as a whole."""


class BatchError(Exception):
    """The batch as a whole cannot go on."""


class RequestError(BatchError):
    """What was asked for is refused."""


class Stopped(BaseException):
    """Ends the work of a cancelled batch. An `Exception` would count as one file's failure."""


def cause(error: BaseException) -> str:
    """Return why something failed, without Python's wrapping."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}{f' ({error.filename})' if error.filename else ''}."
    if isinstance(error, MemoryError):
        return "there is not enough memory."
    return str(error) or type(error).__name__
