"""Writing 8-bit RGB as PNG, TIFF and MP4."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path

import numpy as np

from ..._methods.curve import Array
from .composite import ROWS_PER_STRIP

# H.264 at level 5.1, the most that Windows' and most graphics cards' decoders take.
_PLAYED_SIDE, _PLAYED_PIXELS = 4096, 4096 * 2304
_ENCODED_SIDE = 8192
_LEAST_SIDE = 48  # Windows plays nothing smaller
_QUALITY = "16"  # x264's rate factor; its default of 23 smears faint texture
_BT709 = 1  # FFmpeg's number for those primaries, that transfer function and that matrix
_CLASSIC_TIFF_BYTES = 2**31  # half the format's limit, since LZW can enlarge noise


def plays_everywhere(shape: tuple[int, int]) -> bool:
    return max(shape) <= _PLAYED_SIDE and math.prod(shape) <= _PLAYED_PIXELS


def can_be_movie(shape: tuple[int, int]) -> bool:
    return max(shape) <= _ENCODED_SIDE


def write_png(path: Path, bands: Iterable[Array], shape: tuple[int, int]) -> None:
    """Write no pixel size: slides and layout programs would place the picture at its true size."""
    from PIL import Image

    picture, top = Image.new("RGB", shape[::-1]), 0
    for band in bands:
        picture.paste(Image.fromarray(band), (0, top))
        top += len(band)
    picture.save(path, "PNG")


def write_tiff(
    path: Path, bands: Iterable[Array], shape: tuple[int, int], micrometres: float | None
) -> None:
    """Stream strips in LZW, which every program reads, with the pixel size as ImageJ keeps it."""
    import imagecodecs
    import tifffile

    def strips() -> Iterator[bytes]:
        for band in bands:
            for top in range(0, len(band), ROWS_PER_STRIP):
                yield imagecodecs.lzw_encode(band[top : top + ROWS_PER_STRIP].tobytes())

    tifffile.imwrite(
        path,
        strips(),
        shape=(*shape, 3),
        dtype=np.uint8,
        photometric="rgb",
        compression="lzw",
        rowsperstrip=ROWS_PER_STRIP,
        bigtiff=3 * math.prod(shape) > _CLASSIC_TIFF_BYTES,
        resolution=(1 / micrometres,) * 2 if micrometres else None,
        resolutionunit="none",
        description="ImageJ=1.11a\nunit=micron\n" if micrometres else None,
        metadata=None,
    )


def write_mp4(path: Path, frames: Iterable[Array], shape: tuple[int, int], rate: float) -> None:
    """Write H.264 in 4:2:0, whose sides must be even: an odd one repeats its last pixel."""
    import av

    even = [length + length % 2 for length in shape]
    height, width = (max(length, _LEAST_SIDE) for length in even)
    # The index goes first, so that a browser can start playing before it has the whole file.
    with av.open(str(path.absolute()), "w", "mp4", options={"movflags": "+faststart"}) as movie:
        stream = movie.add_stream(
            "libx264", Fraction(rate).limit_denominator(1000), options={"crf": _QUALITY}
        )
        context = stream.cctx if hasattr(stream, "cctx") else stream.codec_context  # PyAV 19
        context.height, context.width, context.pix_fmt = height, width, "yuv420p"
        # Untold, players guess the colours from the frame's size.
        context.colorspace = context.color_primaries = context.color_trc = _BT709
        for pixels in frames:
            pixels = np.pad(pixels, [(0, shape[0] % 2), (0, shape[1] % 2), (0, 0)], "edge")
            pixels = np.pad(pixels, [(0, height - even[0]), (0, width - even[1]), (0, 0)])
            frame = av.VideoFrame.from_ndarray(pixels, "rgb24")
            movie.mux(stream.encode(frame.reformat(format="yuv420p", dst_colorspace="ITU709")))
        movie.mux(stream.encode())
