"""Keeping the previews, the verdict and the plots up to date, in the background."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence

from magicgui.widgets import PushButton
from napari import Viewer
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QVBoxLayout, QWidget

from ..._engine import Brightness
from ..._layers.inspection import Inspection, Inspector, View, inspect
from ..._layers.preview.previews import Previews
from ..._layers.source import Source
from ..._layers.wording import in_widget_words
from ..docked import Text
from ..jobs import Latest
from .plots import HistogramPlot, ProfilePlot

_SLOW_MS = 300  # after this long, say so, and stop showing the last preview
_PATIENCE = 0.04  # seconds; a preview that is ready by then shares a repaint with its cause
_PROFILE_DELAY_MS = 200  # the preview goes first


class Live(QWidget):  # type: ignore[misc]
    """Shows what the settings do. The verdict and the plots are of the topmost source."""

    def __init__(self, viewer: Viewer, remedy_flicker: Callable[[], None]) -> None:
        super().__init__()
        self._viewer, self.previews, self._previewing = viewer, Previews(viewer), False
        self._inspectors: dict[Hashable, Inspector] = {}
        self._inspected: object = None
        self._profiled: object = None
        self._top: tuple[Source, Inspector] | None = None

        self.verdict, self.warning = Text(), Text()
        self.histogram, self.profile = HistogramPlot(), ProfilePlot()
        self.remedy = PushButton(
            text="Smooth over neighbouring frames",
            tooltip="Turn on smoothing. The Balanced method, or one curve per stack, also helps.",
        )
        self.remedy.clicked.connect(lambda: remedy_flicker())
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for part in (self.verdict, self.histogram, self.profile, self.warning, self.remedy.native):
            layout.addWidget(part)
        self._warn(False)

        self._inspections = Latest(self, self._show, self._inspection_ended)
        self._profiles = Latest(self, self._show_profile, lambda error: None)
        self._slow = QTimer(self, interval=_SLOW_MS)
        self._slow.timeout.connect(self._still_working)
        self._profile_soon = QTimer(self, singleShot=True, interval=_PROFILE_DELAY_MS)
        self._profile_soon.timeout.connect(self._start_profile)

    @property
    def busy(self) -> bool:
        return bool(self._inspections.job or self._profiles.job or self._profile_soon.isActive())

    def update_for(
        self, sources: Sequence[tuple[Source, Hashable]], tuning: object, previewing: bool
    ) -> None:
        """Inspect each source. Its key changes when it has to be measured again."""
        for plot in (self.histogram, self.profile):
            plot.set_theme(self._viewer.theme)
        self._previewing = previewing
        self.previews.keep([source.layer for source, _ in sources if previewing])
        sources = sources if previewing else sources[-1:]
        self._inspectors = {key: self._inspectors.get(key) or Inspector(s) for s, key in sources}
        tasks = [(s, self._inspectors[key], View.of(s, self._viewer.dims)) for s, key in sources]
        top, inspector, _ = tasks[-1]
        self._top = top, inspector

        looks = [self.previews.look_of(source.layer) for source, _ in sources if previewing]
        state = list(self._inspectors), tuning, [view for *_, view in tasks], looks
        self._update_profile(top, (sources[-1][1], tuning))
        if state != self._inspected:
            self._inspected = state
            self._inspections.request(lambda: inspect(tasks), shares=tuple(self._inspectors))
            self._slow.start()
            if previewing and self._inspections.job:
                self._inspections.job.wait(_PATIENCE)

    def _update_profile(self, source: Source, settings: object) -> None:
        axis = source.layout.sequence
        frames = source.layout.arrange(source.resolutions[0].shape, 1)[axis] if axis else 1
        position = list(source.layout.arrange(source.position, 0)[:-3])
        self.profile.mark(position.pop(axis or 0))
        if (settings, position) != self._profiled:
            self._stop_profile()
            self._profiled = settings, position
            if frames > 1:
                self.profile.start(frames)
                self._profile_soon.start()
            else:
                self.profile.hide()

    def stop_previewing(self) -> None:
        self._previewing, self._inspected = False, None
        self.previews.keep([])

    def clear(self, message: str = "") -> None:
        """Stop, and show `message` in place of any result."""
        self._inspections.cancel()
        self._slow.stop()
        self._stop_profile()
        self._inspected = self._top = None
        self._inspectors = {}
        self.previews.keep([])
        self.histogram.hide()
        self.profile.hide()
        self.verdict.say(message)

    def _stop_profile(self) -> None:
        self._profiles.cancel()
        self._profile_soon.stop()
        self._profiled = None
        self._warn(False)

    def _show(self, inspection: Inspection) -> None:
        if self._previewing and inspection.source.layer in self._viewer.layers:
            self.previews.show(inspection)
        if self._top and inspection.source.layer is self._top[0].layer:
            model = inspection.region.model
            advice = ". To change it anyway, choose Balanced, or “Treat as” under More settings."
            self.verdict.say(model.summary + advice * model.left_alone)
            self.histogram.draw(inspection)

    def _inspection_ended(self, error: Exception | None) -> None:
        self._slow.stop()
        if error:
            self.clear(in_widget_words(error))

    def _still_working(self) -> None:
        fraction = self._inspections.job and self._inspections.job.fraction
        self.verdict.say("Measuring…" + (f" {fraction:.0%}" if fraction else ""))
        self.previews.suspend()

    def _start_profile(self) -> None:
        if self._inspections.job:
            self._profile_soon.start()
        elif self._top:
            source, inspector = self._top
            self._profiles.request(lambda: inspector.profile(source))

    def _show_profile(self, profile: Brightness) -> None:
        self.profile.draw(profile)
        if self._top:
            source = self._top[0]
            smoothed = source.options.smooth or source.options.correct_fading
            self._warn(len(profile.classes) > 1 and not smoothed)

    def _warn(self, flicker: bool) -> None:
        self.warning.say("Frames fall in different classes, so the result will flicker." * flicker)
        self.remedy.native.setVisible(flicker)
