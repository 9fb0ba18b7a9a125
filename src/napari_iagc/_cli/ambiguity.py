"""Refusing a command whose words would be taken otherwise than they were probably meant."""

from __future__ import annotations

import glob
import itertools
import os
import re
from collections.abc import Sequence

import click

from .._batch.inputs import as_typed
from .._io.formats import is_image_name

_SHADING = "--correct-shading"  # the one flag whose value may be left out
_TAKE_AN_IMAGE = (_SHADING, "--dark-frame", "--mask")
_LONG_DASH = re.compile("[\u2010-\u2015\u2212]+(?=[a-z])")  # what word processors make of hyphens
_FLAT_FIELD_NAME = re.compile(
    r"flat|shad|illum|vignet|calib|blank|empty|white|background|(?<![a-z])(ff|bg|ref|even(?!t))",
    re.I,
)


def check_flags(words: Sequence[str], options: Sequence[click.Parameter]) -> None:
    """Raise UsageError for a mistyped dash, or a flag that would take the wrong word as value."""
    flags = {name: each for each in options for name in (*each.opts, *each.secondary_opts)}
    flags = {name: each for name, each in flags.items() if isinstance(each, click.Option)}
    words = list(itertools.takewhile(lambda word: word != "--", words))
    for word, value, following in itertools.zip_longest(words, words[1:], words[2:], fillvalue=""):
        # click would read -overwrite as -o verwrite.
        if f"-{word}".partition("=")[0] in flags or (_LONG_DASH.match(word) and _is_missing(word)):
            name = _LONG_DASH.sub("", word).lstrip("-")
            meant = f"-{name}" if f"-{name}" in flags else f"--{name}"
            raise click.UsageError(f"{word} is no flag. Type it with plain hyphens: {meant}.")
        takes_value = word in flags and not getattr(flags[word], "is_flag", False)
        if takes_value and word != _SHADING and value.partition("=")[0] in flags:
            raise click.UsageError(f"{word} needs a value, but is followed by {value}.")
        if word in _TAKE_AN_IMAGE and _may_be_an_input(word, value, following):
            bare = f" If it is an image to enhance, type {word} frame." if word == _SHADING else ""
            raise click.UsageError(
                f"{word} takes one file, but {value} seems to be one of several inputs.{bare} "
                f"If it is meant for {word}, type {word}={value}."
            )


def _may_be_an_input(flag: str, value: str, following: str) -> bool:
    """Tell whether a flag's file and the next word look like a pattern that a shell expanded."""
    first, second = as_typed(value), as_typed(following)
    in_order = value < following or value.casefold() < following.casefold()  # as shells sort
    if not (value and in_order and first.exists() and second.exists()):
        return False
    siblings = first.parent == second.parent and first.is_dir() == second.is_dir()
    if siblings and re.sub(r"\d+", "", first.name) == re.sub(r"\d+", "", second.name):
        return True
    # Only this flag makes sense without a value, so only it may have been meant without one.
    if flag != _SHADING or not (siblings or first.name == second.name):
        return False
    return not _FLAT_FIELD_NAME.search(first.name if siblings else first.parent.name)


def check_inputs(inputs: Sequence[str]) -> None:
    """Raise UsageError for a stray word: an input that is missing, and does not look like a path.

    A missing image only fails, like a damaged one. A stray word was meant to change the settings.
    """
    for word in inputs:
        path = as_typed(word)
        if _is_missing(word) and not (
            is_image_name(path) or path.parent.name or glob.has_magic(word)
        ):
            raise click.UsageError(
                f"There is no file or folder {word!r}. A switch takes no value: type "
                "--correct-fading or --no-correct-fading. Put a name with spaces in quotes, and "
                "join several numbers by a comma."
            )


def _is_missing(word: str) -> bool:
    return not os.path.lexists(as_typed(word))
