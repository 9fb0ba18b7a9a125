"""Make the pictures of the README and the manual, from the samples: ``make pictures``."""

import os
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import napari_iagc as iagc
from napari_iagc._layers import samples

FOLDER = Path(__file__).parents[1] / "docs" / "pictures"


def _save(figure, name):
    figure.savefig(
        FOLDER / name, dpi=80, **({"pil_kwargs": {"quality": 88}} if "jpg" in name else {})
    )


def _grid(name, rows, columns, size):
    """Draw a row for each label in `rows`, of one image for each title in `columns`."""
    figure, axes = plt.subplots(len(rows), len(columns), figsize=size, layout="constrained")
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


def fading(movie):
    low, high = iagc.fit(movie).ranges[0]
    frames = [0, 8, 16, 29]
    rows = {
        "Original": (movie[frames] - low) * 255 / (high - low),
        "IAGC": iagc.enhance(movie, dtype="uint8")[frames],
        "IAGC, correcting fading": iagc.enhance(movie, dtype="uint8", correct_fading=True)[frames],
    }
    _grid("fading.jpg", rows, [f"Frame {frame}" for frame in frames], (10, 7.6))


if __name__ == "__main__":
    os.environ["NAPARI_CONFIG"] = ""  # the default theme and layout
    plt.switch_backend("agg")
    dim, bright = samples.dim_photograph()[0][0], samples.bright_histology()[0][0]
    both = {"Dim photograph": dim, "Bright histology": bright[:341]}
    curves(both)
    exposures(both)
    fading(samples.bleaching_time_lapse()[0][0])

    from napari_iagc._widgets import demo

    demo.run(FOLDER / "widget.png")
