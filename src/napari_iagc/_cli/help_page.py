"""The help of `enhance`, whose many flags are easier to find under headings."""

from __future__ import annotations

import click

from .._engine import OPTIONS

_PARAMETERS = "Parameters of the methods"
_SECTIONS = {
    "Options": ("output", "auto", "format", "dtype", "overwrite", "skip_existing", "report"),
    "Treat files together": ("shared", "sequence", "curves", "save_curves"),
    "Even out the light": (
        "correct_shading",
        "dark_frame",
        "shading_size",
        "correct_fading",
        "correct_flicker",
    ),
    "Choose the tone curve": ("method", "strength", "scope", "smooth"),
    "Say what the pixels are": ("axes", "intensity_range", "mask", "nodata"),
    "Large jobs": ("workers", "scheduler", "decode_limit"),
}


class Sectioned(click.Command):
    """A command whose help has the flags by topic."""

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        records = {
            each.name: record
            for each in self.params
            if isinstance(each, click.Option) and (record := each.get_help_record(ctx))
        }
        sections = {title: [records.pop(n) for n in names] for title, names in _SECTIONS.items()}
        for name, record in records.items():
            sections.setdefault("Options" if name in OPTIONS else _PARAMETERS, []).append(record)
        if (option := self.get_help_option(ctx)) and (record := option.get_help_record(ctx)):
            sections["Options"].append(record)
        for title, rows in sections.items():
            with formatter.section(title):
                formatter.write_dl(rows)
