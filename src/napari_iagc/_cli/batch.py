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
from typing import Any

import click
import numpy as np
from tqdm import tqdm

from .._atomic import remove_abandoned_drafts
from .._engine.arrays import accept, is_lazy
from .._engine.curves_file import read_curves, write_curves
from .._engine.fitted import Fitted, Replay
from .._engine.masks import align_mask
from .._engine.options import Options
from .._engine.running import monitored
from .._engine.shared import fit_together
from .._io import formats
from .._io.enhancing import enhanced, measurable
from .._io.names import split_name
from .._io.picture import FileError, Picture
from .._io.streaming import load
from .planning import Job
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
class _Reopened:
    """A decoded image that is let go of, and decoded again when it is needed."""

    batch: Batch
    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.shape

    def __getitem__(self, region: Any) -> Any:
        return measurable(self.batch.read(self.path)[0], None)[0][region]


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
        return formats.read(path, ([] if notes is None else notes).append, self.decode_limit)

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
                picture = self.read(mask)[0]
                inside = load(picture.levels[0]) != 0
                if "S" in picture.axes:
                    without_alpha = 3 if picture.length("S") > 2 else 1
                    inside = np.moveaxis(inside, picture.axes.index("S"), 0)[:without_alpha].any(0)
                self.options = replace(self.options, mask=inside)
        except (OSError, ValueError) as error:
            raise click.ClickException(
                f"{mask}: {cause(error)}" if mask else cause(error)
            ) from None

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
                    jobs = self._fit_together(jobs, report)
                    bar.reset(len(jobs))
                for job in jobs:
                    bar.set_description(click.format_filename(job.source.name))
                    try:
                        self._do(job, report, None if shared else keep)
                    except Exception as error:
                        report.failed(job, error)
                    bar.update()
            if keep and shared and self.curves:
                _save(self.curves.fitted, keep)
        return not report.failures

    def _do(self, job: Job, report: Report, keep: Path | None) -> None:
        if holder := self._written_with.get(job.source.resolve()):
            report.skipped(job, f"its images are in {holder}")
            return
        if os.path.lexists(job.target):
            if self.skip_existing:
                report.skipped(job, f"{job.target} exists")
                if split_name(job.source)[1] == "ome-tiff":
                    with suppress(OSError, ValueError):
                        self._note_written(self.read(job.source), job)
                return
            if not self.overwrite:
                raise FileError(f"{job.target} exists. Use --overwrite or --skip-existing.")
        notes: list[str] = []
        pictures, fits = [], []
        for picture in self.read(job.source, notes):
            result, fitted = enhanced(picture, job.source.name, self.options, self.curves)
            pictures.append(result)
            fits.append(fitted)
        if keep and len(fits) > 1:
            raise FileError("it has several series, so --save-curves needs --shared.")
        job.target.parent.mkdir(parents=True, exist_ok=True)
        formats.write(pictures, job.target, _format(job, pictures[0]), notes.append)
        if keep:
            _save(fits[0], keep)
        self._note_written(pictures, job)
        report.done(job, fits, notes)

    def _note_written(self, pictures: Sequence[Picture], job: Job) -> None:
        """Each file of a multi-file OME-TIFF stands for the whole set, which needs one output."""
        self._written_with |= {file: job.target for picture in pictures for file in picture.files}

    def _fit_together(self, jobs: Sequence[Job], report: Report) -> list[Job]:
        """Fit the shared curves, and return the jobs that took part."""
        images: dict[Job, list[tuple[Any, str]]] = {}
        kinds: set[tuple[str, int]] = set()
        for job in jobs:
            try:
                found = [self._measurable(job, picture) for picture in self.read(job.source)]
                own = {self._kind(*image) for image in found}
                if len(kinds | own) > 1:
                    both = " and ".join(f"{n} channel(s) of {t}" for t, n in sorted(kinds | own))
                    raise FileError(f"--shared cannot pool {both}. Run them apart.")
                images[job], kinds = found, own
            except Exception as error:
                report.failed(job, error)
        while images:
            try:
                fitted = fit_together([i for found in images.values() for i in found], self.options)
                self.curves = Replay(fitted, f"shared by {len(images)} input(s)")
                break
            except Exception as error:
                if not self._drop_unreadable(images, report):
                    raise click.ClickException(cause(error)) from error
        return list(images)

    def _measurable(self, job: Job, picture: Picture) -> tuple[Any, str]:
        array, axes = measurable(picture, self.options.axes)
        if not is_lazy(array):
            array = _Reopened(self, job.source, array.shape, array.dtype)
        return array, axes

    def _kind(self, array: Any, axes: str) -> tuple[str, int]:
        layout = accept(array, axes)[1]
        if self.options.mask is not None:
            align_mask(self.options.mask, axes, array.shape)
        return np.dtype(array.dtype).name, layout.arrange(array.shape, 1)[0]

    def _drop_unreadable(self, images: dict[Job, list[tuple[Any, str]]], report: Report) -> bool:
        """Find the files whose pixels are damaged, which shows only on reading them all."""
        before = len(images)
        for job, found in list(images.items()):
            try:
                fit_together(found, self.options)
            except Exception as error:
                report.failed(job, error)
                del images[job]
        return len(images) < before


_BAR = "{desc} {bar} {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"


def _save(curves: Fitted, path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_curves(curves, path)
    except OSError as error:
        raise click.ClickException(f"Cannot save the curves: {cause(error)}") from None


def _format(job: Job, picture: Picture) -> str:
    """Return the format to write. A name in .tif keeps OME's metadata if there is any."""
    own = picture.origin_format or "ome-zarr"
    named = split_name(job.target)[1]
    if job.format_name is None and named == "tiff" and own.startswith("ome"):
        return "ome-tiff"
    return job.format_name or named or own
