"""The whole of `enhance` (range, fit, allocation, apply) beside other tools."""

import cv2
import numpy as np
from skimage import exposure

import napari_iagc as iagc

from . import content
from .floor import bare_kernels
from .measuring import interleaved, report

ROUNDS = 31


def _per_frame(function, frames):
    out = np.empty_like(frames)
    for frame, target in zip(frames, out, strict=True):
        function(frame, target)
    return out


def _through_hsv(rgb):
    hsv = cv2.cvtColor(rgb, cv2.COLOR_RGB2HSV)
    hsv[..., 2] = cv2.equalizeHist(hsv[..., 2])
    return cv2.cvtColor(hsv, cv2.COLOR_HSV2RGB)


def _faster(what, image, other, least=None, aim=None, rounds=ROUNDS):
    ours, theirs = interleaved(lambda: iagc.enhance(image), other, rounds=rounds)
    figure = f"{ours * 1e3:.0f} ms to {theirs * 1e3:.0f} ms: {theirs / ours:.2f}x faster"
    report(
        what, figure, *((f"at least {least}x, aim {aim}x", theirs / ours >= least) if least else ())
    )


def _within(what, work, other, most=None, aim=None, scale=1.0):
    ours, theirs = interleaved(work, other, rounds=ROUNDS)
    ratio = scale * ours / theirs
    figure = f"{ours * 1e3:.0f} ms to {theirs * 1e3:.0f} ms: {ratio:.2f}x its time"
    report(what, figure, *((f"at most {most}x, aim {aim}x", ratio <= most) if most else ()))


def floor(work):
    ours, bare = interleaved(work, bare_kernels(work), rounds=9)
    report("  its kernels alone", f"{bare * 1e3:.1f} ms of {ours * 1e3:.1f}: {bare / ours:.0%}")


def _other_paths(deep):
    """Time the neighbours of the headline rows: other types, options and layouts."""
    frames = deep[:16]
    for dtype, count, most, aim in (("f8", 8, 2.5, 1.5), ("i4", 16, 3, 1.5), ("u4", 16, 3, 1.5)):
        wide = deep[:count].astype(dtype)
        what = f"{count} x 2048² {wide.dtype}, against a copy"
        _within(what, lambda wide=wide: iagc.enhance(wide), wide.copy, most, aim)
        floor(lambda wide=wide: iagc.enhance(wide))

    y, x = np.ogrid[-1024:1024, -1024:1024]
    disc = y**2 + x**2 < 900**2
    _within(
        "16 x 2048² uint16 with a mask, against without",
        lambda: iagc.enhance(frames, mask=disc),
        lambda: iagc.enhance(frames),
        1.5,
        1.2,
    )
    padded = frames * disc
    _within(
        "16 x 2048² uint16 with nodata, against without",
        lambda: iagc.enhance(padded, nodata=0),
        lambda: iagc.enhance(frames),
        1.3,
        1.05,
    )
    first = deep[:15].reshape(5, 3, 2048, 2048)
    last = np.ascontiguousarray(np.moveaxis(first, 1, -1))
    _within(
        "5 x 2048² x 3 uint16, channels last against first",
        lambda: iagc.enhance(last, axes="TYXC"),
        lambda: iagc.enhance(first, axes="TCYX"),
        1.8,
        1.2,
    )
    _within(
        "One 2048² uint16 frame, against one of 32",
        lambda: iagc.enhance(deep[0]),
        lambda: iagc.enhance(deep),
        2,
        1.2,
        scale=len(deep),
    )
    floor(lambda: iagc.enhance(deep[0]))


def run():
    grey = content.eight_bit(32)
    _faster(
        "32 x 2048² uint8, against cv2.equalizeHist",
        grey,
        lambda: _per_frame(cv2.equalizeHist, grey),
        1.5,
        2.5,
    )
    floor(lambda: iagc.enhance(grey))

    deep, clahe = content.twelve_bit(32), cv2.createCLAHE()
    _within("32 x 2048² uint16, against a copy", lambda: iagc.enhance(deep), deep.copy, 2.2, 1.3)
    floor(lambda: iagc.enhance(deep))
    _faster(
        "32 x 2048² uint16, against OpenCV's CLAHE",
        deep,
        lambda: _per_frame(clahe.apply, deep),
        7,
        12,
        rounds=15,
    )

    floats = deep[:16].astype(np.float32)
    _within("16 x 2048² float32, against a copy", lambda: iagc.enhance(floats), floats.copy, 3, 1.5)
    floor(lambda: iagc.enhance(floats))

    rgb = content.colour()
    _faster("12-megapixel RGB, against OpenCV through HSV", rgb, lambda: _through_hsv(rgb), 2, 4)

    small = content.twelve_bit(2000, side=256)
    _within(
        "2000 x 256² uint16, per pixel against 32 x 2048²",
        lambda: iagc.enhance(small),
        lambda: iagc.enhance(deep),
        4,
        2,
        scale=deep.size / small.size,
    )
    _within(
        "32 x 2048² uint16, balanced against IAGC",
        lambda: iagc.enhance(deep, method="balanced"),
        lambda: iagc.enhance(deep),
    )

    _other_paths(deep)

    for name, frames in (("uint8", grey[:8]), ("uint16", deep[:8])):
        for function, arguments in ((exposure.equalize_hist, ()), (exposure.adjust_gamma, (0.5,))):
            _faster(
                f"8 x 2048² {name}, against skimage's {function.__name__}",
                frames,
                lambda f=function, a=arguments, x=frames: [f(frame, *a) for frame in x],
                rounds=3,
            )

    pair = deep[0], deep[1]
    metrics = iagc.metrics
    times = interleaved(
        lambda: metrics.emeg(pair[0]),
        lambda: metrics.gmsd(*pair),
        lambda: metrics.pcqi(*pair),
        rounds=3,
    )
    report(
        "EMEG, GMSD, PCQI on 2048²",
        ", ".join(f"{t:.2f} s" for t in times),
        "each under 1 s",
        max(times) < 1,
    )
