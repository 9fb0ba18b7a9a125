"""Automatic enhancement of unlabelled images, and denoising. docs/quality.md has the measures."""

import csv
from typing import NamedTuple

import imageio.v3 as iio
import numpy as np
import tifffile
from scipy import ndimage

import napari_iagc as iagc

from . import judging
from .measuring import report

SET_ASIDE = {
    *("TopoStats", "CellProfiler", "yeast-segment", "cellstar", "neubias-springer-book-2021"),
    *("Cell-tracking-challenge", "tiatoolbox", "python-bioimage-analysis-tutorial", "EBImage"),
    *("astropy-data", "data-testing", "mathematical_morphology_with_MorphoLibJ", "rosettasciio"),
    *("CryoSegNet", "pydicom-data", "YeaZ-GUI", "skimage-tutorials", "trackpy-examples", "unet"),
}
"""The repositories whose images are not to be looked at while a constant is chosen."""
_FEWEST_DETAILS, _NOISY = 100, 12  # pixels; levels of grain in the stretch


class Item(NamedTuple):
    """An image of the corpus."""

    image: np.ndarray
    axes: str
    kind: str


def items(folder, *, set_aside):
    with (folder / "index.csv").open(newline="", encoding="utf-8") as index:
        rows = list(csv.DictReader(index))
    rows = [row for row in rows if (row["repo"].split("/")[1] in SET_ASIDE) == set_aside]
    return [Item(tifffile.imread(folder / row["file"]), row["axes"], row["kind"]) for row in rows]


def automatic(image, axes):
    return iagc.enhance(image, auto=True, axes=axes, dtype="uint8")


def _pairs(item):
    """Yield the middle frame of each channel in grey: stretched, and enhanced."""
    axes, both = item.axes.replace("C", ""), (item.image, automatic(item.image, item.axes))
    channels = [np.moveaxis(a, item.axes.find("C"), 0) if "C" in item.axes else [a] for a in both]
    for source, result in zip(*channels, strict=True):
        middle = tuple(length // 2 for length in source.shape[: axes.index("Y")])
        frames = judging.stretch(source)[middle], result[middle]
        yield [np.atleast_3d(frame)[..., :3].mean(axis=-1) for frame in frames]


def _grain(picture):
    finest = picture - ndimage.gaussian_filter(picture, 0.8)
    return np.sqrt(ndimage.gaussian_filter(finest**2, 6)) / 0.77  # which is white noise's share


def _details(picture):
    return ndimage.gaussian_filter(picture, 1.5) - ndimage.gaussian_filter(picture, 4)


def scores(found):
    """Return the percentage of losses, the worst share hidden, the contrast and the grain."""
    hidden, contrasts, grains = [], [], []
    for item in found:
        for stretched, enhanced in _pairs(item):
            details, grain = _details(stretched), _grain(stretched)
            is_real = np.abs(details) > np.maximum(0.68 * grain, 2)  # four sigma, in this band
            if is_real.sum() >= _FEWEST_DETAILS:
                gains = _details(enhanced)[is_real] / details[is_real]
                hidden.append(np.average(gains < 0.6, weights=np.abs(details[is_real])))
                contrasts.append(np.median(gains))
                if item.kind == "fluorescence" and np.median(grain) > _NOISY:
                    grains.append(np.median(_grain(enhanced)) / np.median(grain) / contrasts[-1])
    losses = 100 * np.mean(np.greater(hidden, 0.1))
    return losses, max(hidden), np.median(contrasts), np.median(grains)


def shifts(found):
    """Return by how many levels each grey frame moves with another camera, turned on its side."""
    frames = [item.image for item in found if item.axes == "YX" and item.kind != "photo"]
    others = (
        12 * a.astype("u2") + 100 if a.dtype == "u1" else 3 * a.astype("f4") + 500 for a in frames
    )
    turned = (np.rot90(automatic(np.rot90(other, -1), "YX")) for other in others)
    pairs = zip(frames, turned, strict=True)
    return np.array([np.abs(automatic(a, "YX") - b.astype(int)).mean() for a, b in pairs])


def denoised_psnr(folder):
    """Return the mean PSNR of FMD's raw frames, and of the same denoised."""
    figures = []
    for path in sorted((folder / "raw").iterdir()):
        raw, clean = iio.imread(path).astype(np.float32), iio.imread(folder / "gt" / path.name)
        denoised = iagc.enhance(raw, method="none", denoise=True)
        figures.append([judging.psnr(image, clean) for image in (raw, denoised)])
    return np.mean(figures, axis=0)


def run(folder):
    for set_aside in (True, False):
        found = items(folder / "corpus", set_aside=set_aside)
        print(f"\n{len(found)} images that were {'set aside' if set_aside else 'tuned on'}")
        (losses, worst, contrast, grain), moved = scores(found), shifts(found)
        met = losses <= 6 and worst <= 0.5
        report("Losses; the worst", f"{losses:.1f}%; {worst:.2f}", "at most 6%; 0.5", met)
        report("Contrast", f"{contrast:.2f}", "at least 1.25, aim 1.5", contrast >= 1.25)
        report("Grain", f"{grain:.2f}", "at most 0.4, aim 0.2", grain <= 0.4)
        unsteady = np.count_nonzero(moved > 8)
        report("Unsteady", f"{unsteady} of {len(moved)}", "at most 1", unsteady <= 1)
    raw, ours = denoised_psnr(folder / "fmd")
    figure = f"{raw:.2f}, {ours:.2f} dB"
    report("PSNR on FMD: raw, denoised", figure, "at least 34.0, aim 34.9", ours >= 34)
