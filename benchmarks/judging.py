"""Measures of a picture's quality, and the other tools' pictures. docs/quality.md defines them."""

import imageio.v3 as iio
import numpy as np
from scipy import ndimage, stats
from skimage import filters, measure

from napari_iagc.metrics import gmsd


def stretch(image, saturated=0.35):
    """Return Fiji's Enhance Contrast, which saturates this percentage of the pixels."""
    black, white = np.percentile(image, [saturated / 2, 100 - saturated / 2])
    shares = (image - black) / max(white - black, 1e-9)
    return np.rint(255 * shares.clip(0, 1)).astype(np.uint8)


def clahe(image):
    import cv2  # here, since the tests use the measures without it

    return cv2.createCLAHE(clipLimit=3, tileGridSize=(8, 8)).apply(stretch(image, 0.02))


def _squared_distance(shape, rng, offset):
    """Return from 0 to 1, from a centre up to `offset` half-frames from the middle."""
    rows, columns = (np.linspace(-1, 1, side) for side in shape[:2])
    y, x = rng.uniform(-offset, offset, 2)
    squares = (rows[:, None] - y) ** 2 + (columns - x) ** 2
    return squares / squares.max()


def spot(shape, rng):
    return 0.25 ** _squared_distance(shape, rng, 0.6)


def cos4(shape, rng):
    return (1 + _squared_distance(shape, rng, 0.3)) ** -2


def tilt(shape, rng):
    rows, columns = (np.linspace(-1, 1, side) for side in shape[:2])
    angle = rng.uniform(0, 2 * np.pi)
    slope = rows[:, None] * np.sin(angle) + columns * np.cos(angle)
    return 0.25 + 0.75 * (slope - slope.min()) / np.ptp(slope)


def under(light, images, offset=100):
    """Return fluorescence images as a camera would record them in uneven light."""
    rng = np.random.default_rng(0)
    photons = [np.maximum(image - float(offset), 0) * light(image.shape, rng) for image in images]
    return [(offset + rng.poisson(each)).astype(np.uint16) for each in photons]


def f1(picture, labels):
    """Return how well a blur and Otsu's threshold find the labelled nuclei."""
    blurred = ndimage.gaussian_filter(picture.astype(np.float32), 1)
    mask = ndimage.binary_fill_holes(blurred > filters.threshold_otsu(blurred))
    found = measure.label(mask, connectivity=1)
    found_areas, true_areas = np.bincount(found.ravel()), np.bincount(labels.ravel())
    counts = found_areas >= 25
    counts[0] = False
    shared = (labels > 0) & counts[found]
    (true, ours), overlap = np.unique([labels[shared], found[shared]], axis=1, return_counts=True)
    matches = np.count_nonzero(2 * overlap > true_areas[true] + found_areas[ours] - overlap)
    return 2 * matches / (np.count_nonzero(true_areas[1:]) + np.count_nonzero(counts))


def nuclei_measures(image, picture, labels):
    """Return F1, faint, background, haze, burnt (in percent) and detail."""
    empty = ~ndimage.binary_dilation(labels > 0, iterations=5)
    dark, background, light = np.percentile(picture[empty], [10, 50, 90])
    places = ndimage.value_indices(labels.astype(np.int32), ignore_value=0)
    nuclei = [places[n] for n in sorted(places)]
    nuclei = [inside for inside in nuclei if len(inside[0]) > 20 and np.ptp(image[inside])]
    faint = np.percentile([np.median(picture[inside]) for inside in nuclei], 10) - background
    burnt = 100 * np.mean(picture[labels > 0] >= 254)
    ranks = [
        stats.spearmanr(image[inside], picture[inside]).statistic if np.ptp(picture[inside]) else 0
        for inside in nuclei[:30]
    ]
    return f1(picture, labels), faint, background, light - dark, burnt, np.mean(ranks)


def share_lost(result, original):
    """Return the share of the original's spread that no straight line recovers from `result`."""
    correlation = np.corrcoef(result.ravel(), original.ravel())[0, 1]
    return np.sqrt(max(1 - correlation**2, 0))


def labelled(folder):
    """Return the images in a folder, and the labels of their nuclei."""
    paths = sorted(folder.glob("*_labels.png"))
    images = [iio.imread(path.with_name(path.name.replace("_labels", ""))) for path in paths]
    return images, [iio.imread(path) for path in paths]


def nuclei_scores(enhancer, images, labels):
    """Return the means of `nuclei_measures` over the images."""
    pairs = zip(images, labels, strict=True)
    return np.mean([nuclei_measures(image, enhancer(image), true) for image, true in pairs], axis=0)


def filled_frames(folder):
    """Return evenly lit images of EM, bright field and histology."""
    paths = [folder / "real/em_bright_mitochondria.tif", folder / "real/he_bright_skin_rgb.tif"]
    return [iio.imread(path) for path in [*paths, *sorted(folder.glob("shading/even_*"))]]


def even(shape, rng):
    return np.ones(shape[:2])


def shading_loss(correct, images, light):
    """Return the mean `share_lost` when `images` are shaded by a light and then corrected."""
    rng, losses = np.random.default_rng(0), []
    for image in images:
        field = light(image.shape, rng).reshape(*image.shape[:2], *[1] * (image.ndim - 2))
        losses.append(share_lost(correct(np.rint(image * field).astype(image.dtype)), image))
    return np.mean(losses)


DISTORTIONS = {
    "gamma 0.3": lambda v: 255 * (v / 255) ** 0.3,
    "gamma 2": lambda v: 255 * (v / 255) ** 2,
    "x 0.35": lambda v: 0.35 * v,
    "undistorted": lambda v: v,
}


def restoration_gmsd(enhancer, originals, distortion):
    """Return the mean GMSD between photographs and their distorted, then enhanced, selves."""
    distorted = (np.floor(DISTORTIONS[distortion](a) + 0.5).astype(np.uint8) for a in originals)
    return np.mean([gmsd(enhancer(a), b) for a, b in zip(distorted, originals, strict=True)])


def psnr(image, clean):
    """Return the peak signal-to-noise ratio, in dB, of an image in levels of 255."""
    return 10 * np.log10(255**2 / np.mean((np.clip(image, 0, 255) - clean.astype(float)) ** 2))
