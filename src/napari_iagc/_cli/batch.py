"""`napari-iagc enhance`: doing the jobs, one file's failure never stopping the rest."""

from __future__ import annotations

import logging
import os
import signal
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import click
import numpy as np
from tqdm import tqdm

from .._atomic import remove_abandoned_drafts
from .._engine.curves_file import read_curves, write_curves
from .._engine.fitted import Fitted, Replay
from .._engine.options import Options
from .._engine.running import monitored
from .._engine.spelling import flag
from .._io import formats
from .._io.enhancing import enhanced
from .._io.names import split_name
from .._io.overruling import can_stack, stacked, with_axes
from .._io.picture import FileError, Picture, data_set
from .._io.streaming import load
from .._methods.curve import Array
from .planning import Job
from .pooling import check_resumable, pool
from .report import Report, cause


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """Make a local or the user's cluster dask's scheduler, and let SIGTERM clean up."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        if workers or scheduler:
            from distributed import Client, LocalCluster

            address = scheduler or stack.enter_context(
                LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",  # any free port
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
            )
            try:
                stack.enter_context(Client(address))
            except (OSError, ValueError) as error:
                raise click.ClickException(
                    f"Cannot join the cluster at {scheduler}: {error}"
                ) from None
        yield


def tidy_up(jobs: Sequence[Job]) -> None:
    for folder in {job.target.parent for job in jobs}:
        remove_abandoned_drafts(folder)


@dataclass
class Batch:
    """The settings that all jobs share."""

    options: Options
    overwrite: bool
    skip_existing: bool
    decode_limit: float
    curves: Replay | None = None
    _written_with: dict[Path, Path] = field(default_factory=dict)

    def read(self, path: Path, notes: list[str] | None = None) -> list[Picture]:
        pictures = formats.read(path, ([] if notes is None else notes).append, self.decode_limit)
        return stacked(pictures, self.options.axes)

    def load(self, curves: Path | None, mask: Path | None) -> None:
        """Read the files that the options name."""
        try:
            if curves:
                saved = read_curves(curves)
                given = {k: v for k, v in self.options.changed().items() if k != "axes"}
                self.curves = Replay(
                    replace(saved, options=replace(saved.options, **given)), curves.name
                )
            if mask:
                self.options = replace(self.options, mask=_inside(self.read(mask)[0]))
        except (OSError, ValueError) as error:
            raise click.UsageError(f"{mask}: {cause(error)}" if mask else cause(error)) from None
        if mask and self.options.mask.all():
            click.echo(f"{click.format_filename(mask)} has no 0, so it leaves nothing out.")

    def run(
        self, jobs: Sequence[Job], shared: bool, report_path: Path | None, keep: Path | None
    ) -> bool:
        """Do the jobs, and tell whether all succeeded."""
        report = Report(report_path, resume=self.skip_existing)
        tidy_up(jobs)
        with (
            report,
            tqdm(total=len(jobs), unit="file", leave=False, disable=None, bar_format=_BAR) as bar,
        ):

            def progress(done: int, total: int) -> None:
                bar.set_postfix_str(f"step {done}/{total}", refresh=False)
                bar.update(0)

            with monitored(progress):
                if shared:
                    bar.set_description("Measuring")
                    jobs = self._pool(jobs, report, keep)
                    bar.reset(len(jobs))
                for job in jobs:
                    bar.set_description(click.format_filename(job.source.name))
                    try:
                        self._do(job, report, None if shared else keep)
                    except Exception as error:
                        report.failed(job, error)
                    bar.update()
        return not report.failures

    def _pool(self, jobs: Sequence[Job], report: Report, keep: Path | None) -> list[Job]:
        resumed = self.skip_existing and any(job.target.exists() for job in jobs)
        jobs, self.curves = pool(jobs, self.read, self.options, report)
        if self.curves and resumed:
            check_resumable(self.curves.fitted, keep)
        if self.curves and keep:  # now, so that a run that is cut off can be resumed with them
            self._save(self.curves.fitted, keep)
        return jobs

    def _do(self, job: Job, report: Report, keep: Path | None) -> None:
        if holder := self._written_with.get(job.source.resolve()):
            report.skipped(job, f"its images are in {holder}")
            return
        if os.path.lexists(job.target):
            if self.skip_existing:
                unsaved = ", so no curves are saved" if keep else ""
                report.skipped(job, f"{job.target} exists{unsaved}")
                if split_name(job.source)[1] == "ome-tiff":
                    with suppress(OSError, ValueError):
                        self._note_written(self.read(job.source), job)
                return
            if not self.overwrite:
                raise FileError(f"{job.target} exists. Use --overwrite or --skip-existing.")
        notes: list[str] = []
        pictures, fits = [], []
        sources = self.read(job.source, notes)
        format_name = _format(job, sources[0])
        for picture in sources:
            result, fitted = enhanced(picture, job.source.name, self.options, self.curves)
            pictures.append(with_axes(result, fitted.layout.axes, format_name, notes.append))
            fits.append(fitted)
        if keep and len(fits) > 1:
            raise FileError("it has several series, so --save-curves needs --shared.")
        notes += _without_effect(self.options, sources, fits)
        job.target.parent.mkdir(parents=True, exist_ok=True)
        formats.write(pictures, job.target, format_name, notes.append)
        if keep:
            self._save(fits[0], keep)
        self._note_written(pictures, job)
        report.done(job, fits, notes)

    def _note_written(self, pictures: Sequence[Picture], job: Job) -> None:
        """Each file of a multi-file OME-TIFF stands for the whole set, which needs one output."""
        self._written_with |= dict.fromkeys(data_set(pictures), job.target)

    def _save(self, curves: Fitted, path: Path) -> None:
        if self.skip_existing and path.exists():
            click.echo(f"{click.format_filename(path)} exists, so the curves are not saved.")
            return
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            write_curves(curves, path)
        except OSError as error:
            raise click.ClickException(f"Cannot save the curves: {cause(error)}") from None


_BAR = "{desc} {bar} {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"


def _inside(mask: Picture) -> Array:
    inside: Array = load(mask.levels[0]) != mask.stored_zero
    if "S" not in mask.axes:
        return inside
    without_alpha = 3 if mask.length("S") > 2 else 1
    return np.asarray(np.moveaxis(inside, mask.axes.index("S"), 0)[:without_alpha].any(0))


def _without_effect(
    options: Options, pictures: Sequence[Picture], fits: Sequence[Fitted]
) -> list[str]:
    """Return a note if options that need a stack met what may be one, stored as many series."""
    flags = [flag(n) for n in options.changed() if n in ("scope", "smooth", "correct_fading")]
    if not flags or not can_stack(pictures) or any(length > 1 for length in fits[0].frames[1:]):
        return []
    return [
        f"Its {len(pictures)} series are single frames, so {flags[0]} has no effect. "
        f"To take them as one stack, add --axes T{fits[0].layout.axes}."
    ]


def _format(job: Job, picture: Picture) -> str:
    """Return the format to write. A name in .tif keeps OME's metadata if there is any."""
    own = picture.origin_format or "ome-zarr"
    named = split_name(job.target)[1]
    if job.format_name is None and named == "tiff" and own.startswith("ome"):
        return "ome-tiff"
    return job.format_name or named or own
