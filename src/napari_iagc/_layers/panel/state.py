"""Which layers the widget acts on, with which options, and whether their results are current."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from napari.components import ViewerModel
from napari.layers import Image, Layer

from ..._engine import OPTIONS, provenance_in
from ..channels import ChannelSigns, samples
from ..layer_list import selection
from ..notifications import inform, quoted
from ..records import preview_source, record_of, results_of, source_of
from ..references import share_curves
from ..source import Source, layer_axes
from ..wording import LABELS
from .choices import ALONG_THE_STACK, TOGETHER, Choices, Kept

_ALL_BUT_AXES = frozenset(OPTIONS) - {"axes"}


class Panel:
    """The Enhance widget's state, with no window."""

    def __init__(self, viewer: ViewerModel) -> None:
        self.viewer = viewer
        self.choices = Choices()
        self.layers: list[Image] = []
        """The sources, bottom first."""
        self.focus: Image | None = None
        """The one that the plots are of."""
        self._group: list[Image] = []  # those that share one curve
        self._selected: set[Layer] | None = None
        self._on_arrival: object = None  # the settings when these layers were selected

    def reopen(self) -> None:
        """Have the next `follow_selection` restore the settings of the selection's results."""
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
            self._restore_settings(results[-1])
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
            self._on_arrival = dict(self.choices.values)
        if results:
            self._mark_current(results[-1])

    def _is_another_image(self, sources: Sequence[Image]) -> bool:
        """Tell whether they are the channels of one image, outside the group that shares curves."""
        channels = [ChannelSigns.of(layer) for layer in self.viewer.layers if layer in sources]
        outside = bool(self._group) and set(sources).isdisjoint(self._group)
        return outside and len(samples(channels)) == 1

    def keep_settings(self) -> None:
        """Do not restore the settings of the results that are selected now."""
        self._selected = set(selection(self.viewer))

    @property
    def holds_only_results(self) -> bool:
        """Whether the layers are results without their sources, and no setting has changed."""
        enhanced = all(provenance_in(layer.metadata) for layer in self.layers)
        return enhanced and self.choices.values == self._on_arrival

    def _restore_settings(self, result: Image) -> None:
        """Set the controls to the options that made `result`."""
        made, source = record_of(result).result, source_of(result, self.viewer.layers)
        given = made.given if made else (provenance_in(result.metadata) or {}).get("options", {})
        if source and given.get("axes") == layer_axes(source):
            given = {**given, "axes": None}  # so that other layers keep their own
        try:
            self.choices.restore(given)
        except (TypeError, ValueError):  # a file's record, of a flat field that is not in it
            return
        if self.choices.values["like"] == TOGETHER:
            self._group = list(given["like"])

    def _mark_current(self, result: Image) -> None:
        """Record that the controls now give `result`, and others made with its options."""

        def settings(layer: Image) -> object:
            record = provenance_in(layer.metadata) or {}
            options = dict(record.get("options", {}))
            return record.get("curves") is None, options | {"auto": bool(options.get("auto"))}

        with suppress(TypeError, ValueError):  # the widget shows these
            for source in self.sources():
                for each in results_of(source.layer, self.viewer.layers):
                    if settings(each) == settings(result):
                        record_of(each).state = source.state

    def _forget_deleted(self) -> None:
        layers, choices = self.viewer.layers, self.choices
        earlier, self._group = self._group, [layer for layer in self._group if layer in layers]
        if earlier and not self._group and choices.values["like"] == TOGETHER:
            choices.values["like"] = ""
        for name in ("mask", "like"):
            if isinstance(layer := choices.values[name], Layer) and layer not in layers:
                choices.values[name] = ""
                if any(each in layers for each in self.layers):
                    inform(f"“{LABELS[name]}” is reset: its layer is gone. ({quoted([layer])})")
        # A flat field's pixels outlive its layer, and serve until no image is left.
        if not layers and isinstance(choices.values["light"], Layer):
            choices.values |= {"light": "frame", "dark": "", "correct_shading": False}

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
        """Grey out the options that can have no effect on shared or borrowed curves."""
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
        if self.choices.locked == _ALL_BUT_AXES:  # borrowed curves would ignore the method
            self.choices.set("like", "")
        self.choices.choose(method)

    def sources(self, trying: str | None = None, **others: Any) -> list[Source]:
        """Return the layers with their options; as these would be on `trying` a method."""
        sources = [
            Source(
                layer,
                self.options_for(layer, trying) | others,
                full_scan=record_of(layer).full_scan,
            )
            for layer in self.layers
        ]
        share_curves(sources, self.viewer.layers)
        return sources

    def is_applied(self, sources: Sequence[Source]) -> bool:
        """Tell whether the picture already holds what a preview would show."""

        def has_result(source: Source) -> bool:
            results = results_of(source.layer, self.viewer.layers)
            current = [each for each in results if record_of(each).state == source.state]
            shown = [each for each in results if each.visible]
            return bool(current) and (not shown or shown[-1] in current)

        return all(map(has_result, sources))

    def has_results(self) -> bool:
        return any(results_of(layer, self.viewer.layers) for layer in self.layers)
