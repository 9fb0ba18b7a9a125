"""Make the pictures of the README and the manual, from the samples: ``make pictures``."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from skimage import color, data

import napari_iagc as iagc
from napari_iagc._layers import samples

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def _save(figure, name):
    figure.savefig(
        FOLDER / name, dpi=80, **({"pil_kwargs": {"quality": 88}} if "jpg" in name else {})
    )


def _grid(name, rows, columns, size):
    """Draw a row for each label in `rows`, of one image for each title in `columns`."""
    figure, axes = plt.subplots(
        len(rows), len(columns), figsize=size, layout="constrained", squeeze=False
    )
    for line, (label, images) in zip(axes, rows.items(), strict=True):
        line[0].set_ylabel(label)
        for axis, image in zip(line, images, strict=True):
            axis.imshow(image, "gray", vmin=0, vmax=255)
            axis.set(xticks=[], yticks=[])
    for axis, title in zip(axes[0], columns, strict=True):
        axis.set_title(title)
    _save(figure, name)


def curves(images):
    figure, axes = plt.subplots(1, 2, figsize=(10, 4.6), layout="constrained")
    for axis, (title, image) in zip(axes, images.items(), strict=True):
        counts = np.bincount(image.max(axis=-1).ravel(), minlength=256)
        axis.stairs(120 * counts / counts.max(), fill=True, color="0.85", label="histogram")
        axis.plot([0, 255], [0, 255], ":", color="0.5")
        for method in ("iagc", "balanced", "agcwd", "he"):
            width = 3 if method == "iagc" else 1.3
            axis.plot(iagc.fit(image, method=method).tables, label=method, linewidth=width)
        axis.set(
            title=title, xlabel="input level", ylabel="output level", xlim=(0, 255), ylim=(0, 256)
        )
    axes[1].legend()
    _save(figure, "curves.png")


def _stretch(image, percent=0.175):
    """Fiji's Enhance Contrast at its default."""
    low, high = np.percentile(image, [percent, 100 - percent])
    return np.rint(255 * ((image - low) / (high - low)).clip(0, 1)).astype(np.uint8)


def _lamp(shape, darkest):
    """An off-centre spot of light that falls to `darkest` in the far corner."""
    y, x = np.meshgrid(*(np.linspace(0, 1, n) for n in shape[:2]), indexing="ij")
    distance = (y - 0.35) ** 2 + (x - 0.3) ** 2
    return darkest ** (distance / distance.max())


def comparison(dim, noisy):
    """The README's first picture: IAGC in one row, and automatic enhancement in the next."""
    glands = data.immunohistochemistry()[:341]
    pale = np.rint(255 * color.rgb2gray(glands) ** 0.4).astype(np.uint8)
    stain = color.rgb2hed(glands)[..., 0]
    photons = (1500 * (stain / np.percentile(stain, 99.9)) ** 3 + 400) * _lamp(stain.shape, 0.2)
    nuclei = (200 + np.random.default_rng(0).poisson(photons)).astype(np.uint16)
    panels = {}
    for name, image in {"Too dim": dim, "Too bright": pale}.items():
        panels |= {name: image, f"{name}: IAGC": iagc.enhance(image)}
    for name, image in {"Unevenly lit": nuclei, "Noisy": noisy[:320]}.items():
        panels[f"{name}: Fiji's stretch"] = _stretch(image)
        panels[f"{name}: automatic"] = iagc.enhance(image, auto=True, dtype="uint8")
    figure, axes = plt.subplots(2, 4, figsize=(14, 5.3), layout="constrained")
    for axis, (title, image) in zip(axes.flat, panels.items(), strict=True):
        axis.imshow(image, "gray", vmin=0, vmax=255)
        axis.set(xticks=[], yticks=[], title=title)
    _save(figure, "comparison.jpg")


def clahe():
    retina = data.retina()[300:1100, 100:900]
    local = [iagc.enhance(retina, method=iagc.CLAHE(clip=clip)) for clip in (2, 5)]
    titles = ["Stretch", "CLAHE, slope 2", "CLAHE, slope 5"]
    _grid("clahe.jpg", {"": [_stretch(retina), *local]}, titles, (10, 3.6))


def shading(image):
    evened = [
        iagc.enhance(image, dtype="uint8"),
        iagc.enhance(image, method="adaptive", correct_shading="frame", dtype="uint8"),
    ]
    titles = ["Stretch", "IAGC alone", "Light corrected, Adaptive stretch"]
    _grid("shading.jpg", {"": [_stretch(image), *evened]}, titles, (10, 3.6))


def noise(image):
    images = [
        _stretch(image),
        *(iagc.enhance(image, auto=True, denoise=d, dtype="uint8") for d in (False, True)),
    ]
    titles = ["Stretched", "Brightened", "Denoised, then brightened"]
    _grid("noise.jpg", {"": [each[110:250, 0:140] for each in images]}, titles, (10, 3.6))


def alike(control):
    offset = control.min()
    pair = [control, (offset + 0.35 * (control[::-1] - offset)).astype(control.dtype)]
    options = {"auto": True, "keep_detail": 0, "dtype": "uint8"}
    apart, curves = iagc.enhance(pair[1], **options), iagc.fit(control, **options)
    titles = ["Control", "35% of the signal, its own curve", "The same, with the control's curve"]
    images = [curves.apply(control), apart, curves.apply(pair[1])]
    _grid("alike.jpg", {"": images}, titles, (10, 3.6))


def fading(movie):
    low, high = iagc.fit(movie).ranges[0]
    frames = [0, 8, 16, 29]
    rows = {
        "Source": (movie[frames] - low) * 255 / (high - low),
        "Automatic": iagc.enhance(movie, auto=True, axes="TYX", dtype="uint8")[frames],
    }
    _grid("fading.jpg", rows, [f"Frame {frame}" for frame in frames], (10, 5.1))


if __name__ == "__main__":
    os.environ["NAPARI_CONFIG"] = ""  # the default theme and layout
    plt.switch_backend("agg")
    dim, bright = samples.dim_photograph()[0][0], samples.bright_histology()[0][0]
    both = {"Dim photograph": dim, "Bright histology": bright[:341]}
    curves(both)
    noisy = samples.dim_noisy_cells()[0][0]
    comparison(dim, noisy)
    clahe()
    shading(samples.unevenly_lit_cells()[0][0])
    noise(noisy)
    movie = samples.bleaching_time_lapse()[0][0]
    fading(movie)
    alike(movie[0])

    from napari.settings import get_settings

    from napari_iagc._widgets import demo

    get_settings().application.gui_notification_level = "error"  # the widget says the same
    demo.run(FOLDER / "widget.png")
