"""Removing noise, in the widget."""

import threading

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from qtpy.QtWidgets import QFileDialog
from synthetic import camera, cells

import napari_iagc as iagc
from napari_iagc._engine import denoising
from napari_iagc._layers.export.viewing import camera_of

MOVIE = camera(np.array([40 * cells(seed=seed) for seed in range(4)]))


def test_a_grainy_picture_takes_two_clicks_and_a_clean_one_gets_no_hint(
    viewer, widget, settled, click
):
    viewer.add_image(camera(3000 * cells(), noise=0.5))
    settled()
    assert widget.live.hint.hint is None
    (source,) = viewer.open_sample("napari-iagc", "dim_noisy_cells")
    settled()
    assert widget.live.hint.words.text() == "The picture is grainy."
    assert not widget.settings.denoise_amount.enabled
    for control in (widget.live.hint.button, widget.apply):
        click(control)
        settled()
    assert "grainy" not in widget.live.hint.words.text()
    assert widget.settings.denoise_amount.enabled
    assert_array_equal(viewer.layers[-1].data, iagc.enhance(source.data, denoise=True))


def test_a_result_brings_back_its_amount_and_its_curves_carry_the_noise(
    viewer, widget, settled, click, tmp_path, monkeypatch
):
    for name in ("getSaveFileName", "getOpenFileName"):
        monkeypatch.setattr(QFileDialog, name, lambda *_, **__: (str(tmp_path / "c.json"), ""))
    viewer.add_image(MOVIE[0], name="a")
    (result,) = iagc.enhance_selected(viewer, denoise=1.5, method="none")
    settled()
    assert result.name == "a (denoised)"
    assert (widget.settings.denoise.value, widget.settings.denoise_amount.value) == (True, 1.5)
    widget.reuse.run("save_curves")
    settled()
    viewer.add_image(MOVIE[0].copy(), name="b")
    click(widget.settings.denoise)
    widget.reuse.run("load_curves")
    settled()
    assert_array_equal(viewer.layers[-1].data, result.data)
    assert (widget.settings.denoise.value, widget.settings.denoise.enabled) == (True, False)


@pytest.mark.parametrize(
    ("data", "settings"),
    [
        (MOVIE, {}),
        (da.from_array(MOVIE, (3, 50, 70)), {}),
        (np.stack([MOVIE, MOVIE[::-1]]), {"channel_axis": 0}),
    ],
    ids=["in memory", "lazy", "composite"],
)
def test_the_preview_is_denoised_once_and_equals_apply(
    viewer, widget, settled, click, denoised_pixels, data, settings
):
    controls = widget.settings
    controls.denoise.value = controls.correct_shading.value = True
    viewer.add_image(data, **settings)
    viewer.layers.select_all()
    for method, parameter in (("fluorescence", None), ("clahe", "clip"), ("iagc", "tau")):
        controls.method.value = method
        settled()
        assert denoised_pixels or method != "fluorescence"
        denoised_pixels.clear()
        controls.strength.value -= 0.1
        if parameter:
            controls.parameters[method][parameter].value += 0.1
        settled()
        assert denoised_pixels == []
    previews = [layer.picture for layer in widget.live.previews.layers]
    click(widget.apply)
    settled()
    for preview, result in zip(previews, viewer.layers[len(previews) :], strict=True):
        assert_array_equal(preview[0], result.data[viewer.dims.current_step[0]])


def test_a_region_of_a_pyramid_equals_apply(viewer, widget, settled, click, denoised_pixels):
    image = camera(np.tile(40 * cells(), (5, 4)))
    source = viewer.add_image([da.from_array(image[::n, ::n], 100) for n in (1, 2, 4)])
    widget.settings.denoise.value = True
    settled()
    for zoom in (0.2, 8):
        camera_of(viewer).zoom = zoom
        viewer.screenshot(flash=False)  # drawing is what makes napari choose a region
    settled()
    denoised_pixels.clear()
    widget.settings.strength.value = 0.5
    settled()
    assert denoised_pixels == []
    (top, left), picture = source.corner_pixels[0], viewer.layers[1].picture
    assert 0 < top < top + len(picture) < len(image)
    click(widget.apply)
    settled()
    region = slice(top, top + picture.shape[0]), slice(left, left + picture.shape[1])
    assert_array_equal(picture, viewer.layers[1].data[0][region])


@pytest.mark.parametrize("previewing", [True, False])
def test_long_work_shows_progress_and_can_be_stopped(
    viewer, widget, settled, until, until_idle, click, monkeypatch, previewing
):
    begun, release = [], threading.Event()

    def slowly(*arguments, change=denoising._change):
        begun.append(None)
        assert len(begun) < 10 or release.wait(30)
        return change(*arguments)

    monkeypatch.setattr("napari_iagc._tasks.blocks._SLOW_PIXELS", 1)
    viewer.add_image(np.tile(MOVIE, (25, 1, 1)))
    viewer.dims.ndisplay, widget.preview.value = 3, previewing
    settled()
    monkeypatch.setattr(denoising, "_change", slowly)
    if previewing:
        click(widget.settings.denoise)
        until(lambda: widget.live.verdict.text().endswith("%"))
        assert widget.live.verdict.text().startswith("Removing noise…")
        click(widget.settings.denoise)
    else:
        monkeypatch.setattr(widget.live, "update_for", lambda *_: None)  # so only Apply works
        click(widget.settings.denoise)
        click(widget.apply)
        until(lambda: widget.progress._bar.value() > 0)
        click(widget.progress.cancel_button)
    settled()
    release.set()
    until_idle()
    assert len(begun) < 100
    assert len(viewer.layers) == 1 + previewing
