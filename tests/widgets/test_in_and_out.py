import csv
from functools import partial

import av
import numpy as np
import paper
import pytest
import tifffile
from napari._app_model import get_app_model
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image
from qtpy.QtCore import QTimer
from qtpy.QtWidgets import QApplication, QDialog, QFileDialog, QPushButton
from synthetic import Store, photo

import napari_iagc as iagc
from napari_iagc._batch.run import Batch
from napari_iagc._engine import Model
from napari_iagc._layers.export.viewing import camera_of
from napari_iagc._layers.panel.choices import Kept
from napari_iagc._widgets.enhance import EnhanceWidget
from napari_iagc._widgets.files.export_dialog import ExportDialog
from napari_iagc._widgets.files.opening import SeriesDialog
from napari_iagc._widgets.folder import request as folder_request
from napari_iagc._widgets.folder.dialog import FolderDialog

GREY = photo((60, 80))
DIM = paper.distort(paper.pattern(), 2)


def run(command):
    get_app_model().commands.execute_command(f"napari-iagc.{command}").result()


def child(viewer, *kind):
    return viewer.window._qt_window.findChild(*kind)


@pytest.fixture
def answer(monkeypatch):
    """Make every file dialog give these paths."""

    def answer(*paths):
        names = list(map(str, paths))
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *arguments: (names, ""))
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *arguments: (names[0], ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *arguments: names[0])

    return answer


def test_opening_selects_the_channels_and_names_a_bad_file(
    viewer, answer, until, notices, tmp_path
):
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([GREY] * 2), imagej=True, metadata={"axes": "CYX"}
    )
    (tmp_path / "b.tif").write_text("no image")
    answer(tmp_path / "b.tif", tmp_path / "a.tif")
    run("open_with_calibration")
    until(lambda: len(viewer.layers.selection) == 2)
    assert [layer.name for layer in viewer.layers] == ["a: channel 1", "a: channel 2"]
    assert {layer.source.path for layer in viewer.layers} == {str(tmp_path / "a.tif")}
    assert notices[0][0] == "error"
    assert notices[0][1].startswith("Not opened")
    assert "“b.tif”" in notices[0][1]


def test_channels_that_previews_hide_are_selected_too(
    viewer, widget, answer, until, settled, notices, tmp_path
):
    tifffile.imwrite(
        tmp_path / "a.tif", np.stack([GREY] * 3), imagej=True, metadata={"axes": "CYX"}
    )
    answer(tmp_path / "a.tif")
    run("open_with_calibration")
    until(lambda: not all(layer.visible for layer in viewer.layers))
    until(lambda: len(viewer.layers.selection) > 1)
    settled()
    assert [layer.name for layer in widget.layers] == [f"a: channel {n}" for n in (1, 2, 3)]
    assert notices == []


def test_a_file_of_several_images_asks_which(viewer, answer, until, click, tmp_path):
    with tifffile.TiffWriter(tmp_path / "a.ome.tif") as file:
        for index in range(3):
            file.write(GREY // (index + 1), metadata={"Name": f"well {index}"})
    answer(tmp_path / "a.ome.tif")
    run("open_with_calibration")
    until(lambda: child(viewer, SeriesDialog))
    child(viewer, SeriesDialog).list.clearSelection()
    child(viewer, SeriesDialog).list.item(2).setSelected(True)
    click(child(viewer, SeriesDialog).ok)
    until(lambda: viewer.layers)
    (layer,) = viewer.layers
    assert layer.name == "a well 2"
    assert_array_equal(layer.data, GREY // 3)


@pytest.mark.parametrize(
    ("below", "above", "flip"),
    [
        ({"colormap": "viridis", "gamma": 0.6}, {"opacity": 0.4, "colormap": "red"}, False),
        ({"colormap": "magenta"}, {"blending": "additive", "colormap": "green"}, True),
        ({"colormap": "I Blue", "blending": "minimum"}, {"blending": "minimum"}, False),
        ({"contrast_limits": (40, 120)}, {"blending": "multiplicative"}, False),
        ({}, {"translate": (10.5, 30.5), "scale": (2, 2), "rotate": 90}, True),
    ],
)
def test_an_export_is_what_napari_draws(viewer, qtbot, tmp_path, below, above, flip):
    layers = [viewer.add_image(GREY, **below), viewer.add_image(photo((60, 80))[::-1], **above)]
    if flip:
        camera_of(viewer).orientation2d = "up", "left"
    qtbot.wait(100)
    iagc.export_figure(layers, tmp_path / "a.png", panel=False, zoom=1)
    with Image.open(tmp_path / "a.png") as figure:
        ours = np.array(figure)
    drawn = viewer.export_figure(scale_factor=1, flash=False)[..., :3]
    assert ours.shape == drawn.shape
    assert np.percentile(np.abs(ours.astype(int) - drawn), 99) <= 2


def test_a_selected_source_exports_its_result_as_a_movie(viewer, answer, until, click, tmp_path):
    source = viewer.add_image(np.stack([DIM] * 5), axis_labels=("t", "y", "x"))
    iagc.enhance_selected(viewer)
    viewer.layers.selection.active = source
    answer(tmp_path / "movie")
    run("export_figure")
    click(child(viewer, ExportDialog).ok)
    until((tmp_path / "movie.mp4").exists)
    with av.open(str(tmp_path / "movie.mp4")) as movie:
        means = [frame.to_ndarray(format="rgb24").mean() for frame in movie.decode()]
    assert_allclose(means, [paper.iagc(DIM).mean()] * 5, atol=2)


def test_the_widget_copies_the_methods_text_of_a_preview_and_of_a_result(
    viewer, widget, settled, click, notices
):
    viewer.add_image(DIM, name="cells")
    settled()
    click(widget.shortcuts.buttons["describe"])
    of_preview = QApplication.clipboard().text()
    QApplication.clipboard().clear()
    click(widget.apply)
    settled()
    click(widget.shortcuts.buttons["describe"])
    assert "“cells”" in of_preview
    assert of_preview == QApplication.clipboard().text() == iagc.describe(viewer.layers[1])


def test_two_samples_can_give_two_figures(viewer, answer, until, click, notices, tmp_path):
    images = {"control": GREY, "treated": GREY // 3}
    viewer.layers.selection = {viewer.add_image(each, name=name) for name, each in images.items()}
    answer(tmp_path)
    run("export_figure")
    child(viewer, ExportDialog)["split"].value = "images"
    child(viewer, ExportDialog)["zoom"].value = 1
    click(child(viewer, ExportDialog).ok)
    until(lambda: notices)
    for name, image in images.items():
        with Image.open(tmp_path / f"{name}.png") as figure:
            assert_array_equal(figure, np.dstack([image] * 3))


def test_an_export_never_replaces_an_open_file(viewer, answer, click, tmp_path):
    Image.fromarray(GREY).save(path := tmp_path / "a.png")
    before = path.read_bytes()
    viewer.open(path)
    answer(path)
    run("export_figure")
    click(child(viewer, ExportDialog).ok)
    assert "not replaced" in child(viewer, ExportDialog).summary.text()
    assert path.read_bytes() == before


def test_a_huge_movie_starts_at_a_size_that_plays(viewer):
    viewer.add_image(np.broadcast_to(np.uint8(9), (2, 3200, 3200)), axis_labels=("t", "y", "x"))
    run("export_figure")
    dialog = child(viewer, ExportDialog)
    assert dialog.summary.text().startswith("1,600 x 1,600")
    assert "made smaller" in dialog.summary.text()
    dialog["format"].value = "png"
    assert dialog.summary.text().startswith("3,200 x 3,200")


def test_two_files_give_one_panel_and_its_methods_text(
    viewer, widget, answer, settled, until, click, tmp_path
):
    for name, factor in ("control", 1), ("treated", 2):
        channels = np.stack([GREY, GREY[::-1]]) // factor
        tifffile.imwrite(tmp_path / f"{name}.tif", channels, imagej=True, metadata={"axes": "CYX"})
    answer(tmp_path / "control.tif", tmp_path / "treated.tif")
    click(widget.shortcuts.buttons["open_with_calibration"])
    until(lambda: len(widget.layers) == 4)
    results = iagc.enhance_selected(viewer, like=list(widget.layers), method="he")
    settled()
    answer(tmp_path / "window.png")
    click(widget.shortcuts.buttons["export_figure"])
    dialog = child(viewer, ExportDialog)
    assert [edit.value for edit in dialog["sample_names"]] == ["control", "treated"]
    dialog["channel_names"][1].value = "<b>GFP</b>"
    dialog["pixel_size"].value = "0.5 µm"
    assert not dialog.ok.isEnabled()
    dialog["pixel_size"].value = "0,5"
    click(dialog.copy)
    click(dialog.ok)
    until((tmp_path / "window.png").exists)
    names = ["channel 1", "<b>GFP</b>"]
    text = iagc.export_figure(results, tmp_path / "b.png", channel_names=names, pixel_size=0.5)
    assert (tmp_path / "window.png").read_bytes() == (tmp_path / "b.png").read_bytes()
    assert QApplication.clipboard().text() == text
    assert "treated alike" in text


def test_the_window_remembers_its_choices_but_not_what_belongs_to_an_image(viewer, qtbot):
    viewer.add_image(np.stack([GREY] * 3), axis_labels=("z", "y", "x"))
    first = ExportDialog(viewer, list(viewer.layers))
    first["format"].value, first["project"].value, first["pixel_size"].value = "tiff", True, "2"
    first.reject()
    second = ExportDialog(viewer, list(viewer.layers))
    assert [second[n].value for n in ("format", "project", "pixel_size")] == ["tiff", True, ""]
    assert "maximum projection" in second.figures[0].description()
    second.reject()
    movie = viewer.add_image(np.stack([GREY] * 3), axis_labels=("t", "y", "x"))
    assert ExportDialog(viewer, [movie])["format"].value == "mp4"


@pytest.mark.parametrize("command", ["export_figure", "write_ome_tiff"])
def test_slow_writing_can_be_cancelled(viewer, answer, until, until_idle, click, tmp_path, command):
    store = Store(np.tile(GREY, (3000, 1, 1)), (1, 60, 80), delay=0.01)
    viewer.add_image(store, axis_labels=("t", "y", "x"))
    answer(tmp_path / "a")
    run(command)
    if command == "export_figure":
        click(child(viewer, ExportDialog).ok)
    until(lambda: len(store.reads) > 20 and child(viewer, QDialog, "napari-iagc").isVisible())
    click(child(viewer, QDialog, "napari-iagc").findChild(QPushButton))
    until_idle()
    assert len(store.reads) < 1500
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", ["tiff", "zarr"])
def test_the_writers_work_from_the_palette(viewer, answer, until, notices, tmp_path, kind):
    run(f"write_ome_{kind}")
    assert "Select the image layers" in notices.pop()[1]
    viewer.add_image(GREY, scale=(0.5, 0.5), units=("um", "um"))
    answer(tmp_path / "a")
    run(f"write_ome_{kind}")
    until(lambda: notices)
    answer(*tmp_path.iterdir())
    run("open_with_calibration" if kind == "tiff" else "open_zarr_with_calibration")
    until(lambda: len(viewer.layers) == 2)
    assert_array_equal(viewer.layers[1].data, GREY)
    assert list(viewer.layers[1].scale) == [0.5, 0.5]


def test_the_window_lives_while_napari_saves(viewer, tmp_path):
    layer, ticks = viewer.add_image(Store(np.tile(GREY, (20, 1, 1)), (1, 60, 80), delay=0.01)), []
    QTimer.singleShot(0, lambda: ticks.append((tmp_path / "a.ome.tif").exists()))
    assert layer.save(str(tmp_path / "a.ome.tif"))
    assert (ticks, tifffile.imread(tmp_path / "a.ome.tif").shape) == ([False], (20, 60, 80))


@pytest.fixture
def folder(viewer, answer, tmp_path):
    (tmp_path / "in [1]").mkdir()
    for index in range(4):
        tifffile.imwrite(tmp_path / "in [1]" / f"{index}.tif", DIM // (index + 1))
    answer(tmp_path / "in [1]")
    run("process_folder")
    return child(viewer, FolderDialog)


def statuses(dialog):
    return [row.text(1) for row in dialog.table.rows.values()]


def test_a_folder_takes_the_widget_s_settings(viewer, folder, click, until, tmp_path):
    (tmp_path / "in [1]" / "4.tif").write_text("no image")
    EnhanceWidget.show_in(viewer).try_method("agcwd")
    folder.format.value = "ome-tiff"
    click(folder.start)
    until(lambda: not folder.job)
    assert statuses(folder) == ["Done"] * 4 + ["Failed"]
    assert "4 done, 1 failed" in folder.status.text()
    results = tmp_path / "in [1] enhanced"
    assert_array_equal(tifffile.imread(results / "0.ome.tif"), paper.agc(DIM, 0.75, 0))
    assert (
        len(list(csv.DictReader((results / "report.csv").read_text("utf-8-sig").splitlines()))) == 5
    )


def test_a_folder_is_denoised_as_the_widget_says(viewer, folder, click, until, tmp_path):
    settings = EnhanceWidget.show_in(viewer).settings
    settings.denoise.value, settings.denoise_amount.value = True, 1.5
    click(folder.start)
    until(lambda: not folder.job)
    assert "Noise: removed, amount 1.5." in folder.settings.text()
    result = tifffile.imread(tmp_path / "in [1] enhanced" / "0.tif")
    assert_array_equal(result, iagc.enhance(DIM, denoise=1.5))


def test_a_folder_keeps_detail_and_an_adjustment_of_auto(viewer, folder, click, until, tmp_path):
    settings = EnhanceWidget.show_in(viewer).settings
    settings.auto.value, settings.keep_detail.value = True, 0.5
    settings.parameters["adaptive"]["lift"].value = 0.7
    click(folder.start)
    until(lambda: not folder.job)
    assert "Auto. Keep detail: 0.5. Brighten dim objects: 0.7." in folder.settings.text()
    result = tifffile.imread(tmp_path / "in [1] enhanced" / "0.tif")
    assert_array_equal(result, iagc.enhance(DIM, auto=True, keep_detail=0.5, method={"lift": 0.7}))


def test_a_folder_s_pictures_are_figures(folder):
    assert {"figure", "png", "jpeg"} & set(folder.format.choices) == {"figure"}


def test_a_cancelled_folder_resumes(folder, click, until, monkeypatch):
    def slowly(batch, *arguments, run=Batch.run):
        for event in run(batch, *arguments):
            yield event
            if getattr(event, "status", "") == "done":
                assert folder._run.stopped.wait(30)

    with monkeypatch.context() as patch:
        patch.setattr(Batch, "run", slowly)
        patch.setattr(folder_request, "Request", partial(folder_request.Request, workers=1))
        click(folder.start)
        until(lambda: "Done" in statuses(folder))
        click(folder.cancel)
        until(lambda: not folder.job)
    assert (folder.start.text(), statuses(folder)[-1]) == ("Resume", "To do")
    click(folder.start)
    until(lambda: not folder.job)
    assert (statuses(folder)[0], statuses(folder)[-1]) == ("Skipped", "Done")


def test_a_refusal_is_in_the_window_s_words(folder, click, until):
    folder.output.value = folder.folder.value
    click(folder.start)
    until(lambda: not folder.job)
    assert "overwrite or change the input" in folder.status.text()
    folder.folder.value += "x"
    click(folder.start)
    assert "There is no folder" in folder.status.text()


def test_a_folder_takes_the_curves_that_the_widget_loaded(viewer, folder, click, until, tmp_path):
    iagc.fit(DIM).save(tmp_path / "control.json")
    curves = Model.load(tmp_path / "control.json")
    EnhanceWidget.show_in(viewer).panel.choices.set("like", Kept("control.json", curves))
    click(folder.start)
    until(lambda: not folder.job)
    assert "control.json" in folder.settings.text()
    table = np.zeros(256, "u1")
    table[DIM] = paper.iagc(DIM)
    known = np.isin(DIM // 4, DIM)
    result = tifffile.imread(tmp_path / "in [1] enhanced" / "3.tif")
    assert_array_equal(result[known], table[DIM // 4][known])


@pytest.mark.parametrize("multiscale", [False, True])
def test_a_preview_exports_whole_and_every_frame(
    viewer, answer, until, click, tmp_path, multiscale
):
    frames = np.stack([DIM, DIM[::-1], DIM[:, ::-1]])
    data = [frames, frames[:, ::2, ::2]] if multiscale else frames
    source = viewer.add_image(data, multiscale=multiscale, axis_labels=("t", "y", "x"))
    expected = iagc.enhance_layer(source).data
    EnhanceWidget.show_in(viewer)
    camera_of(viewer).zoom *= 3
    until(lambda: len(viewer.layers) == 2)
    answer(tmp_path / "a.mp4")
    run("export_figure")
    child(viewer, ExportDialog)["zoom"].value = 1
    click(child(viewer, ExportDialog).ok)
    until((tmp_path / "a.mp4").exists)
    with av.open(str(tmp_path / "a.mp4")) as movie:
        found = np.array([frame.to_ndarray(format="rgb24")[..., 1] for frame in movie.decode()])
    assert np.abs(found - np.array(expected[0] if multiscale else expected, int)).mean() < 5


def test_a_small_image_opened_beside_a_large_one_fills_the_canvas(viewer, answer, until, tmp_path):
    viewer.add_image(GREY, scale=(100, 100))
    tifffile.imwrite(tmp_path / "a.tif", GREY)
    answer(tmp_path / "a.tif")
    run("open_with_calibration")
    camera = camera_of(viewer)
    until(lambda: camera.zoom > 5)
    assert_allclose(camera.center[-2:], (29.5, 39.5))


def test_closing_the_viewer_stops_a_folder(viewer, folder, click, until, until_idle, tmp_path):
    for index in range(4, 400):
        tifffile.imwrite(tmp_path / "in [1]" / f"{index}.tif", DIM)
    click(folder.start)
    until(lambda: folder.table.outcomes)
    viewer.close()
    until_idle()
    assert len(list((tmp_path / "in [1] enhanced").iterdir())) < 400
