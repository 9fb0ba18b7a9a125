"""`napari-iagc enhance`: its arguments."""

from __future__ import annotations

import sys
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from .._batch.plan import Request, plan
from .._io.picture import DECODE_LIMIT_MB
from .._io.registry import WRITERS
from .._spelling import flag
from .cluster import cluster
from .flags import all_flags, given_flags, to_options
from .terminal import follow, on_command_line

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command(short_help="Enhance files or folders.")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--output", required=True, type=click.Path(), help="A file, or a folder.")
@click.option(
    "--format",
    type=click.Choice(list(WRITERS)),
    help="By default, what the output's name says, or else each input's own.",
)
@click.option("--curves", type=_FILE, help="Apply these saved curves, in place of fitting.")
@click.option("--shared", is_flag=True, help="Fit one range and curve per channel over all inputs.")
@click.option("--save-curves", type=_FILE, help="Save the curves of --shared, or of one input.")
@click.option("--report", type=_FILE, help="Write what was decided for each file, as CSV.")
@click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
@click.option("--skip-existing", is_flag=True, help="Pass over outputs that exist, to resume.")
@click.option(
    "--workers", type=click.IntRange(1), help="Start a local cluster of this many processes."
)
@click.option("--scheduler", metavar="ADDRESS", help="Use this dask.distributed cluster.")
@click.option(
    "--decode-limit",
    type=click.FloatRange(0, min_open=True),
    default=DECODE_LIMIT_MB,
    show_default=True,
    metavar="MB",
    help="Refuse a file with a larger part that must be decoded at once.",
)
@on_command_line()
def enhance(workers: int | None, scheduler: str | None, **values: Any) -> None:
    """Enhance TIFF, OME-TIFF, OME-Zarr, PNG and JPEG images, keeping their metadata.

    Each INPUT is a file, a folder or a glob pattern. Inputs are never changed, and an
    output appears whole or not at all. If any file fails, the others are still done and
    the exit status is 1.
    """
    own = [each.name for each in fields(Request) if each.name not in ("options", "mask")]
    asked = {name: values.pop(name) for name in own}
    given = given_flags(values)
    if asked["overwrite"] and asked["skip_existing"]:
        raise click.UsageError("Give --overwrite or --skip-existing, not both.")
    if workers and scheduler:
        raise click.UsageError("Give --workers or --scheduler, not both.")
    _check_combination(given, asked["curves"], asked["shared"])
    request = Request(**asked, options=to_options(given), mask=given.get("mask"))
    items = plan(request, lambda note: click.echo(click.format_filename(note), err=True))

    from .._batch.run import Batch

    batch = Batch(request, items)
    try:
        with cluster(workers, scheduler):
            succeeded = follow(batch)
    finally:
        batch.remove_drafts()  # after an interrupt, workers go on writing until they are stopped
    if not succeeded:
        sys.exit(1)


enhance.params[3:3] = all_flags()


def _check_combination(given: dict[str, Any], curves: Path | None, shared: bool) -> None:
    settled = [flag(name) for name in given if name not in ("axes", "dtype", "nodata")]
    if curves and (clash := settled + ["--shared"] * shared):
        raise click.UsageError(f"--curves replays a finished fit, so {clash[0]} cannot apply.")
    per_frame = [flag(name) for name in ("smooth", "correct_fading") if given.get(name)]
    if shared and (clash := per_frame + ["--scope"] * (given.get("scope", "stack") != "stack")):
        raise click.UsageError(f"--shared gives all frames one curve, so {clash[0]} cannot apply.")
