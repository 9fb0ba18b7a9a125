"""The speed of what varies over the frame: shading, CLAHE, denoising and automatic enhancement."""

import cv2
import numpy as np
from skimage.exposure import equalize_adapthist
from skimage.restoration import denoise_nl_means

import napari_iagc as iagc

from . import content
from .measuring import interleaved, report
from .speed import floor


def _over_plain(what, stack, most, **options):
    plain, ours = interleaved(
        lambda: iagc.enhance(stack), lambda: iagc.enhance(stack, **options), rounds=7
    )
    report(
        what,
        f"{ours / plain:.1f}x plain IAGC ({1000 * ours:.0f} ms)",
        f"at most {most}x",
        ours <= most * plain,
    )


def _clahe(what, stack, least):
    opencv = cv2.createCLAHE(3, (8, 8))
    theirs, ours = interleaved(
        lambda: [opencv.apply(frame) for frame in stack],
        lambda: iagc.enhance(stack, method="clahe"),
        rounds=7,
    )
    report(
        what,
        f"{theirs / ours:.1f}x faster than OpenCV ({1000 * ours:.0f} ms)",
        f"at least {least}x",
        theirs >= least * ours,
    )
    floor(lambda: iagc.enhance(stack, method="clahe"))
    (skimage,) = interleaved(lambda: equalize_adapthist(stack[0], clip_limit=3 / 256), rounds=1)
    report("", f"{len(stack) * skimage / ours:.0f}x faster than scikit-image")


def _denoising(frame):
    ours, theirs = interleaved(
        lambda: iagc.enhance(frame, denoise=True),
        lambda: denoise_nl_means(frame, patch_size=5, patch_distance=6),
        rounds=3,
    )
    figure = f"{theirs / ours:.0f}x faster than non-local means ({1000 * ours:.0f} ms)"
    report("Denoising, one 2048² frame", figure, "at least 10x, aim 30x", theirs >= 10 * ours)


def run():
    stack = content.twelve_bit(16)
    flat = np.linspace(0.5, 1, 2048)[:, None] * np.linspace(1, 0.6, 2048)
    _over_plain("Shading from each frame, 16 x 2048² uint16", stack, 3, correct_shading="frame")
    _over_plain("Shading from the stack", stack, 3, correct_shading="stack")
    _over_plain("Shading from a measured flat field", stack, 3, correct_shading=flat)
    _over_plain("Automatic without denoising", stack, 4, auto=True, denoise=False)
    _over_plain("The same, one frame", stack[0], 4, auto=True, denoise=False)
    _denoising(stack[0])
    _clahe("CLAHE, 16 x 2048² uint8", content.eight_bit(16), 2)
    _clahe("CLAHE, 16 x 2048², 12 bits in uint16", stack, 2)
