"""`napari-iagc enhance`: its arguments."""

from __future__ import annotations

import sys
from pathlib import Path
from typing import Any

import click

from .._engine.spelling import flag
from .._io.names import SUFFIXES
from .._io.picture import DECODE_LIMIT_MB
from .flags import all_flags, given_flags, to_options
from .planning import check_side_outputs, plan

_FILE = click.Path(dir_okay=False, path_type=Path)


@click.command(short_help="Enhance files or folders.")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--output", required=True, type=click.Path(), help="A file, or a folder.")
@click.option(
    "--format",
    "format_name",
    type=click.Choice(list(SUFFIXES)),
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
def enhance(
    inputs: tuple[str, ...],
    output: str,
    format_name: str | None,
    curves: Path | None,
    shared: bool,
    save_curves: Path | None,
    report: Path | None,
    overwrite: bool,
    skip_existing: bool,
    workers: int | None,
    scheduler: str | None,
    decode_limit: float,
    **values: Any,
) -> None:
    """Enhance TIFF, OME-TIFF, OME-Zarr, PNG and JPEG images, keeping their metadata.

    Each INPUT is a file, a folder or a glob pattern. Inputs are never changed, and an
    output appears whole or not at all. If any file fails, the others are still done and
    the exit status is 1.
    """
    given = given_flags(values)
    _check_combination(given, curves, shared, overwrite and skip_existing, workers and scheduler)
    options = to_options(given)
    mask = Path(given["mask"]) if "mask" in given else None
    read_too = [path for path in (curves, mask) if path]
    try:
        jobs = plan(inputs, output, format_name, read_too)
        side_outputs = filter(None, (report, save_curves))
        check_side_outputs(side_outputs, jobs, read_too, overwrite or skip_existing)
    except OSError as error:
        raise click.ClickException(f"{error.filename}: {error.strerror}.") from None
    if save_curves and not shared and len(jobs) > 1:
        raise click.UsageError("--save-curves needs --shared, or a single input.")

    from .batch import Batch, cluster, tidy_up

    batch = Batch(options, overwrite, skip_existing, decode_limit)
    batch.load(curves, mask)
    try:
        with cluster(workers, scheduler):
            succeeded = batch.run(jobs, shared, report, save_curves)
    finally:
        tidy_up(jobs)  # after an interrupt, workers go on writing until they are stopped
    if not succeeded:
        sys.exit(1)


enhance.params[3:3] = all_flags()


def _check_combination(
    given: dict[str, Any],
    curves: Path | None,
    shared: bool,
    both_policies: object,
    both_clusters: object,
) -> None:
    if both_policies:
        raise click.UsageError("Give --overwrite or --skip-existing, not both.")
    if both_clusters:
        raise click.UsageError("Give --workers or --scheduler, not both.")
    settled = [flag(name) for name in given if name not in ("axes", "dtype", "nodata")]
    if curves and (clash := settled + ["--shared"] * shared):
        raise click.UsageError(f"--curves replays a finished fit, so {clash[0]} cannot apply.")
    per_frame = [flag(name) for name in ("smooth", "correct_fading") if given.get(name)]
    if shared and (clash := per_frame + ["--scope"] * (given.get("scope", "stack") != "stack")):
        raise click.UsageError(f"--shared gives all frames one curve, so {clash[0]} cannot apply.")
