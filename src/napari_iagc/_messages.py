"""Sentences with the names of settings marked, for each front end to spell in its own way.

``f"Use {setting('overwrite')}."`` is ordinary text, to be joined and sent to other processes.
Whatever shows it calls `spelled`. Python shows an exception by itself, so that takes a `Message`.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TypeAlias

Speller: TypeAlias = Callable[[str, str], str]
"""From a setting's name, and the value to give it or "", to a front end's words for that."""

# Unicode keeps these characters for a program's own use, so no name of a file or layer has them.
_MARK = re.compile("\ufdd0(.*?)\ufdd1(.*?)\ufdd1(.*?)\ufdd2", re.DOTALL)


def setting(name: str, value: object = "", *, python: str = "") -> str:
    """Mark an option, a field of a batch's `Request`, or a method's parameter such as "IAGC.tau".

    `python` has the words for one that is no argument there.
    """
    python = python or (name.replace(".", "'s ") if value == "" else f"{name}={value!r}")
    return f"\ufdd0{name}\ufdd1{value}\ufdd1{python}\ufdd2"


def spelled(text: str, spell: Speller | None = None) -> str:
    """Return plain text, with each setting as `spell` has it, or else as Python does."""
    return _MARK.sub(lambda mark: spell(mark[1], mark[2]) if spell else mark[3], text)


class Message(str):
    """An exception's text in Python's words. `cause` gets the marks back."""

    marked: str

    def __new__(cls, marked: str) -> Message:
        message = super().__new__(cls, spelled(marked))
        message.marked = marked
        return message


def bad_value(name: str, text: str) -> ValueError:
    """Return an error that names a setting, and goes on with `text`."""
    return ValueError(Message(f"{setting(name)} {text}"))


def bad_type(name: str, text: str) -> TypeError:
    return TypeError(*bad_value(name, text).args)


def cause(error: BaseException) -> str:
    """Return an error's reason as a sentence to be `spelled`, without its number or class."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.strerror}{f' ({error.filename})' if error.filename else ''}."
    if isinstance(error, MemoryError):
        return "there is not enough memory."
    marked = (text.marked for text in error.args if isinstance(text, Message))
    return next(marked, str(error)) or type(error).__name__
