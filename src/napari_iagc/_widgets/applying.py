"""Enhancing layers in the background, for the widgets and the menu actions alike."""

from __future__ import annotations

from collections.abc import Callable, Container, Iterator, Sequence
from contextlib import nullcontext
from typing import Any

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QHBoxLayout, QProgressBar, QPushButton, QWidget

from .._layers.layer_functions import add_results, tell_of
from .._layers.notices import complain
from .._layers.panel.state import Request
from .._layers.result import Result, balance
from .._layers.selecting import same_selection
from .._layers.sharing.references import share_curves
from .._layers.source import Source
from .._layers.wording import in_widget_words
from .canvas import guard_removals
from .jobs import Job, Work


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
                complain(in_widget_words(error))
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
    return f"“{name}” was not enhanced: {in_widget_words(error)}"


def enhance_layers(
    viewer: Viewer,
    requests: Sequence[Request],
    progress: Progress,
    *,
    select: bool = False,
    update: bool = False,
    thorough: Container[Image] = (),
    on_added: Callable[[list[Image]], None] = lambda layers: None,
) -> Job:
    """Add the enhanced layers once all are ready, so that cancelling adds none.

    They may `update` earlier results instead. Lazy layers that
    are to be `thorough` have all their data searched for the range.
    """
    guard_removals(viewer)
    sources = []
    for layer, options in requests:
        try:
            sources.append(Source(layer, options, thorough=layer in thorough))
        except (TypeError, ValueError) as error:
            complain(_failure(layer.name, error))
    try:
        share_curves(sources, viewer.layers)
    except (TypeError, ValueError) as error:
        complain(in_widget_words(error))
        sources = []

    def measure_again(result: Image) -> None:
        from .enhance import show_enhance_widget  # which imports this module

        show_enhance_widget(viewer).measure_everything(result)

    def work() -> Iterator[Result | str]:
        results = []
        for source in sources:
            try:
                results.append(Result(source, to_show=True, measure_again=measure_again))
            except Exception as error:
                yield _failure(source.name, error)
        balance(results)
        yield from results

    outcomes: list[Result | str] = []

    def add() -> None:
        results = []
        for outcome in outcomes:
            if isinstance(outcome, str):
                complain(outcome)
            elif outcome.source.layer in viewer.layers:
                results.append(outcome)
        tell_of(results, for_python=False)
        with nullcontext() if select else same_selection(viewer):
            added = add_results(viewer, results, update=update)
        on_added(added)

    def check_sources() -> None:
        if job.running and sources and not any(source.layer in viewer.layers for source in sources):
            progress.cancel()

    job = progress.start(work, outcomes.append, add)
    watch = QTimer(job, interval=100)
    watch.timeout.connect(check_sources)
    watch.start()
    return job
