"""The picture: nuclei, shading and photographs, beside other tools. Needs IAGC_TEST_DATA."""

import functools
import os
from pathlib import Path

import imageio.v3 as iio
import numpy as np
from scipy import ndimage

import napari_iagc as iagc

from . import corpus, flat_fields, judging
from .measuring import report

ours = functools.partial(iagc.enhance, dtype="uint8")
ENHANCERS = {
    "Fiji's stretch": judging.stretch,
    "OpenCV's CLAHE": judging.clahe,
    "IAGC": ours,
    "Balanced": functools.partial(ours, method="balanced"),
    "automatic": functools.partial(ours, auto=True),
}
LIGHTS = {"spot": judging.spot, "tilt": judging.tilt, "cos^4": judging.cos4}
_COLUMNS = ("F1", "faint", "background", "haze", "burnt %", "detail")


def evened(image):
    return iagc.enhance(image, method="none", correct_shading="frame")


def nuclei(title, images, labels):
    print(f"\n{f'{title}, {len(images)} images':36}" + "".join(f"{name:>12}" for name in _COLUMNS))
    scores = {}
    for name, enhancer in ENHANCERS.items():
        scores[name] = judging.nuclei_scores(enhancer, images, labels)
        print(f"  {name:34}" + "".join(f"{figure:12.3g}" for figure in scores[name]), flush=True)
    f1, faint, background, haze, burnt, detail = scores["automatic"]
    peer = scores["OpenCV's CLAHE"]
    lead = f1 - max(peer[0], scores["Fiji's stretch"][0])
    report("F1 over the better peer", f"{lead:+.3f}", "at least 0, aim 0.03", lead >= 0)
    ratio = faint / peer[1]
    report("Faint nuclei over CLAHE's", f"{ratio:.2f}x", "at least 1.2x, aim 1.5x", ratio >= 1.2)
    met = background <= 10 and haze <= peer[3]
    report("Background; haze", f"{background:.1f}; {haze:.1f}", f"at most 10; {peer[3]:.1f}", met)
    met = burnt <= 0.5 and detail >= 0.9
    report("Burnt; detail", f"{burnt:.2f}%; {detail:.3f}", "at most 0.5%; least 0.9", met)


def _divided_by_blur(image):
    grey = image.mean(axis=-1, keepdims=True) if image.ndim == 3 else image.astype(float)
    sigma = max(image.shape[:2]) / 8
    return image / ndimage.gaussian_filter(grey, sigma, axes=(0, 1))


def filled_frames(folder):
    images = judging.filled_frames(folder)
    print(f"\nShare of {len(images)} filled frames lost: uncorrected, divided by a blur, ours")
    for name, light in {**LIGHTS, "even": judging.even}.items():
        corrections = np.asarray, _divided_by_blur, evened
        lost = [judging.shading_loss(correct, images, light) for correct in corrections]
        most, aim = (0.10, 0.04) if name == "even" else (0.15, 0.08)
        figures = ", ".join(f"{share:.3f}" for share in lost)
        report(f"Light: {name}", figures, f"at most {most}, aim {aim}", lost[-1] <= most)


def shaded_nuclei(images, labels):
    print("\nF1 on BBBC039 in uneven light: uncorrected, shading corrected alone, automatic")
    for name, light in LIGHTS.items():
        pairs = list(zip(judging.under(light, images), labels, strict=True))
        f1 = [
            np.mean([judging.f1(enhancer(image), true) for image, true in pairs])
            for enhancer in (np.asarray, evened, ENHANCERS["automatic"])
        ]
        figures = ", ".join(f"{figure:.3f}" for figure in f1)
        report(f"Light: {name}", figures, "at least 0.78, aim 0.81", f1[1] >= 0.78)


def photographs(folder):
    originals = [iio.imread(path) for path in sorted(folder.glob("kodak/*.png"))]
    print(f"\nGMSD of {len(originals)} Kodak photographs' V: Balanced, automatic")
    for kind, images in {"colour": originals, "grey": [a.max(axis=-1) for a in originals]}.items():
        for name in judging.DISTORTIONS:
            balanced, automatic = (
                judging.restoration_gmsd(ENHANCERS[method], images, name)
                for method in ("Balanced", "automatic")
            )
            most = 0.010 if name == "undistorted" else balanced
            figures = f"{balanced:.4f}, {automatic:.4f}"
            report(f"In {kind}, {name}", figures, f"at most {most:.4f}", automatic <= most)
    night = iio.imread(folder / "real/photo_garden_under_0.25s.jpg")
    results = night, ENHANCERS["Balanced"](night), ENHANCERS["automatic"](night)
    figures = ", ".join(f"{image.max(axis=-1).mean():.0f}" for image in results)
    report("Mean of a night scene: as taken, Balanced, automatic", figures)


def run():
    if not os.environ.get("IAGC_TEST_DATA"):
        print("Skipped: set IAGC_TEST_DATA to the folder of real images.")
        return
    folder = Path(os.environ["IAGC_TEST_DATA"])
    images, labels = judging.labelled(folder / "labelled/bbbc039")
    nuclei("BBBC039", images, labels)
    nuclei("BBBC039, shaded", judging.under(judging.spot, images), labels)
    nuclei("BBBC038", *judging.labelled(folder / "labelled/bbbc038"))
    shaded_nuclei(images, labels)
    filled_frames(folder)
    print()
    flat_fields.run()
    photographs(folder)
    corpus.run(folder)
