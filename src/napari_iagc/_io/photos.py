"""PNG and JPEG."""

from __future__ import annotations

import io
import json
import struct
import zlib
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
from PIL import ExifTags, Image, JpegImagePlugin, PngImagePlugin

from .._atomic import CheckedFile
from .._engine import PROVENANCE_KEY
from .._messages import setting
from .._methods.curve import Array
from .physical_units import converted
from .quiet import no_warnings
from .series import DECODE_LIMIT_MB, FileError, Series, Warn, check_decodable
from .streaming import load

JPEG_QUALITY = 95  # above this, files grow much and gain little
_JPEG_COMMENT_BYTES = 65_000  # a segment holds 64 kB
_LONGEST_SIDES = {"JPEG": 65_500, "PNG": 1_000_000}  # that their libraries write
_JPEG_APP13 = 0xFFED  # the marker of the segments that hold IPTC captions
_JPEG_COMMENT = 0xFFFE
_LOOKS_BLACK = 1 << 14  # a 16-bit PNG whose white is below this shows as dark grey at most
_INCH = 0.0254
_PNG_HEADER = 33  # the signature and IHDR
_PNG_KEPT = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"sCAL", b"oFFs", b"tEXt", b"zTXt", b"iTXt")
_PNG_SAMPLES = {0: 1, 2: 3, 3: 4, 4: 2, 6: 4}  # by colour type


def _series(pixels: Array, info: dict[Any, Any], origin_format: str) -> Series:
    series = Series([pixels], "YXS"[: pixels.ndim], origin_format=origin_format)
    series.icc_profile, series.exif = info.get("icc_profile"), info.get("exif")
    for letter, dots in zip("XY", info.get("dpi", ()), strict=False):
        if dots > 0:
            series.scale[letter], series.units[letter] = 1 / float(dots), "inch"
    series.separate_dpi()
    return series


def _dots(series: Series, metres: float, most: int) -> list[int] | None:
    """Return X's and Y's pixels per `metres`, if integers up to `most` give them to 0.1%."""
    if series.dpi:
        return [round(dots * metres / _INCH) for dots in series.dpi]
    if not all(letter in series.scale and letter in series.units for letter in "XY"):
        return None
    dots = [metres / converted(series.scale[a], series.units[a], "meter") for a in "XY"]
    fits = all(count <= most and abs(round(count) - count) < count / 1000 for count in dots)
    return [round(count) for count in dots] if fits else None


def _frame(all_series: Sequence[Series], name: str, types: Sequence[str]) -> Array:
    """Return the one frame that PNG and JPEG can hold."""
    series = all_series[0]
    frame = [letter for letter in "YXS" if letter in series.axes]
    if len(all_series) > 1 or np.prod(series.shape) > np.prod([series.length(a) for a in frame]):
        what = f"{len(all_series)} series" if len(all_series) > 1 else f"axes {series.axes}"
        what += f" (for a picture of it, there is {setting('format', 'figure')})"
        raise FileError(f"{name} holds one frame, but the image has {what}.", format="ome-tiff")
    if series.dtype.name not in types:
        raise FileError(
            f"{name} cannot hold {series.dtype} values.", dtype=types[-1], format="tiff"
        )
    if (side := max(series.shape)) > _LONGEST_SIDES[name]:
        limit = f"{name} holds at most {_LONGEST_SIDES[name]:,} pixels a side"
        raise FileError(f"{limit}, but the image has {side:,}.", format="tiff")
    if series.nbytes > DECODE_LIMIT_MB << 20:
        raise FileError(
            f"{name} cannot be written in pieces, and the image is too large.", format="tiff"
        )
    order = [series.axes.index(letter) for letter in frame]
    pixels = np.moveaxis(load(series.levels[0]), order, range(len(order)))
    return np.ascontiguousarray(pixels.reshape(pixels.shape[: len(order)]), series.dtype)


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = 8
    while start + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        yield kind, data[start + 8 : start + 8 + length] if kind != b"IDAT" else b""
        start += length + 12


def read_png(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    data = path.read_bytes()
    with no_warnings(), PngImagePlugin.PngImageFile(io.BytesIO(data)) as header:
        info, (width, height), animated = dict(header.info), header.size, header.is_animated
    depth, colour_type = data[24:26]
    check_decodable(
        "an image", (height, width, _PNG_SAMPLES[colour_type]), -(-depth // 8), limit_mb
    )
    if animated:
        raise FileError("animated PNG is not supported. Convert it to a TIFF stack first.")
    chunks = list(_chunks(data))
    kinds = dict(chunks)
    if b"IEND" not in kinds:
        raise FileError("it is damaged or cut short: its end is missing.")
    pixels = imagecodecs.png_decode(data)  # Pillow has no 16-bit colour
    palette = kinds.get(b"PLTE", b"")
    if colour_type == 3 and palette[::3] == palette[1::3] == palette[2::3]:
        pixels = np.ascontiguousarray(pixels[..., 2:] if pixels.shape[-1] == 4 else pixels[..., 0])
    elif colour_type == 3:
        warn("Its palette was expanded to RGB, since enhanced colours are not in the palette.")
    elif b"tRNS" in kinds:
        warn("Its transparent colour became an alpha channel.")
    if depth < 8 and colour_type != 3:
        warn(f"Its {depth}-bit values were widened to 8 bits, so that white is 255.")
    if b"eXIf" in kinds:  # Pillow sees only those before the pixels
        info["exif"] = b"Exif\0\0" + kinds[b"eXIf"]
    series = _series(pixels, info, "png")
    ours = PROVENANCE_KEY.encode() + b"\0"
    series.native = [
        (k, body) for k, body in chunks if k in _PNG_KEPT and not body.startswith(ours)
    ]
    if b"pHYs" in kinds and not (series.scale or series.dpi):  # only the pixels' aspect ratio
        series.native.append((b"pHYs", kinds[b"pHYs"]))
    series.native_only = ["PNG chunks (text, scale or colour space)"] * bool(series.native)
    return [series]


def png_records(path: Path) -> list[Any]:
    with PngImagePlugin.PngImageFile(path) as image:
        return [json.loads(image.info[PROVENANCE_KEY])]


def write_png(all_series: Sequence[Series], path: Path, warn: Warn) -> None:
    encoded = bytes(imagecodecs.png_encode(_frame(all_series, "PNG", ("uint8", "uint16"))))
    series = all_series[0]
    white = max((high for _, high in series.display_ranges), default=np.inf)
    if series.dtype == np.uint16 and white < _LOOKS_BLACK:
        warn(
            f"It keeps its 16-bit values, of which white is {white:.0f} of 65535, so most programs "
            f"show it nearly black. For a picture, use {setting('format', 'figure')}."
        )
    chunks = list(series.native_for("png") or [])
    if series.icc_profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(series.icc_profile)))
    if series.exif:
        chunks.append((b"eXIf", series.exif.removeprefix(b"Exif\0\0")))
    if dots := _dots(series, 1, 2**31 - 1):
        chunks.append((b"pHYs", struct.pack(">IIB", *dots, 1)))
    elif "X" in series.scale:
        warn(f"PNG cannot hold its pixel size; {setting('format', 'ome-tiff')} can.")
    chunks.append((b"tEXt", f"{PROVENANCE_KEY}\0{json.dumps(series.provenance)}".encode()))
    with path.open("wb") as file:
        file.write(encoded[:_PNG_HEADER])
        for kind, body in chunks:
            PngImagePlugin.putchunk(file, kind, body)
        file.write(encoded[_PNG_HEADER:])


def read_jpeg(path: Path, limit_mb: float, warn: Warn) -> list[Series]:
    with no_warnings():  # of damaged EXIF, which is carried over as it is
        image = JpegImagePlugin.JpegImageFile(path)
        exif = image.getexif()
    with image:
        if image.mode not in ("L", "RGB"):
            raise FileError(
                f"its colours ({image.mode}) are not supported. Convert it to RGB first."
            )
        check_decodable("an image", (image.height, image.width, len(image.mode)), 1, limit_mb)
        if "mp" in image.info:
            warn("It has further embedded images, which are not carried over.")
        if not image.info.get("jfif_unit") and ExifTags.Base.XResolution not in exif:
            image.info.pop("dpi", None)  # Pillow makes up 72
        series = _series(np.asarray(image), image.info, "jpeg")
        series.native = {key: image.info[key] for key in ("xmp", "comment") if key in image.info}
        captions = [body for marker, body in image.applist if marker == "APP13"]
    series.native_only = [f"JPEG {key}" for key in series.native] + ["IPTC data"] * bool(captions)
    series.native["extra"] = b"".join(_segment(_JPEG_APP13, body) for body in captions)
    return [series]


def jpeg_records(path: Path) -> list[Any]:
    with no_warnings(), JpegImagePlugin.JpegImageFile(path) as image:
        return [json.loads(image.info["comment"].splitlines()[-1])[PROVENANCE_KEY]]


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">HH", marker, len(body) + 2) + body


def write_jpeg(all_series: Sequence[Series], path: Path, warn: Warn) -> None:
    pixels, series = _frame(all_series, "JPEG", ("uint8",)), all_series[0]
    if series.length("S") in (2, 4):
        raise FileError("JPEG cannot hold an alpha channel.", format="png")
    exact = setting("format", "png")
    warn(f"JPEG is lossy (quality {JPEG_QUALITY}); {exact} keeps the exact result.")
    options = dict(series.native_for("jpeg") or {})
    if dots := _dots(series, _INCH, 2**16 - 1):
        options["dpi"] = dots
    elif "X" in series.scale:
        warn(f"JPEG cannot hold its pixel size; {setting('format', 'ome-tiff')} can.")
    record = json.dumps({PROVENANCE_KEY: series.provenance}).encode()
    comment = b"\n".join(filter(None, [options.pop("comment", None), record]))
    if len(comment) > _JPEG_COMMENT_BYTES:
        raise FileError("a JPEG comment cannot hold its provenance, with the mask.", format="png")
    # Before release 13, Pillow's own `comment` fails after a large EXIF block.
    options["extra"] = options.get("extra", b"") + _segment(_JPEG_COMMENT, comment)
    options |= {"exif": series.exif or b"", "icc_profile": series.icc_profile}
    with CheckedFile(path) as file:
        Image.fromarray(pixels).save(file, "JPEG", quality=JPEG_QUALITY, subsampling=0, **options)
