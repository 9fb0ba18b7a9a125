"""Control and treated: one curve for several layers, channel by channel."""

import numpy as np
import paper
import pytest
from napari.components import ViewerModel
from napari.layers import Image
from numpy.testing import assert_array_equal
from synthetic import photo, stack

import napari_iagc as iagc
from napari_iagc._layers.channels import ChannelSigns, same_channels, samples

CONTROL = np.array([photo(gamma=gamma, seed=seed) for seed, gamma in enumerate((3, 5, 8))])
TREATED = (CONTROL[:, ::-1] * 0.35).astype(np.uint8)


@pytest.fixture
def viewer():
    return ViewerModel()


@pytest.fixture
def both(viewer):
    named = {"control": CONTROL, "treated": TREATED}
    return [viewer.add_image(image, channel_axis=0, name=name) for name, image in named.items()]


def test_a_layer_takes_the_curve_of_another_or_of_its_result():
    control, treated = Image(CONTROL[0], name="control"), Image(TREATED[0])
    expected = paper.iagc(TREATED[0], sample=CONTROL[0], tau=0.6)
    method = iagc.IAGC(tau=0.6)
    assert_array_equal(iagc.enhance_layer(treated, like=control, method=method).data, expected)
    enhanced = iagc.enhance_layer(control, method=method)
    enhanced.contrast_limits, enhanced.gamma = (5, 200), 0.9
    result = iagc.enhance_layer(treated, like=enhanced)
    assert_array_equal(result.data, expected)
    assert (result.contrast_limits, result.gamma) == ([5, 200], 0.9)
    assert "control" in result.metadata["napari_iagc"]["curves"]


@pytest.mark.parametrize("options", [{}, {"auto": True}, {"correct_shading": True}], ids=str)
def test_a_weaker_sample_stays_weaker(options):
    frames = stack()
    weaker = (frames.min() + 0.35 * (frames - frames.min())).astype(frames.dtype)
    control = iagc.enhance_layer(Image(frames), **options)
    treated = iagc.enhance_layer(Image(weaker), like=control, **options)
    assert treated.contrast_limits == control.contrast_limits
    black = control.contrast_limits[0]
    assert np.percentile(treated.data, 95) - black < 0.8 * (np.percentile(control.data, 95) - black)


def test_a_stack_of_another_length_gets_one_curve_from_all_frames():
    result = iagc.enhance_layer(Image(TREATED[:2]), like=Image(CONTROL, rgb=False))
    assert_array_equal(result.data, paper.iagc(TREATED[:2], sample=CONTROL))


@pytest.mark.parametrize("from_results", [False, True])
@pytest.mark.parametrize("chosen", [[0, 1, 2], [2]], ids=str)
def test_channels_are_matched_to_channels(viewer, both, from_results, chosen):
    control, treated = both
    viewer.layers.selection = set(control)
    like = iagc.enhance_selected(viewer)[0] if from_results else control[0]
    viewer.layers.selection = {treated[c] for c in chosen}
    for c, result in zip(chosen, iagc.enhance_selected(viewer, like=like), strict=True):
        assert_array_equal(result.data, paper.iagc(TREATED[c], sample=CONTROL[c]))


def test_all_selected_share_one_curve_for_each_channel(viewer, both, notices):
    viewer.layers.select_all()
    results = iagc.enhance_selected(viewer, like=viewer.layers.selection)
    for c in range(3):
        pooled = np.stack([CONTROL[c], TREATED[c]])
        assert_array_equal([results[c].data, results[3 + c].data], paper.iagc(pooled))
        assert results[c].contrast_limits == results[3 + c].contrast_limits
    assert notices == []


def test_separate_curves_are_warned_of_once(viewer, both, notices):
    for sample, warnings in ((both[0], 0), (both[1], 1), (both[1], 1)):
        viewer.layers.selection = set(sample)
        iagc.enhance_selected(viewer)
        assert sum("cannot be compared" in message for _, message in notices) == warnings


def test_layers_with_nothing_in_common_are_not_warned_of(viewer, notices):
    viewer.layers.selection = {viewer.add_image(photo()), viewer.add_image(stack())}
    iagc.enhance_selected(viewer)
    assert notices == []


@pytest.mark.parametrize(
    ("layers", "by_sample", "by_channel"),
    [
        ([("a", {}), ("b", {})], [[0], [1]], [[0, 1]]),
        ([("a", {}), ("b", {"colormap": "green"})], [[0], [1]], [[0, 1]]),
        ([("wt_DAPI", {}), ("ko_GFP", {})], [[0], [1]], [[0], [1]]),
        (
            [("wt_DAPI", {}), ("ko_DAPI", {}), ("ko_GFP", {}), ("wt_GFP", {})],
            [[0, 3], [1, 2]],
            [[0, 1], [2, 3]],
        ),
        (
            [
                (n, {"colormap": c, "blending": "additive"})
                for n, c in enumerate(2 * ["red", "blue"])
            ],
            [[0, 1], [2, 3]],
            [[0, 2], [1, 3]],
        ),
    ],
)
def test_samples_and_channels_are_told_apart(layers, by_sample, by_channel):
    channels = [ChannelSigns.of(Image(photo(), name=str(name), **look)) for name, look in layers]
    for group, expected in ((samples, by_sample), (same_channels, by_channel)):
        assert [[channels.index(each) for each in found] for found in group(channels)] == expected


def test_what_cannot_share_a_curve_is_named(viewer, both):
    plane = Image(photo(), name="plane")
    with pytest.raises(TypeError, match="like must be an image layer"):
        iagc.enhance_layer(plane, like=photo())
    with pytest.raises(ValueError, match="“plane” holds uint8"):
        iagc.enhance_layer(Image(stack()), like=plane)
    with pytest.raises(ValueError, match="method can have no effect"):
        iagc.enhance_layer(plane, like=iagc.enhance_layer(plane), method="he")
    viewer.layers.selection = set(both[1])
    with pytest.raises(ValueError, match="No channel of “plane” matches"):
        iagc.enhance_selected(viewer, like=plane)


def test_borrowing_local_curves_is_warned_of(notices):
    iagc.enhance_layer(Image(TREATED[0]), like=Image(CONTROL[0]), method="clahe")
    assert "do not suit another specimen" in notices[0][1]


def test_borrowing_a_curve_that_keeps_detail_is_warned_of(notices):
    control = iagc.enhance_layer(Image(CONTROL[0]), keep_detail=1)
    iagc.enhance_layer(Image(TREATED[0]), like=control)
    assert "Equal values may not stay equal" in notices[-1][1]
