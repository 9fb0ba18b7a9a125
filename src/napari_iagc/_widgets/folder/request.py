"""From the Enhance widget's settings and the dialog's choices to a running batch."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from napari.layers import Layer

from ..._batch.events import BatchEvent, Item
from ..._batch.plan import Request, plan
from ..._batch.run import Batch
from ..._engine import Model, Options
from ..._layers.panel.state import Panel
from ..._layers.wording import LABELS, SCOPE_LABELS, control_named
from ..._methods import method_of
from ..._tasks.running import current_monitor

REPORT_NAME, CURVES_NAME = LABELS["report"], LABELS["save_curves"]
_CORRECTIONS = ("correct_fading", "correct_flicker", "correct_shading")


@dataclass(frozen=True)
class FolderSettings:
    """The Enhance widget's settings, as far as files can take them."""

    options: Options = field(default_factory=Options)
    curves: Model | None = None
    """Saved curves that the widget has loaded."""
    left_out: tuple[str, ...] = ()
    """The options that name layers."""

    @classmethod
    def of(cls, panel: Panel) -> FolderSettings:
        options, like = panel.options_for(None), panel.like
        if isinstance(like, Model):
            return cls(Options.parse({"axes": options["axes"]}), like)
        named = {"like": isinstance(like, Layer), "mask": panel.choices["mask"] != ""}
        return cls(Options.parse(options), None, tuple(name for name in named if named[name]))

    def __str__(self) -> str:
        if self.curves:
            return f"The saved curves “{self.curves.origin}”."
        changed = self.options.changed()
        words = ["Auto"] if changed.pop("auto", False) else []
        if changed.pop("method", None) or not words:
            words.append(f"Method: {method_of(self.options.method).title}")
        words += [f"{LABELS[name]}: {_spoken(name, value)}" for name, value in changed.items()]
        adjusted = self.options.adjustments.items()
        words += [f"{LABELS[f'Adaptive.{name}']}: {value:g}" for name, value in adjusted]
        words += [f"{control_named(n)} names a layer, so it is not used" for n in self.left_out]
        return ". ".join(words) + "."


def _spoken(name: str, value: Any) -> str:
    if name == "denoise" and value:
        return "removed" if value is True else f"removed, amount {value:g}"
    if name in _CORRECTIONS or value is False:
        return "corrected" if value else "left alone"
    if name == "intensity_range" and not isinstance(value, str):
        return ", ".join(f"{low} to {high}" for low, high in value)
    if isinstance(value, float):
        return f"{value:g}"
    return SCOPE_LABELS[value] if name == "scope" else str(value)


def default_output(folder: Path) -> Path:
    """Return a place beside the folder, or else inside it."""
    if folder.name and os.access(folder.parent, os.W_OK):
        return folder.with_name(f"{folder.name} enhanced")
    return folder / "enhanced"


def request_for(
    folder: str, output: str, options: Options, format_name: str, relation: str, overwrite: bool
) -> Request:
    """Return the request. `relation` is "", "shared" or "sequence"."""
    source, target = (Path(text.strip().strip('"')).expanduser() for text in (folder, output))
    if not folder.strip() or not source.is_dir():
        missing = f"There is no folder {source}. " * bool(folder.strip())
        raise ValueError(f"{missing}Choose the folder that holds the images.")
    if not target.is_absolute():
        raise ValueError(f"Choose a folder for the results, under {control_named('output')}.")
    return Request(
        [str(source)],
        f"{target}{os.sep}",
        options,
        format=format_name or None,
        shared=relation == "shared",
        sequence=relation == "sequence",
        save_curves=target / CURVES_NAME if relation == "shared" else None,
        report=target / REPORT_NAME,
        overwrite=overwrite,
        skip_existing=not overwrite,
        spell=control_named,
    )


class FolderRun:
    """One batch, for a job's thread. After `stop` it still reports the files under way."""

    def __init__(self, request: Request, curves: Model | None) -> None:
        self.request, self._curves, self.stopped = request, curves, threading.Event()
        self._batch: Batch | None = None

    def stop(self) -> None:
        self.stopped.set()
        if self._batch:
            self._batch.cancel()

    def events(self) -> Iterator[list[Item] | BatchEvent]:
        """Yield all the items, and then what happens to them."""
        with ExitStack() as stack:
            request = self.request
            if self._curves:  # a batch takes them from a file, whose name it records
                folder = Path(stack.enter_context(TemporaryDirectory()))
                path = folder / Path(self._curves.origin or CURVES_NAME).name
                self._curves.save(path)
                request = replace(request, curves=path, shared=False, save_curves=None)
            warnings: list[str] = []
            items = plan(request, warnings.append)
            yield items
            yield from warnings
            self._batch = Batch(request, items)
            if not self.stopped.is_set():
                yield from stack.enter_context(closing(self._batch.run(current_monitor())))
