"""`napari-iagc enhance`: its arguments."""

from __future__ import annotations

import logging
import math
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import click

from .._batch.plan import Request, plan
from .._engine import OPTIONS
from .._io.formats import WRITERS
from .._io.series import DECODE_LIMIT_MB
from .._spelling import flag
from .ambiguity import check_flags, check_inputs
from .flags import FileOrNumber, LooseChoice, TypedPath, all_flags, given_flags, to_options
from .starting import loading
from .terminal import follow, on_command_line, say

_FILE = TypedPath(dir_okay=False)
_MOST_WORKERS = max(256, os.cpu_count() or 1)  # each is a thread that holds a chunk or a file
_FROM_OPTIONS = ("options", "mask", "flat_field", "spell")
_FORMAT_NAMES = {"tif": "tiff", "ometif": "ome-tiff", "zarr": "ome-zarr", "jpg": "jpeg"}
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
        "denoise",
        "denoise_amount",
    ),
    "Choose the tone curve": ("method", "strength", "keep_detail", "scope", "smooth"),
    "Say what the pixels are": ("axes", "intensity_range", "mask", "nodata"),
    "Large jobs": ("workers", "scheduler", "decode_limit"),
}


class _Command(click.Command):
    """A command that refuses ambiguous words, and whose help has the flags by topic."""

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        check_flags(args, self.params)
        return super().parse_args(ctx, args)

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


@click.command(cls=_Command, short_help="Enhance files or folders.")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("-o", "--output", required=True, type=click.Path(), help="A file, or a folder.")
@click.option(
    "--format",
    type=LooseChoice(list(WRITERS), _FORMAT_NAMES),
    help="By default, what the output's name says, or else each input's own. "
    "figure is an 8-bit PNG of each image as it would look.",
)
@click.option(
    "--dark-frame",
    type=FileOrNumber(),
    metavar="FILE|NUMBER",
    help="With a flat field: an image taken without light, or the camera's offset.",
)
@click.option("--curves", type=_FILE, help="Apply these saved curves, in place of fitting.")
@click.option("--shared", is_flag=True, help="Fit one range and curve per channel over all inputs.")
@click.option(
    "--sequence",
    is_flag=True,
    help="Take the inputs, in natural order, as the frames of one stack.",
)
@click.option(
    "--save-curves", type=_FILE, help="Save the curves of --shared, --sequence or one input."
)
@click.option("--report", type=_FILE, help="Write what was decided for each file, as CSV.")
@click.option("--overwrite", is_flag=True, help="Replace outputs that exist.")
@click.option("--skip-existing", is_flag=True, help="Pass over outputs that exist, to resume.")
@click.option(
    "--workers",
    type=click.IntRange(1, _MOST_WORKERS),
    metavar="N",
    help="Share the files among N workers, or the chunks of one large image. By default, "
    "as many files as there are cores, if they are small.",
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
def enhance(scheduler: str | None, **values: Any) -> None:
    """Enhance images, keeping their metadata.

    Each INPUT is a file, a folder or a glob pattern: TIFF, OME-TIFF, OME-Zarr, PNG, JPEG, or a
    microscope's own ND2, CZI, LIF, MRC or DeltaVision. Inputs are never changed, and an
    output appears whole or not at all. If any file fails, the others are still done and
    the exit status is 1.
    """
    own = [each.name for each in fields(Request) if each.name not in _FROM_OPTIONS]
    asked = {name: values.pop(name) for name in own}
    given, workers = given_flags(values), asked["workers"]
    check_inputs(asked["inputs"])
    if math.isnan(asked["decode_limit"]):
        raise click.UsageError("--decode-limit must be a number of megabytes; got nan.")
    if asked["overwrite"] and asked["skip_existing"]:
        raise click.UsageError("Give --overwrite or --skip-existing, not both.")
    if workers and scheduler:
        raise click.UsageError("Give --workers or --scheduler, not both.")
    flat_field = light if isinstance(light := given.get("correct_shading"), Path) else None
    _check_combination(given, asked)
    if asked["dark_frame"] is not None and not flat_field:
        raise click.UsageError("--dark-frame needs a flat field: --correct-shading FLAT_FILE.")
    options, mask = to_options(given), given.get("mask")
    request = Request(**asked, options=options, mask=mask, flat_field=flat_field, spell=flag)
    items = plan(request, lambda note: say(note, error=True))

    with loading():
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


def _check_combination(given: dict[str, Any], asked: dict[str, Any]) -> None:
    settled = [flag(name) for name in given if name not in ("axes", "dtype", "nodata")]
    if asked["curves"] and (clash := settled + ["--shared"] * asked["shared"]):
        raise click.UsageError(f"--curves replays a finished fit, so {clash[0]} cannot apply.")
    if not asked["shared"]:
        return
    along_a_stack = () if asked["sequence"] else ("correct_fading", "correct_flicker")
    per_frame = [flag(name) for name in ("smooth", *along_a_stack) if given.get(name)]
    if clash := per_frame + ["--scope"] * (given.get("scope", "stack") != "stack"):
        raise click.UsageError(
            f"--shared gives all frames one curve, so {clash[0]} cannot apply. "
            "If the files are the frames of one stack, use --sequence in its place."
        )


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """Give dask the user's cluster, or so many threads. Let SIGTERM clean up."""
    import dask.config

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        if workers:
            stack.enter_context(dask.config.set(num_workers=workers))
        if scheduler:
            from distributed import Client

            # A client that is interrupted leaves tasks, of which asyncio would print tracebacks.
            logging.getLogger("asyncio").setLevel(logging.CRITICAL)
            try:
                stack.enter_context(Client(scheduler))
            except (OSError, ValueError) as error:
                raise click.ClickException(
                    f"Cannot join the cluster at {scheduler}: {error}"
                ) from None
        yield
