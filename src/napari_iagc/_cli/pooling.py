"""`--shared`: one fit over all inputs that can take part."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

import click
import numpy as np

from .._engine.arrays import accept, is_lazy
from .._engine.curves_file import read_curves
from .._engine.fitted import Fitted, Replay
from .._engine.masks import align_mask
from .._engine.options import Options
from .._engine.shared import fit_together
from .._io.enhancing import measurable
from .._io.picture import FileError, Picture, data_set
from .planning import Job
from .report import Report, cause

Read: TypeAlias = Callable[[Path], list[Picture]]
_Images: TypeAlias = dict[Job, list[tuple[Any, str]]]


@dataclass
class _Reopened:
    """A decoded image that is let go of, and decoded again when it is needed."""

    read: Read
    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def chunks(self) -> tuple[int, ...]:
        return self.shape

    def __getitem__(self, region: Any) -> Any:
        return measurable(self.read(self.path)[0], None)[0][region]


def pool(
    jobs: Sequence[Job], read: Read, options: Options, report: Report
) -> tuple[list[Job], Replay | None]:
    """Return the jobs that took part, and their curves."""
    images = _gather(jobs, read, options, report)
    while inputs := sum(map(bool, images.values())):
        try:
            fitted = fit_together([i for found in images.values() for i in found], options)
            return list(images), Replay(fitted, f"shared by {inputs} input(s)")
        except Exception as error:
            if not _drop_unreadable(images, options, report):
                raise click.ClickException(cause(error)) from error
    for job in images:
        report.failed(job, FileError("its data set cannot be read."))
    return [], None


def _gather(jobs: Sequence[Job], read: Read, options: Options, report: Report) -> _Images:
    images: _Images = {}
    kinds: set[tuple[str, int]] = set()
    counted: set[Path] = set()  # the files of a data set all stand for the same images
    for job in jobs:
        try:
            pictures = [] if job.source.resolve() in counted else read(job.source)
            found = [_measurable(picture, read, job, options) for picture in pictures]
            own = {_kind(*image, options) for image in found}
            if len(kinds | own) > 1:
                both = " and ".join(f"{n} channel(s) of {t}" for t, n in sorted(kinds | own))
                raise FileError(f"--shared cannot pool {both}. Run them apart.")
            images[job] = found
            kinds |= own
            counted |= data_set(pictures)
        except Exception as error:
            report.failed(job, error)
    return images


def _measurable(picture: Picture, read: Read, job: Job, options: Options) -> tuple[Any, str]:
    array, axes = measurable(picture, options.axes)
    return array if is_lazy(array) else _Reopened(read, job.source, array.shape, array.dtype), axes


def _kind(array: Any, axes: str, options: Options) -> tuple[str, int]:
    layout = accept(array, axes)[1]
    if options.mask is not None:
        align_mask(options.mask, axes, array.shape)
    return np.dtype(array.dtype).name, layout.arrange(array.shape, 1)[0]


def _drop_unreadable(images: _Images, options: Options, report: Report) -> bool:
    """Find the files whose pixels are damaged, which shows only on reading them all."""
    before = len(images)
    for job in [job for job, found in images.items() if found]:
        try:
            fit_together(images[job], options)
        except Exception as error:
            report.failed(job, error)
            del images[job]
    return len(images) < before


def check_resumable(fitted: Fitted, saved: Path | None) -> None:
    """Keep a resumed run from putting results of two different fits side by side."""
    try:
        earlier = read_curves(saved) if saved else None
    except (OSError, ValueError):
        earlier = None
    if earlier is None:
        click.echo(
            "Existing outputs share this curve only if inputs and settings are as they were. "
            "If not, use --overwrite."
        )
    elif not _alike(earlier, fitted):
        raise click.UsageError(
            f"These inputs and settings give another curve than the one in {saved}, which the "
            f"existing outputs have. To treat the rest alike, use --curves {saved} in place of "
            "--shared. To fit all again, use --overwrite."
        )


def _alike(earlier: Fitted, now: Fitted) -> bool:
    if not np.array_equal(earlier.ranges, now.ranges) or earlier.curves.size != now.curves.size:
        return False
    old, new = (replace(fit, frames=fit.curves.shape).tables.ravel() for fit in (earlier, now))
    return np.allclose(old, new, rtol=0, atol=1e-6)  # another machine may round otherwise
