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


def exposures(images):
    rows = {
        title: [image, iagc.enhance(image), iagc.enhance(image, method="balanced")]
        for title, image in images.items()
    }
    _grid("exposures.jpg", rows, ["Original", "IAGC", "Balanced"], (10, 5.2))


def _stretch(image, percent=0.175):
    """Fiji's Enhance Contrast at its default."""
    low, high = np.percentile(image, [percent, 100 - percent])
    return np.rint(255 * ((image - low) / (high - low)).clip(0, 1)).astype(np.uint8)


def _lamp(shape, darkest):
    """An off-centre spot of light that falls to `darkest` in the far corner."""
    y, x = np.meshgrid(*(np.linspace(0, 1, n) for n in shape[:2]), indexing="ij")
    distance = (y - 0.35) ** 2 + (x - 0.3) ** 2
    return darkest ** (distance / distance.max())


def _camera(photons):
    return (200 + np.random.default_rng(0).poisson(photons)).astype(np.uint16)


def _micrographs():
    glands, cell = data.immunohistochemistry()[:400], data.cell()[130:560]
    nuclei = color.rgb2hed(glands)[..., 0]
    nuclei = (nuclei / np.percentile(nuclei, 99.9)) ** 3
    return {
        "Nuclei": _camera((1500 * nuclei + 400) * _lamp(nuclei.shape, 0.2)),
        "Histology": np.rint(0.7 * glands * _lamp(glands.shape, 0.45)[..., None]).astype(np.uint8),
        "Cell": _camera(12.0 * cell * _lamp(cell.shape, 0.3)),
    }


def comparison():
    rows = {
        title: [
            image if image.dtype == np.uint8 else image / 4095 * 255,
            _stretch(image),
            iagc.enhance(image, method="clahe", dtype="uint8"),
            iagc.enhance(image, auto=True, dtype="uint8"),
        ]
        for title, image in _micrographs().items()
    }
    _grid("comparison.jpg", rows, ["Source", "Stretch", "CLAHE", "Automatic"], (11, 6.7))


def clahe():
    retina = data.retina()[300:1100, 100:900]
    local = [iagc.enhance(retina, method=iagc.CLAHE(clip=clip)) for clip in (2, 5)]
    titles = ["Stretch", "CLAHE, slope 2", "CLAHE, slope 5"]
    _grid("clahe.jpg", {"": [_stretch(retina), *local]}, titles, (10, 3.6))


def shading(image):
    evened = [
        iagc.enhance(image, dtype="uint8"),
        iagc.enhance(image, method="fluorescence", correct_shading="frame", dtype="uint8"),
    ]
    titles = ["Stretch", "IAGC alone", "Illumination corrected, Fluorescence"]
    _grid("shading.jpg", {"": [_stretch(image), *evened]}, titles, (10, 3.6))


def noise(image):
    images = [
        _stretch(image),
        *(iagc.enhance(image, denoise=d, dtype="uint8") for d in (False, True)),
    ]
    titles = ["Stretched", "IAGC", "Denoised, then IAGC"]
    _grid("noise.jpg", {"": [each[:280, -280:] for each in images]}, titles, (10, 3.6))


def alike(control):
    offset = control.min()
    pair = [control, (offset + 0.35 * (control[::-1] - offset)).astype(control.dtype)]
    options = {"auto": True, "dtype": "uint8"}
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
    exposures(both)
    comparison()
    clahe()
    shading(samples.unevenly_lit_cells()[0][0])
    noise(samples.dim_noisy_cells()[0][0])
    movie = samples.bleaching_time_lapse()[0][0]
    fading(movie)
    alike(movie[0])

    from napari_iagc._widgets import demo

    demo.run(FOLDER / "widget.png")
