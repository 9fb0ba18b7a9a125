"""Enhancing layers in the background, for the widgets and the menu actions alike."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import nullcontext
from typing import Any

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from .._engine import Model
from .._layers.api import add_results, same_selection
from .._layers.notices import complain
from .._layers.result import Result
from .._layers.source import Source
from .jobs import Job, Work

Request = tuple[Image, Mapping[str, Any]]


class Progress(QWidget):  # type: ignore[misc]
    """A progress bar and Cancel for one job at a time. It shows only while that runs."""

    def __init__(self, on_change: Callable[[bool], None] = lambda busy: None) -> None:
        super().__init__()
        self.job: Job | None = None
        self._on_change = on_change
        self._bar = QProgressBar(textVisible=False)
        self.cancel_button = QPushButton("Cancel", toolTip="Stop. Nothing is added or saved.")
        self.cancel_button.clicked.connect(self.cancel)
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.addWidget(self._bar, 1)
        layout.addWidget(self.cancel_button)
        self._timer = QTimer(self, interval=100)
        self._timer.timeout.connect(self._update)
        self.hide()

    def start(
        self, work: Work, on_item: Callable[[Any], None], on_end: Callable[[], None] = lambda: None
    ) -> Job:
        def ended(error: Exception | None) -> None:
            self.cancel()
            if error:
                complain(str(error))
            else:
                on_end()

        self.job = Job(self, work, on_item, ended)
        self._update()
        self._timer.start()
        self.show()
        self._on_change(True)
        return self.job

    def cancel(self) -> None:
        if self.job:
            self.job.cancel()
            self.job = None
            self._timer.stop()
            self.hide()
            self._on_change(False)

    def _update(self) -> None:
        fraction = self.job and self.job.fraction
        self._bar.setRange(0, 0 if fraction is None else 100)
        self._bar.setValue(round(100 * (fraction or 0)))


def _failure(name: str, error: Exception) -> str:
    return f"“{name}” was not enhanced: {str(error) or type(error).__name__}"


def enhance_layers(
    viewer: Viewer,
    requests: Sequence[Request],
    progress: Progress,
    curves: Model | None = None,
    *,
    select: bool = False,
) -> Job:
    """Add the enhanced layers once all are ready, so that cancelling adds none.

    The widgets do not `select` them, or the next click would enhance the result again.
    """
    sources = []
    for layer, options in requests:
        try:
            sources.append(Source(layer, options))
        except (TypeError, ValueError) as error:
            complain(_failure(layer.name, error))

    def work() -> Iterator[Result | str]:
        for source in sources:
            try:
                yield Result(source, to_show=True, curves=curves)
            except Exception as error:
                yield _failure(source.name, error)

    outcomes: list[Result | str] = []

    def add() -> None:
        results = []
        for outcome in outcomes:
            if isinstance(outcome, str):
                complain(outcome)
            elif outcome.source.layer in viewer.layers:
                results.append(outcome)
        with nullcontext() if select else same_selection(viewer):
            add_results(viewer, results)

    def check_sources() -> None:
        if job.running and not any(source.layer in viewer.layers for source in sources):
            progress.cancel()

    job = progress.start(work, outcomes.append, add)
    watch = QTimer(job, interval=100)
    watch.timeout.connect(check_sources)
    watch.start()
    return job
