"""A seeded random walk through a real, drawing viewer: ``python random_walk.py SEED STEPS``.

It runs as a process of its own, since what it looks for includes crashes of the interpreter.
It prints each step, and fails on an exception, an error notice or a broken invariant.
"""

import faulthandler
import os
import random
import re
import sys
import time
from pathlib import Path

os.environ["NAPARI_CONFIG"] = ""
sys.path.insert(0, str(Path(__file__).parents[1]))

import dask.array as da
import napari
import numpy as np
from napari._app_model import get_app_model
from napari.utils.notifications import notification_manager
from qtpy.QtCore import QEvent
from qtpy.QtTest import QTest
from qtpy.QtWidgets import QApplication
from synthetic import photo, stack

from napari_iagc._layers.export.viewing import camera_of
from napari_iagc._layers.records import preview_source
from napari_iagc._widgets.enhance import EnhanceWidget, live

PLANE = np.kron(photo((32, 40)), np.ones((8, 8), np.uint8))
IMAGES = {
    "plane": lambda: (photo(), {}),
    "colour": lambda: (photo((40, 52, 3)), {"rgb": True}),
    "stack": lambda: (stack(), {}),
    "additive": lambda: (stack().astype("f4"), {"blending": "additive", "colormap": "green"}),
    "lazy": lambda: (da.from_array(stack(), (1, -1, -1)), {"scale": (2, 1, 1)}),
    "channels": lambda: (np.stack([stack(), stack()[::-1]]), {"channel_axis": 0}),
    "pyramid": lambda: ([PLANE, PLANE[::2, ::2], PLANE[::4, ::4]], {"multiscale": True}),
}
COMMANDS = [
    "napari.layer.duplicate",
    "napari.layer.toggle_visibility",
    "napari-iagc.enhance_frames",
]
MOST_LAYERS = 7
REFUSAL = re.compile("one curve cannot serve both|No channel of|The curves (are for|vary|were)")


class Walk:
    def __init__(self, seed):
        self.random, self.viewer, self.originals = random.Random(seed), napari.Viewer(), []
        self.viewer.window.resize(1000, 700)
        self.open()
        EnhanceWidget.show_in(self.viewer)

    @property
    def widget(self):
        widget = EnhanceWidget.find(self.viewer)
        return EnhanceWidget.show_in(self.viewer) if widget is None else widget

    def some_layer(self):
        return self.random.choice(list(self.viewer.layers))

    def open(self):
        if len(self.viewer.layers) < MOST_LAYERS:
            name = self.random.choice(list(IMAGES))
            data, settings = IMAGES[name]()
            if isinstance(data, np.ndarray):
                self.originals.append((data, data.copy()))
            self.viewer.add_image(data, name=name, **settings)

    def preview(self):
        self.widget.preview.native.click()

    def method(self):
        box = self.widget.settings.method
        box.value = self.random.choice([name for name in box.choices if name])

    def tick(self):
        settings = self.widget.settings
        ticks = settings.auto, settings.denoise, settings.correct_fading, settings.correct_shading
        self.random.choice(ticks).native.click()

    def hint(self):
        self.widget.live.hint.button.click()

    def keep_both(self):
        if len(self.viewer.layers) < MOST_LAYERS:
            self.widget.keep_both.native.click()

    def hide(self):
        layer = self.some_layer()
        layer.visible = not layer.visible

    def hold(self):
        self.widget.original.native.pressed.emit()
        QTest.qWait(20)
        self.widget.original.native.released.emit()

    def apply(self):
        self.widget.apply.native.click()

    def cancel(self):
        self.apply()
        self.widget.progress.cancel_button.click()

    def dimensions(self):
        self.viewer.dims.ndisplay = 5 - self.viewer.dims.ndisplay

    def roll(self):
        self.viewer.dims.roll()

    def grid(self):
        grid = getattr(self.viewer, "canvas", self.viewer).grid  # where it is since napari 0.9
        grid.enabled = not grid.enabled

    def zoom(self):
        camera_of(self.viewer).zoom = self.random.choice([0.5, 2, 12])

    def scrub(self):
        axis = self.random.randrange(self.viewer.dims.ndim)
        for _ in range(3):
            step = self.random.randrange(self.viewer.dims.nsteps[axis])
            self.viewer.dims.set_current_step(axis, step)
            QApplication.processEvents()

    def select(self):
        self.viewer.layers.selection = {self.some_layer() for _ in range(self.random.randint(1, 3))}

    def delete(self):
        self.viewer.layers.remove(self.some_layer())

    def trash(self):
        """Unlike `remove`, napari's button goes on to select a neighbour, such as a preview."""
        self.viewer.window._qt_viewer.layerButtons.deleteButton.click()

    def drag(self):
        count = len(self.viewer.layers)
        self.viewer.layers.move(self.random.randrange(count), self.random.randrange(count + 1))

    def rename(self):
        self.some_layer().name = f"<b>{self.random.random():.2f}"

    def command(self):
        """An item of the layer list's context menu, or of ours."""
        commands, name = get_app_model().commands, self.random.choice(COMMANDS)
        if len(self.viewer.layers) < MOST_LAYERS and self.viewer.layers.selection:
            commands.execute_command(name).result()

    def rest(self):
        """Let the widget finish, and check what must hold whenever it has."""
        self.settle()
        previewed = [source for source in map(preview_source, self.viewer.layers) if source]
        assert set(previewed) <= set(self.widget.layers), "a preview was left behind"
        assert set(self.widget.layers) <= set(self.viewer.layers), "it acts on a deleted layer"

    def close(self):
        self.widget.native.parent().destroyOnClose()
        QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        assert not any(map(preview_source, self.viewer.layers)), "a preview outlived the widget"

    def crash_of_removal(self):
        """The sequence that napari's canvas does not survive unguarded."""
        self.viewer.layers.clear()
        self.viewer.add_image(stack())
        for step in (self.dimensions, self.apply, self.dimensions):
            self.settle()
            self.viewer.window._qt_window.repaint()
            step()
        self.settle()
        assert len(self.viewer.layers) == 2

    def trash_while_previewing(self):
        self.viewer.layers.clear()
        for step in (self.open, self.rest, self.trash, self.rest):
            step()

    def settle(self):
        QTest.qWait(100)
        deadline = time.monotonic() + 120
        while self.widget.live.busy or self.widget.progress.job:
            assert time.monotonic() < deadline, "the widget never came to rest"
            QTest.qWait(20)
        QTest.qWait(100)

    def step(self):
        steps = ["preview", "method", "tick", "hint", "hold", "keep_both", "cancel", "close"]
        steps += ["dimensions", "roll", "grid", "zoom", "scrub", "hide", "drag", "rename", "delete"]
        steps += 2 * ["open", "apply", "select", "trash", "command", "rest"]
        name = self.random.choice(steps) if self.viewer.layers else "open"
        print(name, [layer.name for layer in self.viewer.layers], flush=True)
        getattr(self, name)()
        QTest.qWait(self.random.choice([0, 5, 40, 150]))

    def finish(self):
        self.rest()
        assert all(np.array_equal(*pair) for pair in self.originals), "a source was changed"
        self.viewer.close()


def main(seed, steps):
    faulthandler.enable()
    faults = []
    sys.excepthook = lambda *error: (sys.__excepthook__(*error), faults.append(error[1]))

    def hear(note):  # some layers cannot share a curve, and are rightly refused
        if note.severity == "error" and not REFUSAL.search(note.message):
            faults.append(note.message)

    def show_in_verdict(error):  # the widget's other way to tell of a failure
        faults.extend([] if REFUSAL.search(str(error)) else [repr(error)])
        return str(error)

    notification_manager.dispatch, live.in_widget_words = hear, show_in_verdict
    walk = Walk(seed)
    walk.trash_while_previewing()
    walk.crash_of_removal()
    for _ in range(steps):
        walk.step()
        assert not faults, faults
    walk.finish()
    assert not faults, faults
    print("finished")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
