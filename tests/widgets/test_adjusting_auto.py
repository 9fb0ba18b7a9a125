"""Keep detail, and the controls of Auto's curve, in the widget."""

import pytest
from numpy.testing import assert_array_equal
from synthetic import camera, cells

import napari_iagc as iagc
from napari_iagc._layers.panel.snippets import console_line, shell_command
from napari_iagc._widgets.folder.request import FolderSettings

DARK = camera(3000 * cells(), noise=0.5)
BRIGHT = camera(3000 - 1500 * cells(seed=1), noise=0.5)


def test_keep_detail_is_previewed_applied_and_restored(viewer, widget, settled, click):
    source = viewer.add_image(DARK)
    settled()
    widget.settings.keep_detail.value = 0.8
    settled()
    expected = iagc.enhance(DARK, keep_detail=0.8)
    assert (expected != iagc.enhance(DARK)).any()
    assert_array_equal(viewer.layers[-1].data, expected)
    assert_array_equal(viewer.layers[-1].as_layer_data_tuple()[0], expected)
    click(widget.apply)
    settled()
    result = viewer.layers[-1]
    assert_array_equal(result.data, expected)
    assert "Keep detail: 0.8" in str(FolderSettings.of(widget.panel))
    viewer.layers.selection.active = source
    settled()
    widget.settings.keep_detail.value = 0
    viewer.layers.selection.active = result
    settled()
    assert widget.settings.keep_detail.value == 0.8


@pytest.mark.parametrize("method", ["clahe", "none"])
def test_keep_detail_says_where_it_has_no_effect(viewer, widget, settled, method):
    viewer.add_image(DARK)
    widget.settings.keep_detail.value = 1
    settled()
    assert "no effect" not in widget.live.verdict.text()
    widget.settings.method.value = method
    settled()
    assert "Keeping detail has no effect" in widget.live.verdict.text()


def test_auto_shows_its_choices_and_takes_each_back(viewer, widget, settled, click):
    viewer.add_image(DARK)
    click(widget.settings.auto)
    settled()
    controls, automatic = widget.settings.parameters["adaptive"], iagc.enhance(DARK, auto=True)
    shown = {name: control.value for name, control in controls.items()}
    assert widget.settings.method.value == "adaptive"
    again = {"method": iagc.Adaptive(**shown), "keep_detail": widget.settings.keep_detail.value}
    assert_array_equal(iagc.enhance(DARK, auto=True, **again), automatic)

    for lift in (0.2, 0.6):
        controls["lift"].value = lift
        settled()
        expected = iagc.enhance(DARK, auto=True, method=iagc.Adaptive(**shown | {"lift": lift}))
        assert_array_equal(viewer.layers[-1].data, expected)
    assert (expected != automatic).any()
    assert not controls["dimmest"].native.isHidden()
    controls["lift"].value = 0
    settled()
    assert controls["dimmest"].native.isHidden()
    widget.settings.reset.native.click()
    settled()
    assert controls["lift"].value == shown["lift"]
    assert_array_equal(viewer.layers[-1].data, automatic)


def test_one_parameter_leaves_the_others_to_auto_in_each_layer(viewer, widget, settled, click):
    sources = [viewer.add_image(image) for image in (DARK, BRIGHT)]
    viewer.layers.selection = set(sources)
    click(widget.settings.auto)
    settled()
    widget.settings.parameters["adaptive"]["exposure"].value = 0.3
    settled()
    click(widget.apply)
    settled()
    results = [layer for layer in viewer.layers if layer not in sources]
    for source, result in zip(sources, results, strict=True):
        expected = iagc.enhance(source.data, auto=True, method={"exposure": 0.3})
        assert_array_equal(result.data, expected)
    source = widget.panel.sources()[0]
    assert "auto=True, method={'exposure': 0.3})" in console_line([source])
    assert shell_command(source).endswith("--auto --exposure 0.3")
    assert str(FolderSettings.of(widget.panel)) == "Auto. Correct exposure: 0.3."

    viewer.layers.selection.active = sources[0]
    for _ in range(2):
        click(widget.settings.auto)
        settled()
    assert widget.settings.parameters["adaptive"]["exposure"].value == 0
    viewer.layers.selection.active = results[0]
    settled()
    assert widget.settings.parameters["adaptive"]["exposure"].value == 0.3
    assert widget.panel.is_applied(widget.panel.sources())
