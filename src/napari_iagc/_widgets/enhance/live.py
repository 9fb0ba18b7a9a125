"""Keeping the previews, the verdict, the hint and the plots up to date, in the background."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

from qtpy.QtCore import QEvent, Qt, QTimer
from qtpy.QtWidgets import QFrame, QPushButton, QScrollArea, QWidget

from ..._engine import Brightness, Findings, compile_ahead, compiling
from ..._layers.panel.hints import Evidence, Hint, hint_for, verdict_of
from ..._layers.panel.state import Panel
from ..._layers.preview.inspection import Inspection, Task, View, inspect, tasks_for
from ..._layers.preview.previews import Previews
from ..._layers.source import Source
from ..._layers.wording import in_widget_words
from ..files.opening import reopen
from ..forms import Text, column, row
from ..jobs import COMPILING, Latest
from .plots import ACCENT, Plots

_SLOW_MS = 300  # after this long, say so, and stop showing the last preview
_QUICK_SECONDS = 0.04  # a preview that is ready by then shares a repaint with its cause
_SURVEY_DELAY_MS = 200  # the preview goes first


class Lines(QScrollArea):  # type: ignore[misc]
    """Room for so many lines of plain text. More can be scrolled to."""

    def __init__(self, count: int, *, centred: bool = False) -> None:
        super().__init__(widgetResizable=True, focusPolicy=Qt.FocusPolicy.NoFocus)
        self._count, self._label = count, Text()
        self._label.setAlignment(
            Qt.AlignmentFlag.AlignVCenter if centred else Qt.AlignmentFlag.AlignTop
        )
        self._label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setWidget(self._label)
        self._fit()

    def _fit(self) -> None:
        """Fix the height. The label is measured, since napari's style sets its font and padding."""
        label, text = self._label, self.text()
        label.ensurePolished()
        label.setText("\n".join("X" * self._count))
        self.setFixedHeight(label.sizeHint().height() + 2 * self.frameWidth())
        label.setText(text)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.FontChange:
            self._fit()

    def showEvent(self, event: QEvent) -> None:
        super().showEvent(event)
        self._fit()  # napari's style arrives with the dock

    def say(self, text: str) -> None:
        self._label.say(text)

    def text(self) -> str:
        return str(self._label.text())


class HintLine(QWidget):  # type: ignore[misc]
    """A hint and its button, or as much empty room."""

    def __init__(self, follow: Callable[[Hint], None]) -> None:
        super().__init__()
        self._follow = follow
        self.hint: Hint | None = None
        self.words = Lines(2, centred=True)
        self.words.setVerticalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.words.setStyleSheet(f"QLabel {{ border-left: 3px solid {ACCENT}; padding-left: 2px }}")
        self.button = QPushButton(toolTip="Change the settings to see to this.")
        self.button.clicked.connect(self._clicked)
        row(self.words, beside=self.button, within=self)
        self.offer(None)

    def offer(self, hint: Hint | None) -> None:
        self.hint = hint
        self.words.say(hint.text if hint else "")
        self.button.setText(hint.button if hint else "")
        self.button.setVisible(hint is not None)

    def _clicked(self) -> None:
        if self.hint:
            self._follow(self.hint)


class Live(QWidget):  # type: ignore[misc]
    """Shows what the settings do. It calls `on_change` when it has changed the panel or layers.

    Two jobs feed it: one inspects what is on screen, and then one surveys the stack.
    """

    def __init__(self, panel: Panel, on_change: Callable[[], None]) -> None:
        super().__init__()
        self._panel, self._on_change, self._viewer = panel, on_change, panel.viewer
        self.previews, self._previewing = Previews(panel.viewer), False
        self._tasks: list[Task] = []
        self._shown: list[Inspection] = []
        self._inspected: object = None
        self._surveyed: object = None
        self._evidence = Evidence()

        self.verdict, self.hint, self.plots = Lines(5), HintLine(self._follow), Plots()
        self.histogram, self.profile = self.plots.histogram, self.plots.profile
        column(self.verdict, self.hint, self.plots, within=self)

        self._inspections = Latest(self, self._show, self._inspection_ended)
        self._surveys = Latest(self, self._show_survey, lambda error: None)
        self._slow = QTimer(self, interval=_SLOW_MS)
        self._slow.timeout.connect(self._still_working)
        self._survey_soon = QTimer(self, singleShot=True, interval=_SURVEY_DELAY_MS)
        self._survey_soon.timeout.connect(self._start_survey)

    @property
    def busy(self) -> bool:
        return bool(self._inspections.job or self._surveys.job or self._survey_soon.isActive())

    def update_for(self, sources: Sequence[Source], previewing: bool) -> None:
        """Enhance what is on screen of `sources`, to describe it and perhaps to preview it."""
        panel, self._previewing = self._panel, previewing
        self.previews.keep([source.layer for source in sources if previewing])
        keys = [source.measurement for source in sources]
        if keys != [task.source.measurement for task in self._tasks]:
            self._evidence.outside = False
        if [source.layer for source in sources] != [task.source.layer for task in self._tasks]:
            self._evidence = Evidence()
        views = [View.of(source, self._viewer.dims) for source in sources]
        self._tasks = tasks = tasks_for(sources, views, self._tasks)
        states = [source.state for source in sources]
        self._update_survey(states)
        self.hint.offer(hint_for(panel, self._evidence))

        looks = [self.previews.look_of(source.layer) for source in sources if previewing]
        state = states, views, looks, [source.name for source in sources], panel.focus
        if state != self._inspected:
            self._inspected = state
            self._inspections.request(lambda: [inspect(tasks)], shares=tuple(keys))
            self._slow.start()
            if previewing and self._inspections.job:
                self._inspections.job.wait(_QUICK_SECONDS)

    @property
    def _focus(self) -> Task:
        focus = (task for task in self._tasks if task.source.layer is self._panel.focus)
        return next(focus, self._tasks[-1])

    def _update_survey(self, states: object) -> None:
        source = self._focus.source
        axis = source.layout.sequence
        frames = source.frames[axis] if axis else 1
        position = list(source.layout.arrange(source.position, 0)[:-3])
        self.profile.mark(position.pop(axis) if axis else 0)
        if (state := (states, position, source.layer)) != self._surveyed:
            self._stop_survey()
            self._surveyed = state
            self.profile.setVisible(frames > 1)
            if frames > 1:
                self.profile.start(frames)
            self._survey_soon.start()

    def clear(self, message: str = "") -> None:
        """Stop, and show `message` in place of any result."""
        self._inspections.cancel()
        self._slow.stop()
        self._stop_survey()
        self._inspected, self._tasks, self._shown = None, [], []
        self._evidence = Evidence()
        self.previews.keep([])
        self.histogram.clear()
        self.profile.clear()
        self.hint.offer(None)
        self.verdict.say(message)

    def point_at(self, position: Sequence[float]) -> None:
        """Plot the curve at a point of the world, if the method's curve varies over the frame."""
        inspection = self._evidence.inspection
        if inspection and inspection.is_local:
            self._plot_curve(inspection, inspection.pixel_at(position))

    def _plot_curve(self, inspection: Inspection, pixel: tuple[int, int] | None = None) -> None:
        place = " under the cursor" if pixel else " at the centre"
        self.plots.name_curve("curve" + place * inspection.is_local)
        self.histogram.draw_curve(inspection.curve(pixel))

    def _stop_survey(self) -> None:
        self._surveys.cancel()
        self._survey_soon.stop()
        self._surveyed, self._evidence.classes = None, frozenset()

    def _follow(self, hint: Hint) -> None:
        if hint.reopens:
            reopen(self._viewer, self._panel.layers)
        hint.follow(self._panel)
        self._on_change()

    def _show(self, inspections: list[Inspection]) -> None:
        self._shown = inspections
        self.verdict.say(verdict_of(inspections))
        for inspection in inspections:
            layer = inspection.source.layer
            if self._previewing and layer in self._viewer.layers:
                self.previews.show(inspection)
            self._evidence.outside |= inspection.outside
            if layer is self._focus.source.layer:
                self._evidence.inspection = inspection
                self._panel.choices.suggest(inspection.chosen)
                self.histogram.draw(inspection.histograms, inspection.black_and_white)
                self._plot_curve(inspection)

    def _inspection_ended(self, error: Exception | None) -> None:
        self._slow.stop()
        self._evidence.is_measuring = False
        if error:
            inspected = self._inspected  # so that the same failure is not tried for ever
            self.clear(in_widget_words(error))
            self._inspected = inspected
        else:
            self._on_change()

    def _still_working(self) -> None:
        fraction = self._inspections.job and self._inspections.job.worker.fraction
        doing = "Removing noise…" if self._panel.choices["denoise"] else "Measuring…"
        doing += f" {fraction:.0%}" if fraction else ""
        self.verdict.say(COMPILING if compiling.is_set() else doing)
        self.previews.suspend()
        self._evidence.is_measuring = True
        self.hint.offer(hint_for(self._panel, self._evidence))

    def _start_survey(self) -> None:
        if self._inspections.job:
            self._survey_soon.start()
        elif self._evidence.inspection:
            focus, inspector, _ = self._focus
            pairs = zip(self._tasks, self._shown, strict=False)
            own = [
                (t, shown) for t, shown in pairs if t.source.reference or not t.source.options.auto
            ]
            is_stack = not self.profile.isHidden()
            components = focus.measured.shape[-1] if focus.layer.rgb else 1

            def survey() -> Iterator[list[tuple[Findings, float]] | Brightness]:
                yield [task.inspector.findings(shown) for task, shown in own]
                yield from inspector.profile(focus) if is_stack else ()
                for denoise in (False, True):  # while the user is still choosing
                    compile_ahead(focus.channel.dtype, components, denoise=denoise)

            self._surveys.request(survey)

    def _show_survey(self, found: list[tuple[Findings, float]] | Brightness) -> None:
        if isinstance(found, list):
            self._evidence.findings = [findings for findings, _ in found]
            self._evidence.grain = max((grain for _, grain in found), default=0)
        elif inspection := self._evidence.inspection:
            self._evidence.classes = found.classes
            self.profile.draw(found, inspection.black_and_white)
        self.hint.offer(hint_for(self._panel, self._evidence))
