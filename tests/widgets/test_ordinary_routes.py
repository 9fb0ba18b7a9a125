"""Each job, begun as napari's own manual begins it: File > Open, the menu, the trash button."""

import numpy as np
import paper
import pytest
import tifffile
from napari._app_model import get_app_model
from napari.utils.notifications import notification_manager
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QFileDialog
from synthetic import photo
from vendor_files import lif_image, write_dv, write_lif

import napari_iagc as iagc
from napari_iagc._widgets.files.export_dialog import ExportDialog
from napari_iagc._widgets.files.opening import SeriesDialog

CHANNELS = np.array([photo(gamma=gamma, seed=seed) for seed, gamma in enumerate((3, 5, 8))])


def run(command):
    get_app_model().commands.execute_command(f"napari-iagc.{command}").result()


def file_open(viewer, path):
    """What File > Open and a dropped file both call."""
    viewer.window._qt_viewer._qt_open([str(path)], stack=False)


def child(viewer, kind):
    return next((w for w in viewer.window._qt_window.findChildren(kind) if w.isVisible()), None)


def selected(viewer):
    return [layer for layer in viewer.layers if layer in viewer.layers.selection]


@pytest.fixture
def buttons(viewer, monkeypatch):
    """The buttons of the notifications so far, by their text."""
    found = {}
    monkeypatch.setattr(notification_manager, "dispatch", lambda n: found.update(n.actions))
    return found


@pytest.fixture
def proposed(monkeypatch):
    """Accept the name that a dialog for saving proposes, and list it."""
    names = []

    def accept(parent, title, name, kinds):
        names.append(name)
        return name, ""

    monkeypatch.setattr(QFileDialog, "getSaveFileName", accept)
    return names


@pytest.fixture
def tiff(tmp_path):
    metadata = {"axes": "CYX", "PhysicalSizeX": 0.25, "PhysicalSizeY": 0.25}
    tifffile.imwrite(tmp_path / "a.ome.tif", CHANNELS, photometric="minisblack", metadata=metadata)
    return tmp_path / "a.ome.tif"


def test_a_vendor_s_file_is_opened_enhanced_and_exported_with_all_its_channels(
    viewer, until, click, proposed, tmp_path
):
    pixels = np.zeros((1, 1, 2, 40, 52), "u2")
    pixels[0, 0, 0, :, :26], pixels[0, 0, 1, :, 26:] = CHANNELS[0, :, :26], CHANNELS[0, :, 26:]
    write_dv(tmp_path / "a.dv", pixels)
    file_open(viewer, tmp_path / "a.dv")
    until(lambda: len(selected(viewer)) == 2)
    run("enhance_frames")
    until(lambda: selected(viewer) == list(viewer.layers)[2:] and len(viewer.layers) == 4)
    run("export_figure")
    child(viewer, ExportDialog)["split"].value = "merged"
    click(child(viewer, ExportDialog).ok)
    until((tmp_path / "a enhanced.png").exists)
    with Image.open(tmp_path / "a enhanced.png") as figure:
        halves = np.split(np.array(figure), 2, axis=1)
    for half, result in zip(halves, list(viewer.layers)[2:], strict=True):
        assert half.mean(axis=(0, 1)).argmax() == result.colormap.colors[-1, :3].argmax()
        assert half.max() > 200


def test_a_damaged_file_is_named_with_no_traceback(viewer, notices, tmp_path):
    (tmp_path / "a.nd2").write_text("no image")
    file_open(viewer, tmp_path / "a.nd2")
    ((severity, message),) = notices
    assert (severity, message[:25]) == ("error", "Not opened: it is damaged")
    assert not viewer.layers


def test_a_file_of_several_images_opens_its_first_and_offers_the_others(
    viewer, buttons, until, click, tmp_path
):
    dims = [(1, 52, 1, 1e-5, "m"), (2, 40, 52, 1e-5, "m")]
    images = [
        (lif_image(n, dims, [(0, 0, "Red")]), c.tobytes())
        for n, c in zip("xyz", CHANNELS, strict=True)
    ]
    write_lif(tmp_path / "a.lif", *images)
    file_open(viewer, tmp_path / "a.lif")
    until(lambda: buttons)
    assert len(viewer.layers) == 1
    buttons["Open others…"](None)
    click(child(viewer, SeriesDialog).all)
    click(child(viewer, SeriesDialog).ok)
    until(lambda: len(selected(viewer)) == 2)
    assert_array_equal([layer.data for layer in viewer.layers], CHANNELS)


def assert_reopened(layers):
    assert_array_equal([layer.data for layer in layers], CHANNELS)
    assert_allclose([layer.scale for layer in layers], 0.25)


def test_the_widget_offers_to_reopen_a_tiff(viewer, widget, settled, click, until, tiff):
    file_open(viewer, tiff)
    settled()
    assert widget.live.hint.button.text() == "Reopen"
    click(widget.live.hint.button)
    until(lambda: len(widget.layers) == 3 and len(viewer.layers) == 6)
    settled()
    assert_reopened(list(viewer.layers)[:3])
    assert widget.live.hint.button.text() != "Reopen"


@pytest.mark.parametrize("where", ["notification", "export"])
def test_reopening_a_tiff_enhances_it_again(viewer, buttons, until, click, tiff, where):
    file_open(viewer, tiff)
    run("enhance_frames")
    until(lambda: buttons)
    if where == "export":
        run("export_figure")
        click(child(viewer, ExportDialog).reopen)
        until(lambda: child(viewer, ExportDialog))
        dialog = child(viewer, ExportDialog)
        assert (dialog["pixel_size"].visible, dialog.reopen.isVisible()) == (False, False)
    else:
        buttons["Reopen"](None)
    until(lambda: selected(viewer) == list(viewer.layers)[3:] and len(viewer.layers) == 6)
    assert_reopened(list(viewer.layers)[:3])
    assert_array_equal(
        [each.data for each in list(viewer.layers)[3:]], list(map(paper.iagc, CHANNELS))
    )


def test_reopening_is_not_offered_if_it_would_gain_nothing_or_lose_files(
    viewer, widget, settled, tiff
):
    tifffile.imwrite(tiff.with_name("plain.tif"), CHANNELS[0])
    for paths in ([tiff.with_name("plain.tif")], [tiff, tiff]):
        viewer.layers.clear()
        viewer.open(paths, stack=True)
        settled()
        assert widget.live.hint.button.text() != "Reopen"


@pytest.mark.parametrize("route", ["menu", "apply", "console"])
def test_every_route_selects_its_results_and_says_what_it_did(
    viewer, widget, settled, click, until, notices, route
):
    viewer.layers.selection = set(viewer.add_image(CHANNELS, channel_axis=0, name=list("abc")))
    settled()
    {
        "menu": lambda: run("enhance_frames"),
        "apply": lambda: click(widget.apply),
        "console": lambda: iagc.enhance_selected(viewer),
    }[route]()
    until(lambda: notices)
    settled()
    assert selected(viewer) == list(viewer.layers)[3:]
    ((_, message),) = notices
    assert message.splitlines() == [
        f"Dim (mean {channel.mean():.0f} of 255): brightened. Range 0-255. (“{name}”)"
        for channel, name in zip(CHANNELS, "abc", strict=True)
    ]


def test_enhancing_a_result_says_so_first(viewer, until, notices):
    viewer.add_image(photo())
    for count in (1, 2):
        run("enhance_frames")
        until(lambda count=count: len(notices) == count)
    assert [message.startswith("Enhanced again") for _, message in notices] == [False, True]


def test_the_window_gets_a_turn_between_the_layers_that_apply_adds(viewer, widget, settled, click):
    widget.preview.value = False
    viewer.layers.selection = set(viewer.add_image(CHANNELS, channel_axis=0))
    settled()
    counts = []
    viewer.layers.events.inserted.connect(
        lambda _: QTimer.singleShot(0, lambda: counts.append(len(viewer.layers)))
    )
    click(widget.apply)
    settled()
    assert counts == [4, 5, 6]


def test_saving_proposes_no_raw_file_s_name(viewer, proposed, until, notices, tiff):
    viewer.open(tiff)
    run("write_ome_tiff")
    until(lambda: notices)
    viewer.layers.selection = set(
        viewer.add_image(CHANNELS[:2], channel_axis=0, name=["a: x", "a: y"])
    )
    iagc.enhance_selected(viewer)
    run("write_ome_tiff")
    until(tiff.with_name("a enhanced.ome.tif").exists)
    assert str(tiff) not in proposed


def test_the_trash_button_takes_the_preview_with_its_source(viewer, widget, settled, click):
    viewer.add_image(photo())
    settled()
    assert len(viewer.layers) == 2
    click(viewer.window._qt_viewer.layerButtons.deleteButton)
    settled()
    assert not viewer.layers


@pytest.mark.parametrize("route", ["trash", "console"])
def test_a_deleted_result_s_source_is_in_the_picture(viewer, until, click, qtbot, route):
    image = CHANNELS * (np.arange(52) % 3 == np.arange(3)[:, None, None])  # so nothing burns
    mixed = np.array([paper.iagc(image[0]), image[1], paper.iagc(image[2])])
    viewer.add_image(mixed, channel_axis=0, contrast_limits=(0, 255))
    qtbot.wait(50)
    expected = viewer.export_figure(scale_factor=2, flash=False)
    viewer.layers.clear()
    viewer.layers.selection = set(viewer.add_image(image, channel_axis=0, contrast_limits=(0, 255)))
    run("enhance_frames")
    until(lambda: selected(viewer) == list(viewer.layers)[3:] and len(viewer.layers) == 6)
    if route == "trash":
        viewer.layers.selection.active = viewer.layers[4]
        click(viewer.window._qt_viewer.layerButtons.deleteButton)
    else:
        viewer.layers.pop(4)
    qtbot.wait(50)
    assert_array_equal(viewer.export_figure(scale_factor=2, flash=False), expected)
