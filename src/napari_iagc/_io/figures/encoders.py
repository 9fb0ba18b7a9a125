"""Writing 8-bit RGB as PNG, TIFF and MP4."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..._methods.curve import Array

ROWS_PER_STRIP = 16
"""Every band but the last must be a multiple of this."""
# H.264 at level 5.1, the most that Windows' and most graphics cards' decoders take.
_PLAYED_SIDE, _PLAYED_PIXELS = 4096, 4096 * 2304
_ENCODED_SIDE = 8192
_LEAST_SIDE = 48  # Windows plays nothing smaller
_QUALITY = "16"  # x264's rate factor; its default of 23 smears faint texture
_BT709 = 1  # FFmpeg's number for those primaries, that transfer function and that matrix
_CLASSIC_TIFF_BYTES = 2**31  # half the format's limit, since LZW can enlarge noise


class Header(NamedTuple):
    """What a file holds beside its pixels."""

    shape: tuple[int, int]
    description: str = ""
    dpi: float | None = None
    """That of its size in print. Without it, a TIFF keeps the `micrometres` of a pixel."""
    micrometres: float | None = None


def plays_everywhere(shape: tuple[int, int]) -> bool:
    return max(shape) <= _PLAYED_SIDE and math.prod(shape) <= _PLAYED_PIXELS


def can_be_movie(shape: tuple[int, int]) -> bool:
    return max(shape) <= _ENCODED_SIDE


def write_png(path: Path, bands: Iterable[Array], header: Header, **texts: str) -> None:
    """Write no pixel size: slides and layout programs would place the picture at its true size."""
    from PIL import Image, PngImagePlugin

    picture, top = Image.new("RGB", header.shape[::-1]), 0
    for band in bands:
        picture.paste(Image.fromarray(band), (0, top))
        top += len(band)
    chunks = PngImagePlugin.PngInfo()
    for key, text in {"Description": header.description, **texts}.items():
        chunks.add_itxt(key, text)
    picture.save(path, "PNG", pnginfo=chunks, dpi=header.dpi and (header.dpi, header.dpi))


def write_tiff(path: Path, bands: Iterable[Array], header: Header) -> None:
    """Stream strips in LZW, which every program reads, with the pixel size as ImageJ keeps it."""
    import imagecodecs
    import tifffile

    def strips() -> Iterator[bytes]:
        for band in bands:
            for top in range(0, len(band), ROWS_PER_STRIP):
                yield imagecodecs.lzw_encode(band[top : top + ROWS_PER_STRIP].tobytes())

    shape, description, dpi, micrometres = header
    resolution, info = dpi, tifffile.imagej_metadata_tag({"Info": description}, "<")
    if micrometres and not dpi:  # ImageJ parses this, and would take a backslash for an escape
        resolution = 1 / micrometres
        description = "ImageJ=1.11a\nunit=micron\n" + description.replace("\\", "\\\\")
    tifffile.imwrite(
        path,
        strips(),
        shape=(*shape, 3),
        dtype=np.uint8,
        photometric="rgb",
        compression="lzw",
        rowsperstrip=ROWS_PER_STRIP,
        bigtiff=3 * math.prod(shape) > _CLASSIC_TIFF_BYTES,
        byteorder="<",
        resolution=(resolution, resolution) if resolution else None,
        resolutionunit="inch" if dpi else "none",
        description=description.encode(),
        extratags=info,
        metadata=None,
    )


def write_mp4(path: Path, frames: Iterable[Array], header: Header, rate: float) -> None:
    """Write H.264 in 4:2:0, whose sides must be even: an odd one repeats its last pixel."""
    import av

    shape = header.shape
    even = [length + length % 2 for length in shape]
    height, width = (max(length, _LEAST_SIDE) for length in even)
    # The index goes first, so that a browser can start playing before it has the whole file.
    with av.open(str(path.absolute()), "w", "mp4", options={"movflags": "+faststart"}) as movie:
        movie.metadata["comment"] = header.description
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
