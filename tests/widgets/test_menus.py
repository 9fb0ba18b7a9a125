import numpy as np
import paper
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QDialog, QPushButton
from synthetic import Store, photo, stack

import napari_iagc as iagc


def action(viewer, *path):
    menu = viewer.window.layers_menu
    for title in path:
        menu.aboutToShow.emit()
        found = next(a for a in menu.actions() if title in a.text())
        menu = found.menu()
    return found


def dialog(viewer):
    return viewer.window._qt_window.findChild(QDialog, "napari-iagc")


@pytest.mark.parametrize(
    ("title", "scope"), [("per frame", "frame"), ("one curve per stack", "stack")]
)
def test_actions_add_a_layer_for_each_selected_image(viewer, until, title, scope):
    first, second, labels = (
        viewer.add_image(stack()),
        viewer.add_image(photo()),
        viewer.add_labels(photo()),
    )
    viewer.layers.selection = {first, second, labels}
    action(viewer, "Filter", title).trigger()
    until(lambda: len(viewer.layers) == 5)
    assert_array_equal(viewer.layers[3].data, iagc.enhance(first.data, scope=scope))
    assert_array_equal(viewer.layers[4].data, paper.iagc(second.data))
    assert viewer.layers.selection.active is viewer.layers[4]


@pytest.mark.parametrize(
    ("menu", "title", "name"),
    [("Filter", "Enhance (IAGC", "Enhance"), ("Measure", "Compare", "Compare")],
)
def test_actions_open_the_widgets(viewer, menu, title, name):
    action(viewer, menu, title).trigger()
    assert any(key.startswith(name) for key in viewer.window.dock_widgets)


@pytest.mark.parametrize("menu_first", [True, False])
def test_compare_and_the_menu_share_one_enhance_widget(viewer, until, click, menu_first):
    viewer.add_image(photo())
    compare = viewer.window.add_plugin_dock_widget("napari-iagc", "Compare")[1]
    until(lambda: compare.save.enabled)
    compare.table.selectRow(2)
    steps = [action(viewer, "Filter", "Enhance (IAGC").trigger, lambda: click(compare.send)]
    for step in steps if menu_first else reversed(steps):
        step()
    (enhance,) = (each for each in viewer.window.dock_widgets.values() if each is not compare)
    assert enhance.settings.method.value == "balanced"


def test_a_bad_layer_is_named_and_the_others_finish(viewer, until, notices):
    viewer.layers.selection = {
        viewer.add_image(photo() > 9, name="flags"),
        viewer.add_image(photo(), name="good"),
    }
    action(viewer, "Filter", "per frame").trigger()
    until(lambda: notices and "good (iagc)" in viewer.layers)
    ((severity, message),) = notices
    assert severity == "error"
    assert "“flags”" in message
    assert "bool" in message


def test_a_slow_action_shows_progress_and_can_be_cancelled(viewer, until, click, qtbot):
    store = Store(np.tile(photo((1, 20, 20)), (3000, 1, 1)), (1, 20, 20), delay=0.01)
    viewer.add_image(store)
    action(viewer, "Filter", "one curve per stack").trigger()
    until(lambda: len(store.reads) > 30)
    click(dialog(viewer).findChild(QPushButton))
    until(
        lambda: (
            not any(thread.is_alive() for thread in store.threads if thread.name != "MainThread")
        )
    )
    qtbot.wait(50)
    assert len(store.reads) < 1500
    assert len(viewer.layers) == 1
    assert dialog(viewer) is None
