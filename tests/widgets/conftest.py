import gc
import threading
from contextlib import suppress

import napari
import pytest
from qtpy.QtCore import QEvent
from qtpy.QtWidgets import QApplication

from napari_iagc._widgets.jobs import JobThread


def our_threads():
    return [thread for thread in threading.enumerate() if isinstance(thread, JobThread)]


def our_widgets():
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    gc.collect()
    modules = ("napari_iagc", "pyqtgraph")
    return [w for w in QApplication.allWidgets() if type(w).__module__.startswith(modules)]


@pytest.fixture
def no_leaks(qtbot):
    """Fail a test that leaves one of the plugin's threads or widgets behind."""
    gc.collect()
    gc.freeze()  # which spares the many collections to come all that the last test imported
    yield
    qtbot.waitUntil(lambda: not our_threads(), timeout=20_000)
    qtbot.waitUntil(lambda: not our_widgets())


@pytest.fixture
def viewer(no_leaks, notices):
    """A real window, with the plugin found through its manifest as for any user."""
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    yield viewer
    if viewer in napari.Viewer._instances:
        viewer.close()


@pytest.fixture
def until(qtbot):
    """Wait for a condition, long enough for the kernels to compile."""
    return lambda condition: qtbot.waitUntil(lambda: bool(condition()), timeout=60_000)


@pytest.fixture
def until_idle(until):
    """Wait until none of the plugin's threads runs."""
    return lambda: until(lambda: not our_threads())


@pytest.fixture
def click(qtbot):
    from qtpy.QtCore import QPoint, Qt

    def click(control):
        native = getattr(control, "native", control)
        assert native.isVisible()
        assert native.isEnabled()
        qtbot.mouseClick(native, Qt.MouseButton.LeftButton, pos=QPoint(8, native.height() // 2))

    return click


@pytest.fixture
def widget(viewer):
    widget = viewer.window.add_plugin_dock_widget("napari-iagc", "Enhance")[1]
    yield widget
    with suppress(RuntimeError):  # pytest keeps even a closed one alive until all is torn down
        widget.native.deleteLater()


@pytest.fixture
def settled(widget, until, qtbot):
    def wait():
        qtbot.wait(20)
        until(lambda: not widget.live.busy and widget.progress.job is None)
        qtbot.wait(20)

    return wait
