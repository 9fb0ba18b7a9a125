import gc
import shlex
import weakref

import dask.array as da
import numpy as np
import paper
import pytest
import tifffile
from numpy.testing import assert_array_equal
from qtpy.QtCore import QPoint, QPointF, Qt
from qtpy.QtGui import QWheelEvent
from qtpy.QtWidgets import (
    QAbstractButton,
    QApplication,
    QComboBox,
    QFileDialog,
    QLabel,
    QLineEdit,
    QScrollArea,
)
from synthetic import Store, photo, stack

import napari_iagc as iagc
from napari_iagc._layers.export.viewing import camera_of


@pytest.fixture
def slow(viewer, widget):
    """A layer whose shared curve takes many seconds to fit."""
    store = Store(np.tile(photo((1, 20, 20)), (3000, 1, 1)), (1, 20, 20), delay=0.01)
    viewer.add_image(store, name="slow")
    return store


def preview_of(viewer, layer):
    return viewer.layers[f"{layer.name} (preview)"]


def test_it_follows_selection_renaming_and_removal(viewer, widget, settled):
    assert "Select an image layer" in widget.heading.text()
    assert not widget.apply.enabled
    first, second = (
        viewer.add_image(photo(), name="first"),
        viewer.add_image(stack(), name="second"),
    )
    viewer.layers.selection = {first, second}
    first.name = "<b>renamed</b>"
    settled()
    assert widget.heading.text() == "Enhance “<b>renamed</b>”, “second”"
    assert widget.heading.textFormat() == Qt.TextFormat.PlainText
    viewer.layers.remove(second)
    settled()
    assert "second" not in widget.heading.text()
    viewer.add_points()
    settled()
    assert "Select an image layer" in widget.heading.text()


def test_one_click_gives_the_result_and_says_what_happened(viewer, widget, settled, click):
    image = photo()
    viewer.add_image(image)
    settled()
    assert (
        widget.live.verdict.text()
        == f"Dim (mean {image.mean():.0f} of 255): brightened. Range 0-255."
    )
    assert_array_equal(
        paper.rounded(widget.live.histogram.curve.getData()[1])[image], paper.iagc(image)
    )
    click(widget.apply)
    settled()
    assert_array_equal(viewer.layers[1].data, paper.iagc(image))


def test_only_controls_that_apply_are_shown_and_each_has_a_tooltip(viewer, widget, settled, click):
    settings = widget.settings
    viewer.add_image(photo())
    click(widget.more.native)
    settled()
    optional = settings.scope, settings.smooth, settings.correct_fading, settings.like, settings.low
    assert [control.native.isVisible() for control in optional] == [False] * 5
    assert settings.axes.native.placeholderText() == "YX (guessed)"
    viewer.add_labels(photo())
    viewer.add_image(stack())
    settings.intensity_range.value, settings.method.value = "typed", "balanced"
    settled()
    assert [control.native.isVisible() for control in optional] == [True] * 5
    assert not settings.parameters["iagc"]["tau"].native.isVisible()
    settings.scope.value = "stack"
    settled()
    assert not settings.smooth.native.isVisible()
    for kind in (QAbstractButton, QComboBox):
        assert all(
            child.toolTip() for child in widget.native.findChildren(kind) if child.isVisible()
        )


def test_scrolling_past_a_setting_leaves_it_alone(viewer, widget, settled, click):
    layer, settings = viewer.add_image(photo()), widget.settings
    click(widget.more.native)
    settled()
    before = widget.panel.options_for(layer)
    for control in (settings.parameters["iagc"]["tau"], settings.method):
        turn = QPoint(), QPoint(0, -120), Qt.MouseButton.NoButton, Qt.KeyboardModifier.NoModifier
        event = QWheelEvent(QPointF(), QPointF(), *turn, Qt.ScrollPhase.NoScrollPhase, False)
        QApplication.sendEvent(control.native, event)
        assert widget.panel.options_for(layer) == before


def test_reset_restores_the_defaults(viewer, widget, settled, click):
    viewer.add_image(photo())
    click(widget.more.native)
    widget.settings.parameters["iagc"]["tau"].value = 0.9
    settled()
    click(widget.settings.reset)
    assert widget.panel.options_for(viewer.layers[0])["method"] == iagc.IAGC()


@pytest.mark.parametrize(
    ("control", "text", "message"),
    [("axes", "TZYX", "4 dimensions"), ("nodata", "zero", "must be a number")],
)
def test_bad_settings_are_named(
    viewer, widget, settled, click, notices, qtbot, control, text, message
):
    viewer.add_image(photo())
    qtbot.keyClicks(getattr(widget.settings, control).native, text)
    settled()
    assert message in widget.live.verdict.text()
    click(widget.apply)
    settled()
    assert message in notices[-1][1]
    assert len(viewer.layers) == 1


@pytest.mark.parametrize(
    "wrap", [np.asarray, lambda a: da.from_array(a, (2, 16, 16))], ids=["numpy", "dask"]
)
def test_the_preview_follows_sliders_and_parameters(viewer, widget, settled, click, wrap):
    frames = stack()
    source = viewer.add_image(wrap(frames), scale=(1, 2, 3), translate=(0, 5, 5))
    settled()
    viewer.dims.set_current_step(0, 4)
    settled()
    preview = preview_of(viewer, source)
    assert_array_equal(preview.data[4], iagc.enhance(frames)[4])
    assert_array_equal(preview.extent.world, source.extent.world)
    widget.settings.parameters["iagc"]["tau"].value, widget.settings.smooth.value = 0.7, 2
    for frame in (0, 5, 1):  # only the last request counts
        viewer.dims.set_current_step(0, frame)
        QApplication.processEvents()
    settled()
    assert_array_equal(
        preview.data[1], iagc.enhance(frames, method=iagc.IAGC(tau=0.7), smooth=2)[1]
    )
    assert set(viewer.layers.selection) == {source}


def test_the_preview_looks_exactly_like_the_result(viewer, widget, settled, click):
    widget.preview.value = False
    viewer.add_image(stack(), colormap="green", rotate=20)
    settled()
    settled()
    original = viewer.screenshot(flash=False)
    click(widget.preview)
    settled()
    previewed = viewer.screenshot(flash=False)
    click(widget.apply)
    settled()
    assert len(viewer.layers) == 2
    assert_array_equal(viewer.screenshot(flash=False), previewed)
    assert previewed.mean() > original.mean()


def test_the_preview_in_3d_and_with_rolled_axes(viewer, widget, settled, click):
    frames = stack()
    source, expected = viewer.add_image(frames), iagc.enhance(frames)
    settled()
    viewer.dims.order = (1, 0, 2)
    viewer.dims.set_current_step(1, 7)
    settled()
    assert_array_equal(preview_of(viewer, source).data[:, 7], expected[:, 7])
    viewer.dims.ndisplay = 3
    settled()
    assert_array_equal(preview_of(viewer, source).data, expected)


def test_the_preview_of_a_pyramid_covers_what_is_on_screen(viewer, widget, settled, click):
    image = np.kron(photo((96, 128)), np.ones((32, 32), np.uint8))
    source = viewer.add_image([image[::n, ::n] for n in (1, 4, 16)], multiscale=True)
    settled()
    for zoom in (0.1, 3):
        camera_of(viewer).zoom = zoom
        viewer.screenshot(flash=False)  # drawing is what makes napari choose a level
        settled()
        preview = preview_of(viewer, source)
        assert max(preview.data.shape) < 1500
        assert preview.scale[0] == source.downsample_factors[source.data_level][0]
        y, x = np.round(preview.data_to_world((20, 30))).astype(int)
        assert preview.data[20, 30] == paper.iagc(image[::4, ::4])[y // 4, x // 4]


def test_holding_shows_the_original(viewer, widget, settled, click, qtbot):
    source = viewer.add_image(photo(), visible=False)
    settled()
    settled()
    qtbot.mousePress(widget.original.native, Qt.MouseButton.LeftButton)
    assert (source.visible, preview_of(viewer, source).visible) == (True, False)
    qtbot.mouseRelease(widget.original.native, Qt.MouseButton.LeftButton)
    assert (source.visible, preview_of(viewer, source).visible) == (False, True)


def test_a_second_try_starts_from_the_source_and_is_in_sight(viewer, widget, settled, click, qtbot):
    widget.preview.value = False
    source = viewer.add_image(photo())
    settled()
    original = viewer.screenshot(flash=False)
    click(widget.apply)
    settled()
    widget.settings.method.value = "he"
    click(widget.preview)
    settled()
    previewed = viewer.screenshot(flash=False)
    qtbot.mousePress(widget.original.native, Qt.MouseButton.LeftButton)
    assert_array_equal(viewer.screenshot(flash=False), original)
    qtbot.mouseRelease(widget.original.native, Qt.MouseButton.LeftButton)
    click(widget.apply)
    settled()
    assert [layer.visible for layer in viewer.layers] == [True] * 2
    assert_array_equal(viewer.layers[1].data, iagc.enhance(source.data, method="he"))
    assert_array_equal(viewer.screenshot(flash=False), previewed)


@pytest.mark.parametrize(("mode", "thickness"), [("mean", 2), ("max", 3), ("sum", 4), ("none", 2)])
def test_the_preview_of_a_thick_slice(viewer, widget, settled, click, mode, thickness):
    source = viewer.add_image(stack())
    settled()
    settled()
    viewer.dims.thickness, source.projection_mode = (thickness, 0, 0), mode
    settled()
    previewed = preview_of(viewer, source)._data_view
    click(widget.apply)
    settled()
    np.testing.assert_allclose(previewed, viewer.layers[1]._data_view)


def test_the_preview_follows_the_look_of_its_source(viewer, widget, settled, click):
    source = viewer.add_image(stack())
    settled()
    for owner, name, value in [
        (lambda layer: layer, "colormap", "magma"),
        (lambda layer: layer, "interpolation2d", "cubic"),
        (lambda layer: layer, "depiction", "plane"),
        (lambda layer: layer.plane, "position", (1, 2, 3)),
    ]:
        settled()
        setattr(owner(source), name, value)
        settled()
        assert getattr(owner(preview_of(viewer, source)), name) == getattr(owner(source), name)


def test_compare_becomes_a_tab_and_takes_no_room_from_apply(viewer, widget, settled, until):
    viewer.add_image(stack())
    compare, _ = viewer.window.add_plugin_dock_widget("napari-iagc", "Compare")
    dock, button = widget.native.parent(), widget.apply.native
    until(lambda: compare in viewer.window._qt_window.tabifiedDockWidgets(dock))
    dock.raise_()
    settled()
    assert button.visibleRegion().boundingRect() == button.rect()


def test_a_preview_is_never_an_input(viewer, widget, settled, click):
    source = viewer.add_image(photo(), name="a")
    settled()
    settled()
    viewer.layers.selection.active = preview_of(viewer, source)
    settled()
    assert widget.layers == [source]
    assert [layer.name for layer in iagc.enhance_selected(viewer)] == ["a (iagc)"]


@pytest.mark.parametrize("how", ["untick", "close", "hide", "delete preview", "delete source"])
def test_the_preview_leaves_nothing_behind(viewer, widget, settled, click, how):
    source = viewer.add_image(photo())
    settled()
    settled()
    dock = widget.native.parent()
    {
        "untick": lambda: click(widget.preview),
        "close": dock.destroyOnClose,
        "hide": dock.hide,
        "delete preview": lambda: viewer.layers.pop(),
        "delete source": lambda: viewer.layers.remove(source),
    }[how]()
    settled()
    assert list(viewer.layers) == ([] if how == "delete source" else [source])
    assert source.visible


@pytest.mark.parametrize("name", ["Enhance", "Compare"])
def test_a_closed_widget_is_let_go(viewer, until, qtbot, name):
    viewer.add_image(stack())
    dock, widget = viewer.window.add_plugin_dock_widget("napari-iagc", name)
    alive = weakref.ref(widget)
    qtbot.wait(500)
    dock.destroyOnClose()
    del dock, widget
    qtbot.waitUntil(lambda: gc.collect() >= 0 and alive() is None)


def test_statistics_follow_painting(viewer, widget, settled):
    image = np.hstack([photo(), photo(gamma=0.2)])
    labels, source = viewer.add_labels(np.zeros(image.shape, int)), viewer.add_image(image)
    settled()
    widget.settings.mask.value = labels
    settled()
    assert "Blank" in widget.live.verdict.text()
    viewer.layers.selection.active = labels
    labels.paint((20, 80), 1)
    settled()
    assert "Bright" in widget.live.verdict.text()
    viewer.layers.remove(labels)
    settled()
    assert widget.panel.options_for(source)["mask"] is None


def test_flicker_is_plotted_and_has_a_remedy(viewer, widget, settled, click):
    frames = np.array([paper.rounded(photo(gamma=1.2) * s) for s in np.linspace(0.4, 1, 30)])
    viewer.add_image(frames)
    settled()
    profile = widget.live.profile
    np.testing.assert_allclose(profile.before.getData()[1], frames.mean(axis=(1, 2)))
    np.testing.assert_allclose(
        profile.after.getData()[1], [paper.iagc(f).mean() for f in frames], atol=0.2
    )
    assert "flicker" in widget.live.hint.words.text()
    click(widget.live.hint.button)
    settled()
    assert "flicker" not in widget.live.hint.words.text()
    assert np.abs(np.diff(profile.after.getData()[1])).max() < 5


def start_slow_apply(widget, slow, until, click):
    until(lambda: widget.settings.scope.native.isVisible())
    widget.settings.scope.value = "stack"
    click(widget.apply)
    until(lambda: len(slow.reads) > 100)
    assert widget.progress.isVisible()
    assert not widget.apply.enabled


def test_cancel_adds_nothing(viewer, widget, slow, until, click):
    start_slow_apply(widget, slow, until, click)
    click(widget.progress.cancel_button)
    assert widget.apply.enabled
    widget.native.parent().hide()  # which also stops its own measuring
    until(
        lambda: not any(thread.is_alive() for thread in slow.threads if thread.name != "MainThread")
    )
    assert len(slow.reads) < 3000
    assert len(viewer.layers) == 1


def test_removing_the_source_mid_run(viewer, widget, slow, until, click, notices):
    start_slow_apply(widget, slow, until, click)
    viewer.layers.clear()
    until(lambda: widget.progress.job is None)
    assert (list(viewer.layers), notices) == ([], [])


def test_closing_the_viewer_mid_run(viewer, widget, slow, until, click, notices):
    start_slow_apply(widget, slow, until, click)
    viewer.close()
    until(
        lambda: not any(thread.is_alive() for thread in slow.threads if thread.name != "MainThread")
    )
    assert len(slow.reads) < 3000
    assert notices == []


def test_copy_as_python_repeats_the_result(viewer, widget, settled, click):
    shapes = viewer.add_shapes([[(3, 3), (30, 40)]], name='it\'s "here"')
    click(widget.more.native)
    source = viewer.add_image(stack(), name="a\\b'", contrast_limits=(390.5, 2000))
    settled()
    settings = widget.settings
    settings.parameters["iagc"]["alpha_dimmed"].value = 0.35
    settings.intensity_range.value, settings.mask.value, settings.dtype.value = (
        "limits",
        shapes,
        "uint8",
    )
    settings.nodata.value, settings.smooth.value, settings.correct_fading.value = "400", 1.5, True
    click(widget.reuse.buttons["copy_python"])
    click(widget.apply)
    settled()
    exec(QApplication.clipboard().text(), {"viewer": viewer})
    applied, pasted = viewer.layers[-2:]
    assert source not in (applied, pasted)
    assert_array_equal(pasted.data, applied.data)
    assert pasted.metadata == applied.metadata


def test_copy_as_command_repeats_the_result(
    viewer, widget, settled, click, cli, tmp_path, monkeypatch
):
    tifffile.imwrite(tmp_path / "a b.tif", stack(), imagej=True, metadata={"axes": "TYX"})
    viewer.open(tmp_path / "a b.tif", plugin="napari")
    click(widget.more.native)
    settled()
    settings = widget.settings
    settings.method.value, settings.strength.value = "balanced", 0.6
    settings.intensity_range.value, settings.low.value, settings.correct_fading.value = (
        "typed",
        "-5",
        True,
    )
    click(widget.reuse.buttons["copy_command"])
    click(widget.apply)
    settled()
    monkeypatch.chdir(tmp_path)
    assert cli(*shlex.split(QApplication.clipboard().text())[1:]).exit_code == 0
    assert_array_equal(tifffile.imread("enhanced/a b.tif"), viewer.layers[-1].data)


def test_curves_are_saved_and_applied_to_another_layer(
    viewer, widget, settled, click, tmp_path, monkeypatch, notices
):
    for name in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *arguments: (str(tmp_path / "c.json"), ""))
    control, sample = photo(), photo((20, 30), 0.5)
    viewer.add_image(control)
    click(widget.more.native)
    settled()
    click(widget.reuse.buttons["save_curves"])
    settled()
    viewer.add_image(sample)
    settled()
    click(widget.reuse.buttons["load_curves"])
    settled()
    assert_array_equal(viewer.layers[-1].data, paper.iagc(sample, sample=control))
    assert viewer.layers[-1].metadata["napari_iagc"]["curves"] == "c.json"
    (tmp_path / "c.json").write_text("{")
    click(widget.reuse.buttons["load_curves"])
    settled()
    assert "damaged" in notices[-1][1]


@pytest.mark.parametrize("theme", ["dark", "light"])
def test_it_fits_a_small_window(viewer, widget, settled, click, theme):
    viewer.theme = theme
    viewer.add_labels(photo(), name="long " * 40)
    viewer.add_image(stack(), name="x" * 200)
    click(widget.more.native)
    settled()
    scroll = widget.native.findChild(QScrollArea)
    assert widget.native.parent().width() <= 380
    assert scroll.widget().width() <= scroll.viewport().width()
    assert viewer.window._qt_window.size().height() == 800
    assert viewer.screenshot(flash=False).shape[1] >= 500
    for kind in (QAbstractButton, QLabel, QLineEdit):
        for child in scroll.findChildren(kind):
            adapts = child is widget.heading or (kind is QLabel and child.wordWrap())
            if child.isVisible() and not adapts and child is not widget.live.plots.legend:
                assert child.fontMetrics().horizontalAdvance(child.text()) <= child.width(), (
                    child.text()
                )
    background = widget.live.histogram.grab().toImage().pixelColor(2, 40)
    assert (background.lightness() > 128) == (theme == "light")


def test_statistics_follow_undo_and_arithmetic_in_place(viewer, widget, settled):
    image = np.hstack([photo(), photo(gamma=0.2)])
    labels, source = viewer.add_labels(np.zeros(image.shape, int)), viewer.add_image(image)
    labels.paint((20, 80), 1)
    settled()
    widget.settings.mask.value = labels
    for step, found in [(labels.undo, "Blank"), (labels.redo, "Bright")]:
        settled()
        step()
        settled()
        assert found in widget.live.verdict.text()
    source.data[:] //= 8
    source.refresh()
    settled()
    assert "Dim" in widget.live.verdict.text()


@pytest.mark.parametrize("chosen", [[0], [0, 2], [0, 1, 2]], ids=str)
def test_a_composite_shows_results_in_place_of_their_channels(
    viewer, widget, settled, click, chosen
):
    image, limits = np.array([photo(gamma=6, seed=seed) for seed in range(3)]), (0, 255)
    image *= np.arange(image.shape[-1]) % 3 == np.arange(3)[:, None, None]  # so nothing burns
    enhanced = [paper.iagc(plane) if c in chosen else plane for c, plane in enumerate(image)]
    widget.preview.value = False
    viewer.add_image(np.array(enhanced), channel_axis=0, contrast_limits=limits)
    settled()
    expected = viewer.export_figure(scale_factor=2, flash=False)
    viewer.layers.clear()
    channels = viewer.add_image(image, channel_axis=0, contrast_limits=limits)
    viewer.layers.selection = set(channels)
    widget.preview.value = True
    settled()
    viewer.layers.selection = {channels[c] for c in chosen}
    for step in (settled, lambda: click(widget.apply)):
        step()
        settled()
        assert_array_equal(viewer.export_figure(scale_factor=2, flash=False), expected)


@pytest.mark.parametrize("blending", ["additive", "minimum"])
def test_a_source_that_would_show_through_is_hidden(viewer, widget, settled, click, blending):
    source = viewer.add_image(stack(), name="a", blending=blending)
    for previewing in (True, False, True):
        widget.preview.value = previewing
        settled()
        assert source.visible != previewing
    viewer.dims.set_current_step(0, 5)
    settled()
    assert_array_equal(preview_of(viewer, source)._data_view, iagc.enhance(stack())[5])
    click(widget.apply)
    settled()
    assert [layer.visible for layer in viewer.layers] == [False, True]


def test_the_preview_is_not_buried(viewer, widget, settled, click):
    source = viewer.add_image(photo())
    settled()
    for bury in (lambda: viewer.layers.move(0, 2), lambda: iagc.enhance_selected(viewer)):
        settled()
        bury()
        viewer.layers.selection.active = source
        settled()
        assert viewer.layers[-1] is preview_of(viewer, source)


def test_holding_shows_linked_originals(viewer, widget, settled, click, qtbot):
    sources = [viewer.add_image(photo(), visible=False) for _ in range(2)]
    viewer.layers.link_layers(sources, ["visible"])
    viewer.layers.selection = set(sources)
    settled()
    settled()
    qtbot.mousePress(widget.original.native, Qt.MouseButton.LeftButton)
    assert [layer for layer in viewer.layers if layer.visible] == sources
    qtbot.mouseRelease(widget.original.native, Qt.MouseButton.LeftButton)
    assert not any(source.visible for source in sources)


def test_the_preview_is_clipped_as_its_source_is(viewer, widget, settled, click):
    source = viewer.add_image(stack())
    settled()
    settled()
    source.experimental_clipping_planes = [{"position": (1, 2, 3)}]
    settled()
    source.experimental_clipping_planes[0].position = (4, 5, 6)
    settled()
    assert preview_of(viewer, source).experimental_clipping_planes[0].position == (4, 5, 6)
