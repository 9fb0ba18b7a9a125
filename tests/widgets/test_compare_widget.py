import csv

import numpy as np
import paper
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog
from synthetic import photo

import napari_iagc as iagc
from napari_iagc._layers.export.viewing import camera_of
from napari_iagc._widgets.compare import CompareWidget
from napari_iagc._widgets.enhance import EnhanceWidget

REFERENCE = paper.pattern()
DIMMED = paper.distort(REFERENCE, 2)


@pytest.fixture(autouse=True)
def _steady_canvas(viewer, qtbot):
    """Under Qt 5 the first layer's controls widen their dock, which crops that image."""
    viewer.add_image(DIMMED)
    qtbot.wait(50)
    viewer.layers.clear()


@pytest.fixture
def widget(viewer, until):
    widget = viewer.window.add_plugin_dock_widget("napari-iagc", "Compare")[1]
    until(lambda: widget.heading.text())
    return widget


@pytest.fixture
def compared(viewer, widget, until):
    """Wait until it has looked at the canvas by itself, and has finished what that called for."""
    looks = []
    widget._poll.setInterval(50)
    widget._poll.timeout.connect(lambda: looks.append(None))

    def wait():
        viewer.window._qt_viewer.canvas.on_draw(None)  # which works out the region on screen
        looks.clear()
        until(lambda: len(looks) > 2 and not widget.busy)

    return wait


@pytest.fixture
def choose(widget, qtbot):
    def choose(name):
        gallery = widget.gallery
        gallery.scrollToItem(gallery.tile(name))
        middle = gallery.visualItemRect(gallery.tile(name)).center()
        qtbot.mouseClick(gallery.viewport(), Qt.MouseButton.LeftButton, pos=middle)

    return choose


def test_every_method_is_shown_in_the_layer_s_colour(viewer, widget, compared):
    viewer.add_image(np.stack([photo(DIMMED.shape), DIMMED]), colormap="green")
    viewer.dims.set_current_step(0, 1)
    compared()
    assert {"input", "auto", "clahe", "iagc", "sece"} < set(widget.thumbnails)
    assert set(widget.thumbnails) == set(widget.gallery.names)
    expected = np.dstack([0 * DIMMED, paper.iagc(DIMMED), 0 * DIMMED])
    assert_array_equal(widget.thumbnails["iagc"].picture, expected)
    assert not widget.rows
    assert widget.gallery.tile_size.width() >= 140
    assert widget.native.parent().width() <= 380


def test_opening_it_keeps_the_whole_image_in_sight(viewer, until, qtbot):
    qtbot.wait(100)
    viewer.add_image(photo((40, 120)))
    widget = CompareWidget.show_in(viewer)
    until(lambda: widget.thumbnails)
    assert widget.thumbnails["input"].plane.shape == (40, 120)


def test_zooming_in_shows_that_region_under_the_whole_frame_s_curve(viewer, widget, compared):
    layer = viewer.add_image(DIMMED)
    camera_of(viewer).zoom *= 4
    compared()
    (top, left), (bottom, right) = layer.corner_pixels
    assert right - left < DIMMED.shape[1] / 2
    expected = paper.iagc(DIMMED)[top : bottom + 1, left : right + 1]
    assert_array_equal(widget.thumbnails["iagc"].picture[..., 0], expected)


def test_a_side_view_and_a_volume_give_planes(viewer, widget, compared):
    volume = viewer.add_image(photo((20, 30, 40))).data
    viewer.dims.order = 1, 2, 0
    compared()
    assert_array_equal(widget.thumbnails["input"].plane, volume[:, viewer.dims.current_step[1]].T)
    viewer.dims.order, viewer.dims.ndisplay = (0, 1, 2), 3
    compared()
    assert_array_equal(widget.thumbnails["input"].plane, volume[10])
    assert "middle plane" in widget.status.text()


def test_a_click_previews_and_apply_adds_the_layer(viewer, widget, compared, choose, click, until):
    viewer.add_image(DIMMED, name="a")
    compared()
    assert not widget.apply.enabled
    choose("agcwd")
    expected = paper.agc(DIMMED, 0.75, 0)
    until(lambda: np.array_equal(np.asarray(viewer.layers[-1].data), expected))
    assert not widget.native.visibleRegion().isEmpty()
    choose("input")
    until(lambda: len(viewer.layers) == 1)
    choose("agcwd")
    click(widget.apply)
    until(lambda: "a (agcwd)" in viewer.layers)
    assert_array_equal(viewer.layers["a (agcwd)"].data, expected)


@pytest.mark.parametrize("name", ["auto", "clahe"])
def test_a_thumbnail_is_what_its_click_previews(viewer, widget, compared, choose, until, name):
    viewer.open_sample("napari-iagc", "unevenly_lit_cells")
    compared()
    plane = widget.thumbnails[name].plane
    (top, left), (bottom, right) = viewer.layers[0].corner_pixels
    choose(name)
    region = np.s_[top : bottom + 1, left : right + 1]
    until(lambda: np.array_equal(np.asarray(viewer.layers[-1].data)[region], plane))


def test_tiles_have_the_shared_curve_and_the_strength(viewer, widget, compared):
    images = np.stack([DIMMED, DIMMED // 3])
    viewer.layers.selection = {viewer.add_image(image) for image in images}
    settings = EnhanceWidget.show_in(viewer).settings
    settings.like.value = "together"
    compared()
    widget.native.parent().raise_()
    viewer.reset_view()
    compared()
    assert_array_equal(widget.thumbnails["iagc"].plane, paper.iagc(images)[1])
    settings.like.value, settings.strength.value = "", 0.4
    compared()
    for name in ("auto", "iagc"):
        expected = iagc.enhance(images[1], auto=name == "auto", strength=0.4)
        assert_array_equal(widget.thumbnails[name].plane, expected)


def test_the_paper_s_rivals_start_a_row_below_the_others(viewer, widget, compared):
    viewer.add_image(DIMMED)
    compared()
    gallery, rivals = widget.gallery, {"agcwd", "he", "hm", "imadjust", "sece"}
    places = {name: gallery.visualItemRect(gallery.tile(name)) for name in gallery.names}
    others = max(places[name].bottom() for name in places.keys() - rivals)
    assert min(places[name].top() for name in rivals) > others + gallery.fontMetrics().height()


def test_behind_the_enhance_tab_it_rests(viewer, widget, compared):
    EnhanceWidget.show_in(viewer)
    viewer.add_image(DIMMED)
    compared()
    assert not widget.thumbnails
    widget.native.parent().raise_()
    compared()
    assert widget.thumbnails
    assert EnhanceWidget.find(viewer).is_open


def test_the_metrics_against_a_reference(viewer, widget, compared, click):
    reference = viewer.add_image(REFERENCE)
    viewer.add_image(DIMMED)
    click(widget.metrics)
    compared()
    assert widget.gallery.note("input").split() == ["0.123", "0.000", "1.000"]
    widget.reference.value = reference
    compared()
    assert widget.gallery.note("agcwd").split() == ["0.138", "0.108", "1.048"]


def test_the_csv_keeps_names_as_text(viewer, widget, compared, click, tmp_path, monkeypatch):
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(tmp_path / "t"), ""))
    viewer.add_image(DIMMED, name='=SUM(1,"é")')
    click(widget.metrics)
    compared()
    click(widget.save)
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert {row["layer"] for row in rows} == {'\'=SUM(1,"é")'}
    assert float(rows[0]["emeg"]) == pytest.approx(0.123352, abs=1e-6)


def test_an_unusable_reference_is_named(viewer, widget, compared, click):
    reference = viewer.add_image(photo((20, 20)))
    viewer.add_image(DIMMED)
    click(widget.metrics)
    compared()
    widget.reference.value = reference
    compared()
    assert "differ in shape" in widget.status.text()
    assert not widget.save.enabled


def test_the_controls_of_the_metrics_are_hidden_from_the_start(viewer):
    viewer.add_image(photo())
    compare = CompareWidget.show_in(viewer)
    assert not compare.save.native.isVisible()
    assert not compare.reference.native.isVisible()
