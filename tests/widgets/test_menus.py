import numpy as np
import paper
import pytest
from napari._qt.widgets.qt_command_palette import QCommandPalette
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
    ("path", "scope"), [(["with IAGC"], "frame"), (["More from", "one curve per stack"], "stack")]
)
def test_actions_add_a_layer_for_each_selected_image(viewer, until, path, scope):
    first, second, labels = (
        viewer.add_image(stack()),
        viewer.add_image(photo()),
        viewer.add_labels(photo()),
    )
    viewer.layers.selection = {first, second, labels}
    action(viewer, "Filter", *path).trigger()
    until(lambda: set(viewer.layers.selection) == set(viewer.layers[3:]))
    assert_array_equal(viewer.layers[3].data, iagc.enhance(first.data, scope=scope))
    assert_array_equal(viewer.layers[4].data, paper.iagc(second.data))
    assert len(viewer.layers) == 5


@pytest.mark.parametrize(
    ("menu", "title", "name"),
    [("Filter", "Enhance (IAGC", "Enhance"), ("Measure", "Compare", "Compare")],
)
def test_actions_open_the_widgets(viewer, menu, title, name):
    action(viewer, menu, title).trigger()
    assert any(key.startswith(name) for key in viewer.window.dock_widgets)


@pytest.mark.parametrize(
    ("path", "options"),
    [
        (["automatically"], {"auto": True}),
        (["More from", "CLAHE"], {"method": "clahe"}),
        (["More from", "noise"], {"method": "none", "denoise": True}),
        (["More from", "bleaching"], {"method": "none", "correct_fading": True}),
        (["More from", "flicker"], {"method": "none", "correct_flicker": True}),
        (["More from", "illumination"], {"method": "none", "correct_shading": True}),
    ],
)
def test_each_action_is_its_options(viewer, until, path, options):
    movie = viewer.open_sample("napari-iagc", "bleaching_time_lapse")[0]
    movie.data = movie.data[::4, :128, :128]
    action(viewer, "Filter", *path).trigger()
    until(lambda: len(viewer.layers) == 2)
    assert_array_equal(viewer.layers[1].data, iagc.enhance(movie.data, axes="TYX", **options))


def test_bleaching_needs_more_than_a_frame(viewer, notices):
    viewer.add_image(photo(), name="still")
    action(viewer, "Filter", "More from", "bleaching").trigger()
    assert len(viewer.layers) == 1
    assert "Skipped “still”" in notices[0][1]


def test_the_palette_finds_each_job_by_its_word(viewer):
    commands = QCommandPalette(viewer.window._qt_window)._list
    for words, command in {
        "automatic": "enhance_automatically",
        "bleaching": "correct_bleaching",
        "illumination": "correct_illumination",
        "flat field": "correct_illumination",
        "denoise": "remove_noise",
        "clahe": "enhance_clahe",
        "export movie": "export_figure",
        "folder": "process_folder",
        "batch": "process_folder",
        "calibration": "open_with_calibration",
    }.items():
        assert f"napari-iagc.{command}" in [hit.id for hit in commands.iter_top_hits(words)]


def test_the_unevenly_lit_sample_is_much_darker_in_a_corner(viewer):
    image = viewer.open_sample("napari-iagc", "unevenly_lit_cells")[0].data - 400.0
    assert np.median(image[-100:, -100:]) < 0.4 * np.median(image[200:300, 200:300])


@pytest.mark.parametrize("menu_first", [True, False])
def test_compare_and_the_menu_share_one_enhance_widget(viewer, menu_first):
    viewer.add_image(photo())
    if menu_first:
        action(viewer, "Filter", "Enhance (IAGC").trigger()
    compare = viewer.window.add_plugin_dock_widget("napari-iagc", "Compare")[1]
    compare.gallery.tile("balanced").setSelected(True)
    if not menu_first:
        action(viewer, "Filter", "Enhance (IAGC").trigger()
    (enhance,) = (each for each in viewer.window.dock_widgets.values() if each is not compare)
    assert enhance.panel.options_for(None)["method"] == iagc.Balanced()


def test_a_bad_layer_is_named_and_the_others_finish(viewer, until, notices):
    viewer.layers.selection = {
        viewer.add_image(photo() > 9, name="flags"),
        viewer.add_image(photo(), name="good"),
    }
    action(viewer, "Filter", "with IAGC").trigger()
    until(lambda: len(notices) == 2)
    assert "good (iagc)" in viewer.layers
    ((severity, message),) = (notice for notice in notices if notice[0] != "info")
    assert severity == "error"
    assert "“flags”" in message
    assert "bool" in message


def test_a_slow_action_shows_progress_and_can_be_cancelled(viewer, until, click, qtbot):
    store = Store(np.tile(photo((1, 20, 20)), (3000, 1, 1)), (1, 20, 20), delay=0.01)
    viewer.add_image(store)
    action(viewer, "Filter", "More from", "one curve per stack").trigger()
    until(lambda: len(store.reads) > 30 and dialog(viewer).isVisible())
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
