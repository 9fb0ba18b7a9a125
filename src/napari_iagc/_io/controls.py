"""Naming a setting in a message as the user sees it: a flag, or a widget's control."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_spell: ContextVar[Callable[[str], str]] = ContextVar("spell", default=str)


@contextmanager
def spelled(spell: Callable[[str], str]) -> Iterator[None]:
    """Let this thread's messages say `spell(name)` for a field of `Options` or of `Request`."""
    token = _spell.set(spell)
    try:
        yield
    finally:
        _spell.reset(token)


def control(name: str, value: object = "") -> str:
    """Return the caller's name for a setting, followed by the `value` to give it."""
    return f"{_spell.get()(name)} {value}".removesuffix(" ")
