import numpy as np
import paper
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from synthetic import photo

import napari_iagc as iagc
from napari_iagc import metrics

# branch, method: pixel sum, E, G, Pc, Ps, Pi, P
VECTORS = {
    ("bright", "input"): (632120, 0.073565, 0.111734, 0.608084, 0.994704, 0.778621, 0.463929),
    ("bright", "he"): (395554, 0.128770, 0.039152, 1.105795, 0.994943, 0.948570, 1.044700),
    ("bright", "hm"): (601158, 0.094039, 0.099679, 0.752061, 0.992216, 0.805029, 0.595956),
    ("bright", "agcwd"): (680571, 0.081160, 0.175757, 0.557237, 0.976946, 0.729104, 0.383733),
    ("bright", "imadjust"): (569604, 0.102179, 0.072050, 0.791713, 0.993650, 0.831314, 0.649465),
    ("bright", "sece"): (477631, 0.116903, 0.017614, 1.007220, 0.995061, 0.930732, 0.933700),
    ("bright", "iagc"): (500800, 0.114374, 0.035362, 0.994813, 0.994225, 0.900059, 0.891574),
    ("dimmed", "input"): (280732, 0.123352, 0.127551, 1.037893, 0.997390, 0.819205, 0.850428),
    ("dimmed", "he"): (394053, 0.125805, 0.039308, 1.102021, 0.997626, 0.948230, 1.043789),
    ("dimmed", "hm"): (300772, 0.128087, 0.151650, 1.093512, 0.997067, 0.843869, 0.924645),
    ("dimmed", "agcwd"): (412900, 0.137838, 0.107636, 1.147145, 0.993269, 0.914168, 1.047563),
    ("dimmed", "imadjust"): (289672, 0.125791, 0.125833, 1.055801, 0.996944, 0.829319, 0.876522),
    ("dimmed", "sece"): (349637, 0.128167, 0.096121, 1.110251, 0.998118, 0.903554, 1.003748),
    ("dimmed", "iagc"): (383840, 0.130469, 0.109068, 1.099324, 0.996905, 0.951219, 1.040694),
}
GAMMAS = {"bright": 0.3, "dimmed": 2}


@pytest.mark.parametrize(("branch", "method"), VECTORS)
def test_vectors(branch, method):
    reference = paper.pattern()
    image = paper.distort(reference, GAMMAS[branch])
    if method != "input":
        image = iagc.enhance(image, method=iagc.IAGC(mode=branch) if method == "iagc" else method)
    total, *scores = VECTORS[branch, method]
    assert image.sum() == total
    found = metrics.emeg(image), metrics.gmsd(image, reference), *metrics.pcqi(image, reference)
    assert found == pytest.approx(scores, abs=1e-6)


@given(
    st.floats(0.1, 6),
    st.integers(0, 1000),
    st.fixed_dictionaries(
        {},
        optional={
            "mode": st.sampled_from(["auto", "dimmed", "bright"]),
            "target": st.floats(60, 180),
            "tolerance": st.floats(0, 0.6),
            "tau": st.floats(0, 1),
            "alpha_dimmed": st.floats(0.1, 2),
            "alpha_bright": st.floats(0.1, 2),
        },
    ),
)
def test_uint8_is_the_paper_pixel_for_pixel(gamma, seed, parameters):
    image = photo((31, 45), gamma, seed)
    result = iagc.enhance(image, method=iagc.IAGC(**parameters))
    np.testing.assert_array_equal(result, paper.iagc(image, **parameters))


@pytest.mark.parametrize("shape", [(1024, 900), (1023, 901)], ids=["in pairs", "odd"])
@pytest.mark.parametrize("gamma", [3, 0.3])
def test_large_frames_are_the_paper_too(shape, gamma):
    frames = np.stack([photo(shape, gamma), photo(shape, 1 / gamma, seed=1), photo(shape, 1.2)])
    np.testing.assert_array_equal(iagc.enhance(frames), [paper.iagc(frame) for frame in frames])


@pytest.mark.parametrize("shape", [(30, 41, 3), (1101, 1001, 3)])
@pytest.mark.parametrize("gamma", [8, 0.5])
def test_colour_is_scaled_with_v(shape, gamma, monkeypatch):
    monkeypatch.setattr("napari_iagc._engine.pixels._COLOUR_STRIP", 200_000)
    image = photo(shape, gamma)
    assert not np.array_equal(paper.iagc_rgb(image), image)
    np.testing.assert_array_equal(iagc.enhance(image), paper.iagc_rgb(image))


@pytest.mark.parametrize(
    ("mean", "expected"), [(78, "dimmed"), (79, "normal"), (145, "normal"), (146, "bright")]
)
def test_gate_thresholds(mean, expected):
    image = np.array([[mean - 10, mean + 10]] * 2, np.uint8)
    assert iagc.fit(image).classes == expected


def test_a_flat_histogram_gets_uniform_weights():
    image = np.arange(256, dtype=np.uint8).reshape(16, 16)
    result = iagc.enhance(image, method=iagc.IAGC(mode="dimmed"))
    np.testing.assert_array_equal(result, paper.iagc(image, "dimmed"))


def test_imadjust_stretches_from_min_to_max_when_its_tails_coincide():
    image = np.zeros((50, 50), np.uint8)
    image[0, :2] = 20, 40
    assert iagc.enhance(image, method="imadjust")[0, :3].tolist() == [128, 255, 0]


def test_rival_parameters_take_effect():
    image = photo()
    np.testing.assert_array_equal(
        iagc.enhance(image, method=iagc.AGCWD(0.3)), paper.agc(image, 0.3, 0)
    )
    stretched = iagc.enhance(image, method=iagc.Imadjust(saturated=0.2))
    assert (stretched == 255).mean() == pytest.approx(0.2, abs=0.01)
    for parameters in (iagc.HM(threshold=60), iagc.HM(uniform_limit=1), iagc.HM(stretch=1)):
        assert (iagc.enhance(image, method=parameters) != iagc.enhance(image, method="hm")).any()


def test_kodak_images_are_the_paper_pixel_for_pixel(kodak):
    classes = []
    for path in sorted(kodak.glob("*.png")):
        v = np.array(Image.open(path)).max(axis=-1)
        for gamma in (0.3, 2):
            image = paper.distort(v, gamma)
            np.testing.assert_array_equal(iagc.enhance(image), paper.iagc(image))
        classes.append(str(iagc.fit(image).classes))
    assert classes.count("normal") == 7
