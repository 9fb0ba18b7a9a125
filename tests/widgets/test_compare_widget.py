import csv

import numpy as np
import paper
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtCore import Qt
from qtpy.QtWidgets import QFileDialog
from synthetic import photo

import napari_iagc as iagc

REFERENCE = paper.pattern()
DIMMED = paper.distort(REFERENCE, 2)


@pytest.fixture
def widget(viewer):
    return viewer.window.add_plugin_dock_widget("napari-iagc", "Compare")[1]


@pytest.fixture
def compared(widget, until, qtbot):
    def wait():
        qtbot.wait(300)
        until(lambda: widget.status.text() not in ("", "Comparing…"))

    return wait


def find_row(widget, title):
    return widget.table.findItems(title, Qt.MatchFlag.MatchExactly)[0].row()


def scores(widget, title):
    return [widget.table.item(find_row(widget, title), column).text() for column in (1, 2, 3)]


def test_every_method_on_the_current_frame_against_a_reference(viewer, widget, compared):
    reference = viewer.add_image(REFERENCE)
    viewer.add_image(np.stack([photo(DIMMED.shape), DIMMED]))
    viewer.dims.set_current_step(0, 1)
    compared()
    assert widget.table.rowCount() == 8
    assert scores(widget, "Original") == ["0.123", "0.000", "1.000"]
    widget.reference.value = reference
    compared()
    assert scores(widget, "AGCWD") == ["0.138", "0.108", "1.048"]
    assert all(not widget.table.item(row, 0).icon().isNull() for row in range(8))
    assert all(widget.table.horizontalHeaderItem(column).toolTip() for column in (1, 2, 3))
    assert widget.native.parent().width() <= 380


def test_a_method_is_added_or_sent_to_enhance(viewer, widget, compared, click, until):
    viewer.add_image(DIMMED)
    compared()
    assert not widget.add.enabled
    widget.table.selectRow(find_row(widget, "AGCWD"))
    click(widget.add)
    until(lambda: len(viewer.layers) == 2)
    assert_array_equal(viewer.layers[1].data, paper.agc(DIMMED, 0.75, 0))
    assert viewer.layers.selection.active is viewer.layers[0]
    compared()
    widget.table.selectRow(find_row(widget, "Balanced"))
    click(widget.send)
    enhance = viewer.window.dock_widgets["Enhance (IAGC contrast)"]
    assert enhance.settings.options(viewer.layers[0])["method"] == iagc.Balanced()


def test_the_table_as_csv_keeps_names_as_text(
    viewer, widget, compared, click, tmp_path, monkeypatch
):
    monkeypatch.setattr(
        QFileDialog, "getSaveFileName", lambda *arguments: (str(tmp_path / "t"), "")
    )
    viewer.add_image(DIMMED, name='=SUM(1,"é")')
    compared()
    click(widget.save)
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert {row["layer"] for row in rows} == {'\'=SUM(1,"é")'}
    assert float(rows[0]["emeg"]) == pytest.approx(0.123352, abs=1e-6)


def test_an_unusable_reference_is_named(viewer, widget, compared):
    reference = viewer.add_image(photo((20, 20)))
    viewer.add_image(DIMMED)
    compared()
    widget.reference.value = reference
    compared()
    assert "differ in shape" in widget.status.text()
    assert not widget.save.enabled


def test_it_says_when_its_frame_is_not_the_plane_on_screen(viewer, widget, compared):
    viewer.add_image(photo((20, 30, 40)))
    for order in [(0, 1, 2), (1, 0, 2)]:
        viewer.dims.order = order
        compared()
        assert ("not the plane on screen" in widget.heading.text()) == (order[0] != 0)
