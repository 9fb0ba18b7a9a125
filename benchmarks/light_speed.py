"""The speed of what varies over the frame: shading, CLAHE and automatic enhancement."""

import cv2
import numpy as np
from skimage.exposure import equalize_adapthist

import napari_iagc as iagc

from . import content
from .measuring import interleaved, report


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
    (skimage,) = interleaved(lambda: equalize_adapthist(stack[0], clip_limit=3 / 256), rounds=1)
    report("", f"{len(stack) * skimage / ours:.0f}x faster than scikit-image")


def run():
    stack = content.twelve_bit(16)
    flat = np.linspace(0.5, 1, 2048)[:, None] * np.linspace(1, 0.6, 2048)
    _over_plain("Shading from each frame, 16 x 2048² uint16", stack, 3, correct_shading="frame")
    _over_plain("Shading from the stack", stack, 3, correct_shading="stack")
    _over_plain("Shading from a measured flat field", stack, 3, correct_shading=flat)
    _over_plain("Automatic, 16 x 2048² uint16", stack, 4, auto=True)
    _over_plain("Automatic, one such frame", stack[0], 4, auto=True)
    _clahe("CLAHE, 16 x 2048² uint8", content.eight_bit(16), 1.5)
    _clahe("CLAHE, 16 x 2048², 12 bits in uint16", stack, 2)
