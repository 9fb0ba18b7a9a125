"""Which layers the widget acts on, with which options, and whether their results are current."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any
from weakref import WeakKeyDictionary, WeakSet

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..._engine import OPTIONS, provenance_in
from ..derived import preview_source, results_of, source_of
from ..result import MAKINGS
from ..selecting import selection
from ..sharing.channels import ChannelSigns, samples
from ..sharing.references import share_curves
from ..source import Source, layer_axes
from .choices import ALONG_THE_STACK, TOGETHER, Choices, Kept

Request = tuple[Image, Mapping[str, Any]]

_TUNING = [name for name, about in OPTIONS.items() if about.tuning]
_ALL_BUT_AXES = frozenset(OPTIONS) - {"axes"}


class Panel:
    """The widget's state. `edits_of` gives something that changes whenever a layer does."""

    def __init__(self, viewer: ViewerModel, edits_of: Callable[[Layer], Hashable]) -> None:
        self.viewer, self._edits_of = viewer, edits_of
        self.choices = Choices()
        self.layers: list[Image] = []
        """The sources, bottom first."""
        self.focus: Image | None = None
        """The one that the verdict and the plots are about."""
        self.thorough: WeakSet[Image] = WeakSet()
        """Lazy layers whose range is to come from all their data."""
        self._group: list[Image] = []  # those that share one curve
        self._selected: set[Layer] | None = None
        self._on_arrival: object = None  # the settings when these layers were selected
        self._made_with: WeakKeyDictionary[Image, Hashable] = WeakKeyDictionary()

    def reopen(self) -> None:
        self._selected = None

    def follow_selection(self) -> None:
        """Act on the selected images. A result stands for its source, and brings its settings."""
        layers, values = self.viewer.layers, self.choices.values
        selected = selection(self.viewer)
        images = [layer for layer in selected if isinstance(layer, Image)]
        sources = [source_of(image, layers) or image for image in images]
        if not images and values["mask"] in selected:  # as it must be, to draw in it
            sources = self.layers
        results = [image for image in images if image not in sources]
        if self._selected is None:  # on opening, also those that cover the selection
            results = results or [r for s in sources for r in results_of(s, layers)[-1:]]
        if set(selected) == self._selected:
            results = []
        self._selected = set(selected)
        if results:
            self._take_up(results[-1])
        self._forget_deleted()

        self.focus = next((layer for layer in reversed(layers) if layer in sources), None)
        if values["like"] != TOGETHER:
            self._group = []
        elif sources and set(sources) <= set(self._group):
            sources = self._group  # or changing one would part it from the others
        elif len(sources) > 1 and self._is_another_image(sources):
            values["like"], self._group = "", []  # or its channels would be pooled unasked
        elif len(sources) > 1:
            self._group = sources
        earlier, self.layers = self.layers, [layer for layer in layers if layer in sources]
        self._lock()
        if self.layers != earlier:
            self._on_arrival = self._settings()
        if results:
            self._mark_like(results[-1])

    def _is_another_image(self, sources: Sequence[Image]) -> bool:
        """Tell whether they are the channels of one image, outside the group that shares curves."""
        channels = [ChannelSigns.of(layer) for layer in self.viewer.layers if layer in sources]
        outside = bool(self._group) and set(sources).isdisjoint(self._group)
        return outside and len(samples(channels)) == 1

    def select(self, results: Sequence[Image]) -> None:
        """Select new results, for napari's controls to act on. The settings stay as they are."""
        self._selected = set(results)
        self.viewer.layers.selection = set(results)

    def _settings(self) -> object:
        return dict(self.choices.values)

    @property
    def holds_only_results(self) -> bool:
        """Whether the layers are results without their sources, and no setting has changed."""
        enhanced = all(provenance_in(layer.metadata) for layer in self.layers)
        return enhanced and self._settings() == self._on_arrival

    def _take_up(self, result: Image) -> None:
        record, source = provenance_in(result.metadata), source_of(result, self.viewer.layers)
        given = MAKINGS[result].given if result in MAKINGS else (record or {}).get("options", {})
        if source and given.get("axes") == layer_axes(source):
            given = {**given, "axes": None}  # so that other layers keep their own
        try:
            self.choices.take_up(given)
        except (TypeError, ValueError):  # a file's record, of a flat field that is not in it
            return
        if self.choices.values["like"] == TOGETHER:
            self._group = list(given["like"])
        if source and result in MAKINGS and MAKINGS[result].thorough:
            self.thorough.add(source)

    def _mark_like(self, result: Image) -> None:
        """Note as current that result, and those of the other layers that were made alike."""

        def settings(layer: Image) -> object:
            record = provenance_in(layer.metadata) or {}
            options = dict(record.get("options", {}))
            return record.get("curves") is None, options | {"auto": bool(options.get("auto"))}

        results = [each for layer in self.layers for each in results_of(layer, self.viewer.layers)]
        try:
            self.mark_current(
                [r for r in results if settings(r) == settings(result)], self.states()
            )
        except (TypeError, ValueError):  # the widget shows these
            return

    def _forget_deleted(self) -> None:
        layers, choices = self.viewer.layers, self.choices
        earlier, self._group = self._group, [layer for layer in self._group if layer in layers]
        if earlier and not self._group and choices.values["like"] == TOGETHER:
            choices.values["like"] = ""
        for name, otherwise in {"mask": "", "like": "", "dark": "", "light": "frame"}.items():
            if isinstance(choices.values[name], Layer) and choices.values[name] not in layers:
                choices.values[name] = otherwise

    @property
    def like(self) -> Any:
        """The option. A layer that has been enhanced gives the curve that it really got."""
        like = self.choices.values["like"]
        if isinstance(like, Kept):
            return like.value
        if like == TOGETHER:
            return self.layers if len(self.layers) > 1 else None
        if isinstance(like, Layer) and like not in self.layers:
            return [like, *results_of(like, self.viewer.layers)][-1]
        return like or None

    def _lock(self) -> None:
        like = self.like
        if isinstance(like, list):
            self.choices.locked = ALONG_THE_STACK
        elif like is None or (isinstance(like, Layer) and not provenance_in(like.metadata)):
            self.choices.locked = frozenset()
        else:
            self.choices.locked = _ALL_BUT_AXES

    def candidates(self, *kinds: type[Layer]) -> list[Layer]:
        """Return the layers that a drop-down may offer: no previews, and no results."""
        layers = self.viewer.layers
        found = (each for each in layers if isinstance(each, kinds) and not preview_source(each))
        return [each for each in found if not source_of(each, layers)]

    def options_for(self, layer: Image | None, trying: str | None = None) -> dict[str, Any]:
        choices = self.choices.copy()
        if trying:
            choices.choose(trying)
        if layer is None or (trying and choices.locked == _ALL_BUT_AXES):
            choices.locked = frozenset()
            return choices.options(layer)
        like = self.like
        return choices.options(layer) | ({} if like is None else {"like": like})

    def try_method(self, method: str) -> None:
        if self.choices.locked == _ALL_BUT_AXES:  # no method has a say in borrowed curves
            self.choices.set("like", "")
        self.choices.choose(method)

    def requests(self) -> list[Request]:
        return [(layer, self.options_for(layer)) for layer in self.layers]

    def sources(self) -> list[Source]:
        sources = [Source(*each, thorough=each[0] in self.thorough) for each in self.requests()]
        share_curves(sources, self.viewer.layers)
        return sources

    def _trace(self, value: Any) -> Hashable:
        """Return something that changes when an option, or a layer in it, does."""
        if isinstance(value, list | tuple):
            return tuple(map(self._trace, value))
        if isinstance(value, Layer):
            made = value in MAKINGS and (MAKINGS[value], *value.contrast_limits, value.gamma)
            return self._edits_of(value), made
        return value if isinstance(value, Hashable) else id(value)

    def measurement(self, source: Source) -> Hashable:
        """Return a key that changes when the layer has to be measured again."""
        options = source.options
        tunable = () if source.reference else _TUNING
        key = {name: value for name, value in source.given.items() if name not in tunable}
        key["axes"] = options.axes
        if options.auto:  # whose words and other choices depend on what is overruled
            key["overruled"] = tuple(sorted(options.given))
        traces = [(name, self._trace(value)) for name, value in key.items()]
        return self._edits_of(source.layer), source.thorough, *traces

    def state(self, source: Source) -> Hashable:
        """Return a key that changes whenever the result would."""
        return self.measurement(source), *(getattr(source.options, name) for name in _TUNING)

    def states(self) -> dict[Image, Hashable]:
        return {source.layer: self.state(source) for source in self.sources()}

    def mark_current(self, results: Sequence[Image], states: Mapping[Image, Hashable]) -> None:
        for result in results:
            if (source := source_of(result, self.viewer.layers)) in states:
                self._made_with[result] = states[source]

    def is_applied(self, sources: Sequence[Source]) -> bool:
        """Tell whether the picture already holds what a preview would show."""

        def has_result(source: Source) -> bool:
            results = results_of(source.layer, self.viewer.layers)
            current = [each for each in results if self._made_with.get(each) == self.state(source)]
            shown = [each for each in results if each.visible]
            return bool(current) and (not shown or shown[-1] in current)

        return all(map(has_result, sources))

    def has_results(self) -> bool:
        return any(results_of(layer, self.viewer.layers) for layer in self.layers)
