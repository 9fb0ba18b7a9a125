"""Keeping libraries' logs and warnings from the user. What matters in them is checked apart."""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_quiet = ContextVar("quiet", default=False)
_one_at_a_time = threading.RLock()  # catch_warnings changes what all threads share

for _library in ("tifffile", "czifile", "liffile", "imagecodecs"):
    logging.getLogger(_library).addFilter(lambda entry: not _quiet.get())


@contextmanager
def no_log() -> Iterator[None]:
    """Drop what the formats' libraries log in this thread."""
    token = _quiet.set(True)
    try:
        yield
    finally:
        _quiet.reset(token)


@contextmanager
def no_warnings() -> Iterator[None]:
    """Ignore Python warnings. Other threads wait their turn, so put no long work inside."""
    with _one_at_a_time, warnings.catch_warnings(action="ignore"):
        yield
