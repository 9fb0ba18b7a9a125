"""The widget's front, driven by mouse and keyboard events."""

import dask.array as da
import numpy as np
import paper
import pytest
import tifffile
from napari.utils.notifications import notification_manager
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, Qt
from qtpy.QtWidgets import QFileDialog
from synthetic import camera, cells, photo, stack

import napari_iagc as iagc
from napari_iagc._layers.export.viewing import camera_of
from napari_iagc._widgets import remembered
from napari_iagc._widgets.enhance import EnhanceWidget
from napari_iagc._widgets.files.export_dialog import ExportDialog


def front(widget):
    settings = widget.settings
    names = [
        "method",
        "auto",
        "strength",
        "denoise",
        "denoise_amount",
        "correct_fading",
        "correct_flicker",
        "correct_shading",
        "light",
        "like",
        "mask",
    ]
    controls = [getattr(settings, name).native for name in names]
    others = widget.live.verdict, widget.live.hint, widget.live.plots, widget.shortcuts
    return [*controls, widget.preview.native, widget.apply.native, *others]


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_the_front_fits_a_laptop_and_nothing_shifts(viewer, widget, settled, click, qtbot, theme):
    viewer.theme = theme
    viewer.window.resize(1366, 728)
    viewer.add_image(photo())
    viewer.open_sample("napari-iagc", "bleaching_time_lapse")
    qtbot.waitUntil(lambda: widget.settings.like.visible and widget.live.profile.isVisible())
    qtbot.wait(20)

    def places():
        return [(part.mapTo(widget.native, QPoint()), part.size()) for part in front(widget)]

    before = places()
    for control in (widget.live.hint.button, widget.settings.auto, widget.apply):
        settled()
        click(control)
        assert places() == before
    settled()
    assert places() == before
    assert viewer.window._qt_window.height() == 728
    assert widget.native.parent().width() <= 380
    for part in (*front(widget), widget.more.native):
        assert part.visibleRegion().boundingRect() == part.rect(), part


def test_the_verdict_and_the_hint_hold_their_lines_without_scrolling(widget, settled):
    settled()
    for lines, count in ((widget.live.verdict, 5), (widget.live.hint.words, 2)):
        lines.say("\n".join(["Brightened."] * count))
        settled()
        assert lines.verticalScrollBar().maximum() == 0


def test_a_bleaching_movie_takes_two_clicks(viewer, widget, settled, click):
    (movie,) = viewer.open_sample("napari-iagc", "bleaching_time_lapse")
    settled()
    assert "fades to" in widget.live.hint.words.text()
    for control in (widget.settings.auto, widget.apply):
        click(control)
        settled()
    assert (widget.settings.correct_fading.value, widget.live.hint.hint) == (True, None)
    assert [layer.name for layer in viewer.layers] == [movie.name, f"{movie.name} (auto)"]
    assert_array_equal(viewer.layers[1].data, iagc.enhance(movie.data, auto=True))


def test_the_contrast_slider_has_room_on_the_preview_and_the_result(viewer, widget, settled, click):
    viewer.add_image(camera(300 * cells(), 100))
    for step in (settled, lambda: click(widget.apply)):
        step()
        settled()
        white, end = viewer.layers[1].contrast_limits[1], viewer.layers[1].contrast_limits_range[1]
        assert 2 * white < end < 5 * white


def test_the_slider_of_an_updated_lazy_result_reaches_its_frame(viewer, widget, settled, click):
    image = camera(300 * cells(), 100)
    image[5, 5] = 60_000
    viewer.add_image(da.from_array(image))
    for method in ("iagc", "balanced"):
        widget.try_method(method)
        settled()
        click(widget.apply)
        settled()
        assert viewer.layers[1].contrast_limits_range[1] >= 60_000


def test_trying_again_by_keyboard(viewer, widget, settled, click, qtbot):
    source = viewer.add_image(photo(), name="a")
    settled()
    assert not widget.keep_both.enabled
    click(widget.apply)
    settled()
    qtbot.keyClicks(widget.settings.method.native, "bal")
    settled()
    assert [layer.name for layer in viewer.layers] == ["a", "a (iagc)", "a (preview)"]
    for button, count in ((widget.apply, 2), (widget.keep_both, 3)):
        qtbot.keyClick(button.native, Qt.Key.Key_Space)
        settled()
        assert len(viewer.layers) == count
        assert_array_equal(viewer.layers[-1].data, iagc.enhance(source.data, method="balanced"))


def test_it_opens_on_a_result_s_source_and_settings_and_else_on_the_last_method(viewer, qtbot):
    source = viewer.add_image(stack())
    iagc.enhance_selected(viewer, method="he", strength=0.4, correct_flicker=True)
    widget = EnhanceWidget.show_in(viewer)
    settings = widget.settings
    assert widget.layers == [source]
    assert (settings.method.value, settings.correct_flicker.value) == ("he", True)
    assert settings.strength.value == pytest.approx(0.4)
    qtbot.waitUntil(lambda: not widget.live.busy, timeout=60_000)
    assert len(viewer.layers) == 2
    settings.method.value = "clahe"
    widget.native.parent().destroyOnClose()
    widget.native.deleteLater()
    viewer.layers.clear()
    assert EnhanceWidget.show_in(viewer).settings.method.value == "clahe"


def test_the_last_method_is_remembered_between_sessions(viewer, tmp_path, monkeypatch):
    monkeypatch.setattr(remembered, "_file", lambda key: tmp_path / "method.txt")
    for stored, expected in ((b"balanced", "balanced"), (b"\xff", "iagc")):
        (tmp_path / "method.txt").write_bytes(stored)
        widget = EnhanceWidget(viewer)
        widget.native.deleteLater()
        assert widget.settings.method.value == expected
    widget.settings.auto.value = True
    assert (tmp_path / "method.txt").read_text() == "auto"


def test_control_and_treated_take_two_clicks(viewer, widget, settled, click, notices):
    images = np.stack([photo(), photo(seed=1) // 3])
    viewer.layers.selection = {viewer.add_image(image) for image in images}
    settled()
    assert "cannot be compared" in widget.live.hint.words.text()
    for control in (widget.live.hint.button, widget.apply):
        click(control)
        settled()
    assert_array_equal([layer.data for layer in viewer.layers[2:]], paper.iagc(images))
    plotted = paper.rounded(widget.live.histogram.curve.getData()[1])
    assert_array_equal(plotted[images], paper.iagc(images))
    assert [severity for severity, _ in notices] == ["info"]


def on_canvas(viewer, y, x):
    """Return the canvas and its point that shows a point of the world."""
    canvas, camera = viewer.window._qt_viewer.canvas.native, camera_of(viewer)
    offset = (np.array([x, y]) - camera.center[:0:-1]) * camera.zoom
    return canvas, canvas.rect().center() + QPoint(*offset.round().astype(int).tolist())


def test_the_shortcuts_open_their_windows(viewer, widget, settled, click):
    viewer.add_image(photo())
    settled()
    for _ in range(2):
        widget.shortcuts.buttons["compare_widget"].click()
    assert len(viewer.window.dock_widgets) == 2
    widget.shortcuts.buttons["export_figure"].click()
    assert viewer.window._qt_window.findChild(ExportDialog).isVisible()


def test_a_region_takes_one_click_and_one_drag(viewer, widget, settled, click, qtbot):
    image = np.hstack([photo(gamma=6), photo(gamma=0.1), photo(gamma=0.1)])
    viewer.add_image(image)
    settled()
    click(widget.settings.draw)
    settled()
    assert widget.live.verdict.text().startswith("Bright")
    canvas, start = on_canvas(viewer, 3, 3)
    qtbot.mousePress(canvas, Qt.MouseButton.LeftButton, pos=start)
    for corner in ((15, 20), (30, 40)):
        qtbot.mouseMove(*on_canvas(viewer, *corner))
        qtbot.wait(30)
    qtbot.mouseRelease(canvas, Qt.MouseButton.LeftButton, pos=on_canvas(viewer, 30, 40)[1])
    settled()
    assert widget.live.verdict.text().startswith("Dim")
    click(widget.apply)
    settled()
    assert_array_equal(viewer.layers[-1].data, paper.iagc(image, sample=image[3:31, 3:41]))


def test_clahe_s_curve_follows_the_cursor(viewer, widget, settled, qtbot):
    viewer.add_image(np.hstack([photo((64, 64), 5), photo((64, 64), 0.3)]))
    widget.try_method("clahe")
    settled()
    assert "at the centre" in widget.live.plots.legend.text()
    middles = []
    for x in (10, 118):
        viewer.cursor.position = 30, x
        middles.append(widget.live.histogram.curve.getData()[1][128])
    assert "under the cursor" in widget.live.plots.legend.text()
    assert middles[0] > 128 > middles[1]


def test_a_flat_field_s_file_is_chosen_on_the_front(
    viewer, widget, settled, until, tmp_path, monkeypatch
):
    flat = (np.linspace(500, 1500, 52) * np.ones((40, 1))).astype("u2")
    tifffile.imwrite(tmp_path / "flat.tif", flat)
    monkeypatch.setattr(
        QFileDialog, "getOpenFileNames", lambda *_: ([str(tmp_path / "flat.tif")], "")
    )
    source, box = viewer.add_image(photo() // 4), widget.settings.light.native
    settled()
    assert (box.isVisible(), box.currentText()) == (True, "None")
    box.setCurrentText("Open a file…")
    until(lambda: box.currentText() == "flat")
    viewer.layers.remove("flat")
    settled()
    assert (widget.layers, box.currentText()) == ([source], "flat (deleted)")
    assert_array_equal(viewer.layers[-1].data, iagc.enhance(source.data, correct_shading=flat))


def test_the_paper_s_rivals_come_last_under_a_heading(widget):
    box = widget.settings.method.native
    names = [box.itemData(row) for row in range(box.count())]
    assert set(names[-5:]) == {"agcwd", "he", "hm", "imadjust", "sece"}
    assert "rivals" in box.itemText(box.count() - 6)
    assert not box.model().item(box.count() - 6).isEnabled()


@pytest.mark.parametrize("previewing", [True, False])
def test_each_channel_is_described(viewer, widget, settled, previewing):
    widget.preview.value = previewing
    image = np.stack([photo(), photo(gamma=0.2)])
    viewer.layers.selection = set(viewer.add_image(image, channel_axis=0, name=["a: x", "a: y"]))
    settled()
    lines = widget.live.verdict.text().splitlines()
    assert [line.partition(" (")[0] for line in lines] == ["“y”: Bright", "“x”: Dim"]


def test_the_light_is_shown_as_a_layer(viewer, widget, settled, click):
    (source,) = viewer.open_sample("napari-iagc", "unevenly_lit_cells")
    settled()
    for control in (
        widget.live.hint.button,
        widget.settings.show_light,
    ):
        click(control)
        settled()
    light = np.asarray(viewer.layers[f"{source.name} (illumination)"].data)
    assert light.max() > 1.2 * light.min()
    assert widget.layers == [source]


def test_the_notice_of_a_missed_specimen_measures_everything(
    viewer, widget, settled, click, until, monkeypatch
):
    seen = []
    monkeypatch.setattr(notification_manager, "dispatch", seen.append)
    frames = camera(np.tile(100 * cells(), (300, 1, 1)), 100)
    frames[97] = camera(3000 * cells(), 100)
    viewer.add_image(da.from_array(frames, (1, -1, -1)))
    settled()
    click(widget.apply)
    settled()
    viewer.dims.set_current_step(0, 97)
    settled()
    assert widget.live.hint.button.text() == "Measure everything"
    ((_, action),) = seen[-1].actions
    seen.clear()
    action(None)
    until(lambda: seen)
    settled()
    assert (len(viewer.layers), widget.live.hint.hint) == (2, None)
    assert [str(notice.severity) for notice in seen] == ["info"]
    assert_array_equal(viewer.layers[1].data[97], iagc.enhance(frames)[97])


def test_the_preview_of_a_hidden_pyramid_follows_the_zoom(viewer, widget, settled):
    image = np.kron(photo((96, 128)), np.ones((32, 32), np.uint8))
    source = viewer.add_image([image[::n, ::n] for n in (1, 4, 16)], blending="additive")
    settled()
    assert not source.visible
    camera_of(viewer).zoom = 3
    viewer.window._qt_viewer.canvas.native.repaint()
    settled()
    assert viewer.layers[1].scale[0] == 1


def test_a_colour_preview_may_arrive_in_3d_while_the_original_is_held(
    viewer, widget, settled, qtbot
):
    viewer.add_image(stack())
    viewer.dims.ndisplay = 3
    settled()
    qtbot.mousePress(widget.original.native, Qt.MouseButton.LeftButton)
    viewer.add_image(photo((40, 52, 3)), rgb=True, name="a")
    settled()
    assert not viewer.layers["a (preview)"].visible
    qtbot.mouseRelease(widget.original.native, Qt.MouseButton.LeftButton)
    assert viewer.layers["a (preview)"].visible
