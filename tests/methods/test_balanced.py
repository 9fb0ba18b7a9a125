import numpy as np
import paper
import pytest
import tifffile
from PIL import Image
from skimage import data
from synthetic import camera, cells, photo

import napari_iagc as iagc
from napari_iagc import metrics


def balanced(image, **options):
    return iagc.enhance(image, method="balanced", **options)


def test_strength_runs_from_the_identity():
    image = photo()
    none, half, full = (iagc.enhance(image, method=iagc.Balanced(s)) for s in (0, 0.5, 1))
    np.testing.assert_array_equal(none, image)
    assert np.abs(half - (image / 2 + full / 2)).max() <= 1


@pytest.mark.parametrize(
    "distortion", [lambda v: paper.distort(v, 0.3), lambda v: paper.distort(v, 2), lambda v: v // 3]
)
def test_any_exposure_comes_back(distortion):
    original = data.camera()
    distorted = distortion(original)
    before, after = (
        np.abs(image - original.astype(int)).mean() for image in (distorted, balanced(distorted))
    )
    assert after < before / 2


@pytest.mark.parametrize("image", [data.camera, lambda: data.hubble_deep_field().max(axis=-1)])
def test_it_is_continuous_in_brightness(image):
    image = image()
    frames = np.array([paper.rounded(image * s) for s in np.linspace(1, 0.4, 60)])
    assert np.abs(np.diff(balanced(frames).mean(axis=(1, 2)))).max() <= 2


@pytest.mark.parametrize("coverage", [0.02, 0.15, 0.35])
@pytest.mark.parametrize("amplitude", [100, 3000])
def test_empty_background_stays_dark(coverage, amplitude):
    specimen = cells((256, 256), coverage=coverage)
    image = camera(amplitude * specimen)
    ours, papers = balanced(image, dtype="uint8"), iagc.enhance(image, dtype="uint8")
    assert np.median(ours) <= np.median(papers) + 5
    assert ours[specimen > 0.3].mean() - np.median(ours) >= papers[
        specimen > 0.3
    ].mean() - np.median(papers)


def test_a_background_of_few_levels_stays_dark_too(real):
    image = tifffile.imread(real / "fluo_2ch_hot_pixel.tif")[1]
    ours, papers = balanced(image, dtype="uint8"), iagc.enhance(image, dtype="uint8")
    assert np.median(ours) <= np.median(papers) + 5


def test_a_frame_of_noise_stays_dark():
    assert balanced(np.random.default_rng(0).poisson(5, (100, 100)).astype(np.uint8)).mean() < 45


@pytest.mark.parametrize(
    ("distortion", "targets"),
    [
        (lambda v: paper.distort(v, 0.3), (30, 940, 1050)),
        (lambda v: paper.distort(v, 2), (35, 940, 1050)),
        (lambda v: paper.rounded(v * 0.35), (30, 940, 1030)),
        (lambda v: v, (30, 940, 1030)),
    ],
    ids=["gamma 0.3", "gamma 2", "x 0.35", "undistorted"],
)
def test_kodak_targets(kodak, distortion, targets):
    rows = []
    for path in kodak.glob("*.png"):
        v = np.array(Image.open(path)).max(axis=-1)
        result = balanced(distortion(v))
        rows.append((metrics.gmsd(result, v), *metrics.pcqi(result, v)[2:]))
    gmsd, intensity, overall = 1000 * np.mean(rows, axis=0)
    assert len(rows) == 24
    assert gmsd <= targets[0]
    assert intensity >= targets[1]
    assert overall >= targets[2]


def test_scanr_background_and_cells(real):
    image = tifffile.imread(real / "fluo_12bit_offset32768_scanr.tif")
    ours, papers = balanced(image, dtype="uint8"), iagc.enhance(image, dtype="uint8")
    assert np.median(ours) <= np.median(papers) + 5
    assert (np.percentile(ours, [85, 95, 99]) >= np.percentile(papers, [85, 95, 99])).all()
