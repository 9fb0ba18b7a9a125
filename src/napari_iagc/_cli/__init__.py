"""The `napari-iagc` command. Each subcommand loads its libraries only when it runs."""

from __future__ import annotations

from typing import Any

import click

from .._version import __version__
from .starting import loading

with loading():
    from .compare_command import compare
    from .demo_command import demo
    from .enhance_command import enhance
    from .reproduce_command import reproduce


class _Commands(click.Group):
    def main(self, *arguments: Any, **settings: Any) -> Any:
        # On Windows click would expand patterns itself, and take cell[1].tif for cell1.tif.
        settings.setdefault("windows_expand_args", False)
        return super().main(*arguments, **settings)


@click.group(
    cls=_Commands,
    commands=[enhance, compare, reproduce, demo],
    context_settings={"help_option_names": ["-h", "--help"]},
)
@click.version_option(__version__, prog_name="napari-iagc")
def main() -> None:
    """Make too-dim and too-bright images readable, by improved adaptive gamma correction."""
