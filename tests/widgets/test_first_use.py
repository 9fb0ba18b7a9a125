"""The wait for compiling, after installing."""

import threading

import numpy as np
import pytest
from synthetic import camera, cells

from napari_iagc._engine import compiling
from napari_iagc._widgets.enhance import live
from napari_iagc._widgets.jobs import COMPILING, ProgressDialog


@pytest.fixture
def compiler_is_busy():
    compiling.set()
    yield
    compiling.clear()


def test_the_wait_is_explained(viewer, until, compiler_is_busy):
    done, dialog = threading.Event(), ProgressDialog(viewer, "Enhancing…")
    dialog.progress.start(lambda: [done.wait(60)], lambda item: None)
    try:
        until(lambda: dialog.progress._reason.isVisible())
        assert dialog.progress._reason.text() == COMPILING
    finally:
        done.set()


def test_the_widget_compiles_while_the_user_chooses(viewer, widget, settled, monkeypatch):
    asked = []
    monkeypatch.setattr(live, "compile_ahead", lambda *kind, denoise: asked.append(kind))
    viewer.add_image(camera(3000 * cells()))
    settled()
    assert set(asked) == {(np.dtype("u2"), 1)}
