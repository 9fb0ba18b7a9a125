"""What the Enhance widget decides and previews, with no window."""

import dask.array as da
import numpy as np
import paper
import pytest
import tifffile
from napari.components import ViewerModel
from napari.layers._layer_actions import _duplicate_layer
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import camera, cells, photo, stack

import napari_iagc as iagc
from napari_iagc._engine import Model
from napari_iagc._layers.layer_functions import show_results
from napari_iagc._layers.panel.choices import TOGETHER, Kept
from napari_iagc._layers.panel.hints import Evidence, hint_for, verdict_of
from napari_iagc._layers.panel.light_layer import Illumination
from napari_iagc._layers.panel.snippets import console_line, shell_command
from napari_iagc._layers.panel.state import Panel
from napari_iagc._layers.preview.inspection import Inspector, View, inspect
from napari_iagc._layers.preview.previews import Previews
from napari_iagc._layers.references import channels_to_save, model_of
from napari_iagc._layers.result import Result, balance

CHANNELS = np.array([photo(gamma=gamma, seed=seed) for seed, gamma in enumerate((3, 5, 8))])


class Driver:
    """Does with the panel what the widget does, at once."""

    def __init__(self):
        self.viewer = ViewerModel()
        self.panel = Panel(self.viewer)
        self.choices, self.previews = self.panel.choices, Previews(self.viewer)

    def set(self, **controls):
        for name, value in controls.items():
            self.choices.set(name.replace("__", "."), value)

    def select(self, *layers):
        self.viewer.layers.selection = set(layers)
        self.panel.follow_selection()

    def sources(self):
        self.panel.follow_selection()
        return self.panel.sources()

    def preview(self):
        tasks = [(s, Inspector(s), View.of(s, self.viewer.dims)) for s in self.sources()]
        self.previews.keep(self.panel.layers)
        for inspection in (shown := inspect(tasks)):
            self.previews.show(inspection)
        self.choices.suggest(inspection.chosen)
        findings = [task[1].findings(each)[0] for task, each in zip(tasks, shown, strict=True)]
        self.evidence = Evidence(inspection, outside=inspection.outside, findings=findings)
        return self.previews.layers[-1]

    def hint(self):
        self.preview()
        return hint_for(self.panel, self.evidence)

    def apply(self, update=True):
        results = [Result(source, to_show=True) for source in self.sources()]
        balance(results)
        layers = list(show_results(self.viewer, results, list(self.viewer.layers), update=update))
        self.panel.keep_settings()
        self.previews.keep([])
        return layers

    @property
    def is_applied(self):
        return self.panel.is_applied(self.sources())


@pytest.fixture
def ui(notices):
    return Driver()


@pytest.fixture
def movie(ui):
    return ui.viewer.open_sample("napari-iagc", "bleaching_time_lapse")[0]


def test_applying_again_updates_the_results_unless_both_are_kept(ui):
    ui.select(*ui.viewer.add_image(CHANNELS, channel_axis=0, name="a"))
    first = ui.apply()
    first[1].name, first[2].colormap = "mine", "red"
    assert ui.is_applied
    ui.set(iagc__tau=0.7)
    assert not ui.is_applied
    ui.preview()
    assert ui.apply() == first
    assert_array_equal([each.data for each in first], [paper.iagc(c, tau=0.7) for c in CHANNELS])
    assert (first[1].name, first[2].colormap.name) == ("mine", "red")
    ui.set(method="he")
    assert ui.apply()[0].name == "a (he)"
    assert len(ui.viewer.layers) == 6
    ui.apply(update=False)
    shown = [layer.visible for layer in ui.viewer.layers]
    assert shown == [True, False, False, True, False, False, True, True, True]


def test_a_new_first_channel_goes_beneath_the_updated_others(ui):
    channels = ui.viewer.add_image(CHANNELS, channel_axis=0)
    ui.select(channels[1])
    ui.apply()
    ui.select(*channels)
    assert ui.apply() == list(ui.viewer.layers)[3:]


@pytest.mark.parametrize(
    "options",
    [
        {"method": iagc.CLAHE(tile=(8, 16), clip=2), "strength": 0.5, "dtype": "uint8"},
        {"auto": True, "correct_fading": False},
        {"intensity_range": ("1%", "99%"), "scope": "stack", "nodata": 400},
        {"intensity_range": (400, 900.5), "smooth": 2, "mask": photo() > 40},
        {"correct_shading": np.linspace(1, 2, 52) * np.ones((40, 1)), "correct_flicker": True},
    ],
    ids=lambda options: " ".join(options),
)
def test_a_result_leads_to_its_source_and_its_settings(ui, options):
    source = ui.viewer.add_image(stack())
    (result,) = iagc.enhance_selected(ui.viewer, **options)
    assert ui.is_applied
    assert ui.panel.layers == [source]
    assert_array_equal(ui.apply(update=False)[0].data, result.data)


def test_a_result_from_a_file_finds_its_source_by_name(ui):
    source = ui.viewer.add_image(stack(), name="a")
    made = iagc.enhance_layer(source, auto=True, strength=0.5)
    ui.viewer.add_image(made.data, metadata=made.metadata)
    assert ui.is_applied
    assert (ui.panel.layers, ui.choices["auto"], ui.choices["strength"]) == ([source], True, 0.5)


def test_a_result_without_its_source_is_left_alone_until_a_setting_changes(ui):
    source = ui.viewer.add_image(photo())
    ui.apply()
    ui.viewer.layers.remove(source)
    ui.panel.follow_selection()
    assert ui.panel.holds_only_results
    ui.set(method="he")
    assert not ui.panel.holds_only_results


def test_auto_shows_what_it_chose_and_can_be_overruled(ui, movie):
    ui.set(method="he", auto=True)
    assert_array_equal(ui.preview().data, iagc.enhance(movie.data, auto=True))
    assert (ui.choices["method"], ui.choices["correct_fading"]) == ("adaptive", True)
    ui.set(correct_fading=False)
    assert_array_equal(ui.preview().data, iagc.enhance(movie.data, auto=True, correct_fading=False))
    ui.set(auto=False)
    assert ui.choices["method"] == "he"


def test_with_auto_more_strength_is_always_a_stronger_change(ui):
    source = ui.viewer.add_image(photo((64, 64, 3), 1.6), rgb=True)
    ui.set(auto=True)
    full = np.asarray(ui.preview().data)
    assert ui.choices["strength"] == 1
    changes = []
    for strength in (0, 0.25, 0.5, 1):
        ui.set(strength=strength)
        changes.append(np.abs(np.asarray(ui.preview().data, int) - source.data).mean())
    assert changes[0] == 0
    assert (np.diff(changes) > 0).all()
    assert_array_equal(ui.preview().data, full)


def test_a_flat_field_serves_on_when_its_layer_is_deleted(ui):
    flat = ui.viewer.add_image(np.linspace(500, 1500, 52) * np.ones((40, 1)))
    source = ui.viewer.add_image(photo() // 4)
    ui.set(correct_shading=True, light=flat)
    ui.viewer.layers.remove(flat)
    assert_array_equal(ui.apply()[0].data, iagc.enhance(source.data, correct_shading=flat.data))


def test_the_loss_of_a_mask_s_layer_is_told(ui, notices):
    mask = ui.viewer.add_labels(photo())
    ui.select(ui.viewer.add_image(photo()))
    ui.set(mask=mask)
    ui.viewer.layers.remove(mask)
    assert ui.sources()[0].given["mask"] is None
    assert notices[0][1].startswith("“Statistics from” is reset")


def test_controls_that_cannot_apply_have_no_say(ui):
    ui.set(correct_fading=True, correct_flicker=True, scope="stack", shading_size="9")
    plane = ui.viewer.add_image(photo())
    along = {"correct_fading", "correct_flicker", "scope"}
    assert not {*along, "shading_size"} & ui.panel.options_for(plane).keys()
    assert along <= ui.panel.options_for(None).keys()


def test_fading_is_pointed_out_and_corrected_in_one_step(ui, movie):
    hint = ui.hint()
    assert "fades to" in hint.text
    hint.follow(ui.panel)
    assert ui.hint() is None
    assert_array_equal(ui.apply()[0].data, iagc.enhance(movie.data, correct_fading=True))


def test_uneven_light_is_pointed_out(ui):
    ui.viewer.open_sample("napari-iagc", "unevenly_lit_cells")
    assert ui.hint().changes == {"correct_shading": True}


def test_a_flat_field_and_a_dark_frame_are_layers_and_the_light_becomes_one(ui):
    light = np.linspace(0.5, 1.5, 52) * np.ones((40, 1))
    flat = ui.viewer.add_image(da.from_array(100 + 1000 * light), name="flat")
    dark = ui.viewer.add_image(np.full((40, 52), 100.0), name="dark")
    signal = photo().astype(float)
    source = ui.viewer.add_image(100 + signal * light, scale=(2, 3))
    ui.set(method="none", correct_shading=True, light=flat, dark=dark)
    shown = Illumination(ui.sources()[0]).layer()
    assert np.corrcoef(np.ravel(shown.data), light.ravel())[0, 1] > 0.999
    assert_array_equal(shown.extent.world, source.extent.world)
    assert "--correct-shading FLAT.tif --dark-frame DARK.tif" in shell_command(ui.sources()[0])
    line = console_line(ui.sources())
    (result,) = ui.apply()
    assert np.corrcoef(result.data.ravel(), signal.ravel())[0, 1] > 0.9999
    exec(line, {"viewer": ui.viewer})
    assert_array_equal(ui.viewer.layers[-1].data, result.data)


def test_a_missed_specimen_is_told_of_and_then_measured(ui, notices):
    frames = camera(np.tile(100 * cells(), (300, 1, 1)), 100)
    frames[97] = camera(3000 * cells(), 100)
    ui.viewer.add_image(da.from_array(frames, (1, -1, -1)))
    (result,) = ui.apply()
    assert result.contrast_limits[1] < 1000
    for frame in (97, 98, 97):
        ui.viewer.dims.set_current_step(0, frame)
    assert sum("far outside" in message for _, message in notices) == 1
    ui.hint().follow(ui.panel)
    assert ui.apply()[0].contrast_limits[1] > 1000
    assert_array_equal(result.data[97], iagc.enhance(frames)[97])


def test_control_and_treated_get_one_curve_in_one_step_and_stay_together(ui, notices):
    images = np.stack([photo(), photo(seed=1) // 3])
    control, treated = (ui.viewer.add_image(image) for image in images)
    ui.select(control, treated)
    ui.hint().follow(ui.panel)
    assert_array_equal([result.data for result in ui.apply()], paper.iagc(images))
    ui.select(treated)
    assert ui.is_applied
    assert (ui.panel.layers, ui.choices["like"], notices) == ([control, treated], TOGETHER, [])


def test_movies_that_bleach_are_offered_the_control_s_curve(ui, movie):
    treated = ui.viewer.add_image(200 + movie.data // 2)
    ui.select(movie, treated)
    for _ in range(2):
        ui.hint().follow(ui.panel)
    assert ui.hint() is None
    curves = iagc.fit(movie.data, correct_fading=True)
    for source, result in zip((movie, treated), ui.apply(), strict=True):
        assert_array_equal(result.data, curves.apply(source.data))


def test_a_later_sample_is_offered_the_curve_that_was_really_used(ui):
    control = ui.viewer.add_image(photo(), name="control")
    ui.set(iagc__tau=0.7)
    ui.apply()
    weak = photo(seed=1) // 3
    ui.viewer.add_image(weak)
    ui.set(iagc__tau=0.4)
    ui.hint().follow(ui.panel)
    ui.preview()
    expected = paper.iagc(weak, sample=control.data, tau=0.7)
    assert_array_equal(paper.rounded(ui.evidence.inspection.curve())[weak], expected)
    assert (ui.choices["iagc.tau"], ui.choices.is_locked("iagc.tau")) == (0.7, True)
    assert "“control (iagc)”" in verdict_of([ui.evidence.inspection])
    assert_array_equal(ui.apply()[0].data, expected)


def test_saved_curves_keep_each_channel_s_own(ui, tmp_path):
    ui.select(*ui.viewer.add_image(CHANNELS, channel_axis=0))
    saved = model_of(channels_to_save(ui.sources()))
    saved.save(tmp_path / "c.json")
    treated = ui.viewer.add_image(CHANNELS // 3, channel_axis=0)
    ui.viewer.layers.select_all()
    with pytest.raises(ValueError, match="several samples"):
        channels_to_save(ui.sources())
    expected = [paper.iagc(channel // 3, sample=channel) for channel in CHANNELS]
    assert_array_equal(iagc.Curves.load(tmp_path / "c.json").apply(CHANNELS // 3), expected)
    ui.set(like=Kept("c.json", Model.load(tmp_path / "c.json")))
    for chosen in ([1], [0, 1, 2]):
        ui.select(*(treated[c] for c in chosen))
        assert_array_equal([each.data for each in ui.apply()], [expected[c] for c in chosen])
    ui.set(like=Kept("one", saved.channel(0)))
    with pytest.raises(ValueError, match="for one channel, but 3"):
        ui.sources()


@pytest.mark.parametrize("pyramid", [False, True])
def test_a_preview_that_is_saved_or_duplicated_is_the_whole_result(ui, tmp_path, pyramid):
    frames = stack()
    source = ui.viewer.add_image([frames, frames[:, ::2, ::2]] if pyramid else frames)
    preview, expected = ui.preview(), iagc.enhance(frames)
    preview.save(str(tmp_path / "a.ome.tif"), plugin="napari-iagc")
    assert_array_equal(tifffile.imread(tmp_path / "a.ome.tif"), expected)
    ui.viewer.layers.selection.active = preview
    _duplicate_layer(ui.viewer.layers)
    copy = ui.viewer.layers[-1]
    assert_array_equal(copy.data[0] if pyramid else copy.data, expected)
    assert_array_equal(copy.extent.world, source.extent.world)


def test_the_look_chosen_on_a_preview_carries_over(ui):
    ui.viewer.add_image(stack())
    preview = ui.preview()
    preview.colormap, preview.contrast_limits, preview.gamma = "magma", (500, 900), 0.7
    ui.set(method="he")
    assert ui.preview().colormap.name == "magma"
    (result,) = ui.apply()
    assert (result.colormap.name, result.contrast_limits, result.gamma) == (
        "magma",
        [500, 900],
        0.7,
    )


def test_previews_hide_and_restore_what_they_would_mix_with(ui):
    source = ui.viewer.add_image(photo(), blending="additive")
    (result,) = ui.apply()
    ui.set(method="he")
    preview = ui.preview()
    for step, shown in [
        (lambda: None, preview),
        (lambda: ui.previews.withhold(True, [source]), source),
        (lambda: ui.previews.withhold(False, [source]), preview),
        (ui.previews.suspend, result),
        (ui.preview, preview),
        (lambda: ui.previews.keep([]), result),
    ]:
        step()
        assert [layer for layer in ui.viewer.layers if layer.visible] == [shown]


def test_the_previews_of_a_composite_have_the_limits_of_its_results(ui):
    ui.select(*ui.viewer.add_image(CHANNELS, channel_axis=0))
    ui.preview()
    previewed = [preview.contrast_limits for preview in ui.previews.layers]
    assert previewed[0][1] > 255
    assert previewed == [result.contrast_limits for result in ui.apply()]


def test_the_plotted_curve_of_clahe_is_the_one_at_the_cursor(ui):
    image = np.hstack([photo((64, 64), 5), photo((64, 64), 0.3)])
    ui.viewer.add_image(image, scale=(2, 2), translate=(0, 100))
    ui.set(method="clahe", clahe__tile="32")
    result, inspection = np.asarray(ui.preview().data), ui.evidence.inspection
    for y, x in ((5, 9), (40, 120)):
        assert inspection.pixel_at((2 * y, 100 + 2 * x)) == (y, x)
        assert_allclose(inspection.curve((y, x))[image[y, x]], result[y, x], atol=1)
    assert inspection.pixel_at((0, 0)) is None


def open_channels(ui, image):
    channels = ui.viewer.add_image(image, channel_axis=0)
    ui.select(*channels)
    return channels


def test_a_second_multichannel_sample_is_offered_the_first_one_s_curves(ui):
    open_channels(ui, CHANNELS)
    control = iagc.enhance_selected(ui.viewer)
    open_channels(ui, CHANNELS // 3)
    hint = hint_for(ui.panel, Evidence())
    assert hint.button == "Use that curve"
    hint.follow(ui.panel)
    for source, result, channel in zip(ui.sources(), control, CHANNELS, strict=True):
        treated = Result(source, to_show=False).layer()
        assert_array_equal(treated.data, paper.iagc(channel // 3, sample=channel))
        assert treated.contrast_limits == result.contrast_limits


@pytest.mark.parametrize("closed", [False, True])
def test_one_curve_for_all_does_not_pool_the_channels_of_the_next_image(ui, closed):
    ui.select(*open_channels(ui, CHANNELS), *open_channels(ui, CHANNELS // 3))
    ui.set(like=TOGETHER)
    assert all(source.reference for source in ui.sources())
    if closed:
        ui.viewer.layers.clear()
    open_channels(ui, CHANNELS // 2)
    assert not any(source.reference for source in ui.sources())
