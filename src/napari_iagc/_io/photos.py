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

from .._engine import PROVENANCE_KEY
from .._methods.curve import Array
from .controls import control
from .physical_units import per_metre
from .picture import DECODE_LIMIT_MB, FileError, Notify, Picture, check_decodable
from .streaming import load

JPEG_QUALITY = 95
_JPEG_COMMENT_BYTES = 65_000
_LONGEST_SIDES = {"JPEG": 65_500, "PNG": 1_000_000}  # that their libraries write
_JPEG_APP13 = 0xFFED  # the marker of the segments that hold IPTC captions
_JPEG_COMMENT = 0xFFFE
_INCH = 0.0254
_PNG_HEADER = 33  # the signature and IHDR
_PNG_KEPT = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"sCAL", b"oFFs", b"tEXt", b"zTXt", b"iTXt")
_PNG_SAMPLES = {0: 1, 2: 3, 3: 4, 4: 2, 6: 4}  # by colour type


def _picture(pixels: Array, info: dict[Any, Any], origin_format: str) -> Picture:
    picture = Picture([pixels], "YXS"[: pixels.ndim], origin_format=origin_format)
    picture.icc_profile, picture.exif = info.get("icc_profile"), info.get("exif")
    for letter, dots in zip("XY", info.get("dpi", ()), strict=False):
        if dots > 0:
            picture.scale[letter], picture.units[letter] = 1 / float(dots), "inch"
    picture.tell_dpi_from_scale()
    return picture


def _dots(picture: Picture, metres: float, most: int) -> list[int] | None:
    """Return the pixels in so many `metres`, if whole numbers can tell that to 0.1%."""
    if picture.dpi:
        return [round(dots * metres / _INCH) for dots in picture.dpi]
    if not all(letter in picture.scale and letter in picture.units for letter in "XY"):
        return None
    dots = [metres * per_metre(picture.scale[letter], picture.units[letter]) for letter in "XY"]
    fits = all(count <= most and abs(round(count) - count) < count / 1000 for count in dots)
    return [round(count) for count in dots] if fits else None


def _frame(pictures: Sequence[Picture], name: str, types: Sequence[str]) -> Array:
    """Return the one frame that PNG and JPEG can hold."""
    picture = pictures[0]
    frame = [letter for letter in "YXS" if letter in picture.axes]
    if len(pictures) > 1 or np.prod(picture.shape) > np.prod([picture.length(a) for a in frame]):
        what = f"{len(pictures)} series" if len(pictures) > 1 else f"axes {picture.axes}"
        raise FileError(f"{name} holds one frame, but the image has {what}.", format="ome-tiff")
    if picture.dtype.name not in types:
        raise FileError(
            f"{name} cannot hold {picture.dtype} values.", dtype=types[-1], format="tiff"
        )
    if (side := max(picture.shape)) > _LONGEST_SIDES[name]:
        limit = f"{name} holds at most {_LONGEST_SIDES[name]:,} pixels a side"
        raise FileError(f"{limit}, but the image has {side:,}.", format="tiff")
    if picture.nbytes > DECODE_LIMIT_MB << 20:
        raise FileError(
            f"{name} cannot be written in pieces, and the image is too large.", format="tiff"
        )
    order = [picture.axes.index(letter) for letter in frame]
    pixels = np.moveaxis(load(picture.levels[0]), order, range(len(order)))
    return np.ascontiguousarray(pixels.reshape(pixels.shape[: len(order)]), picture.dtype)


def _chunks(data: bytes) -> Iterator[tuple[bytes, bytes]]:
    start = 8
    while start + 12 <= len(data):
        length, kind = struct.unpack_from(">I4s", data, start)
        yield kind, data[start + 8 : start + 8 + length] if kind != b"IDAT" else b""
        start += length + 12


def read_png(path: Path, limit_mb: float, notify: Notify) -> list[Picture]:
    data = path.read_bytes()
    with PngImagePlugin.PngImageFile(io.BytesIO(data)) as header:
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
        notify("Its palette was expanded to RGB, since enhanced colours are not in the palette.")
    elif b"tRNS" in kinds:
        notify("Its transparent colour became an alpha channel.")
    if depth < 8 and colour_type != 3:
        notify(f"Its {depth}-bit values were widened to 8 bits, so that white is 255.")
    if b"eXIf" in kinds:  # Pillow sees only those before the pixels
        info["exif"] = b"Exif\0\0" + kinds[b"eXIf"]
    picture = _picture(pixels, info, "png")
    ours = PROVENANCE_KEY.encode() + b"\0"
    picture.native = [
        (k, body) for k, body in chunks if k in _PNG_KEPT and not body.startswith(ours)
    ]
    if b"pHYs" in kinds and not (picture.scale or picture.dpi):  # only the pixels' aspect ratio
        picture.native.append((b"pHYs", kinds[b"pHYs"]))
    picture.native_only = ["PNG chunks (text, scale or colour space)"] * bool(picture.native)
    return [picture]


def write_png(pictures: Sequence[Picture], path: Path, notify: Notify) -> None:
    encoded = bytes(imagecodecs.png_encode(_frame(pictures, "PNG", ("uint8", "uint16"))))
    picture = pictures[0]
    chunks = list(picture.native_for("png") or [])
    if picture.icc_profile:
        chunks.append((b"iCCP", b"ICC profile\0\0" + zlib.compress(picture.icc_profile)))
    if picture.exif:
        chunks.append((b"eXIf", picture.exif.removeprefix(b"Exif\0\0")))
    if dots := _dots(picture, 1, 2**31 - 1):
        chunks.append((b"pHYs", struct.pack(">IIB", *dots, 1)))
    elif "X" in picture.scale:
        notify(f"PNG cannot hold its pixel size; {control('format', 'ome-tiff')} can.")
    chunks.append((b"tEXt", f"{PROVENANCE_KEY}\0{json.dumps(picture.provenance)}".encode()))
    with path.open("wb") as file:
        file.write(encoded[:_PNG_HEADER])
        for kind, body in chunks:
            PngImagePlugin.putchunk(file, kind, body)
        file.write(encoded[_PNG_HEADER:])


def read_jpeg(path: Path, limit_mb: float, notify: Notify) -> list[Picture]:
    with JpegImagePlugin.JpegImageFile(path) as image:
        if image.mode not in ("L", "RGB"):
            raise FileError(
                f"its colours ({image.mode}) are not supported. Convert it to RGB first."
            )
        check_decodable("an image", (image.height, image.width, len(image.mode)), 1, limit_mb)
        if "mp" in image.info:
            notify("It has further embedded images, which are not carried over.")
        if not image.info.get("jfif_unit") and ExifTags.Base.XResolution not in image.getexif():
            image.info.pop("dpi", None)  # Pillow makes up 72
        picture = _picture(np.asarray(image), image.info, "jpeg")
        picture.native = {key: image.info[key] for key in ("xmp", "comment") if key in image.info}
        captions = [body for marker, body in image.applist if marker == "APP13"]
    picture.native_only = [f"JPEG {key}" for key in picture.native] + ["IPTC data"] * bool(captions)
    picture.native["extra"] = b"".join(_segment(_JPEG_APP13, body) for body in captions)
    return [picture]


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">HH", marker, len(body) + 2) + body


def write_jpeg(pictures: Sequence[Picture], path: Path, notify: Notify) -> None:
    pixels, picture = _frame(pictures, "JPEG", ("uint8",)), pictures[0]
    if picture.length("S") in (2, 4):
        raise FileError("JPEG cannot hold an alpha channel.", format="png")
    exact = control("format", "png")
    notify(f"JPEG is lossy (quality {JPEG_QUALITY}); {exact} keeps the exact result.")
    options = dict(picture.native_for("jpeg") or {})
    if dots := _dots(picture, _INCH, 2**16 - 1):
        options["dpi"] = dots
    elif "X" in picture.scale:
        notify(f"JPEG cannot hold its pixel size; {control('format', 'ome-tiff')} can.")
    record = json.dumps({PROVENANCE_KEY: picture.provenance}).encode()
    comment = b"\n".join(filter(None, [options.pop("comment", None), record]))
    if len(comment) > _JPEG_COMMENT_BYTES:
        raise FileError("a JPEG comment cannot hold its provenance, with the mask.", format="png")
    # Before release 13, Pillow's own `comment` fails after a large EXIF block.
    options["extra"] = options.get("extra", b"") + _segment(_JPEG_COMMENT, comment)
    options |= {"exif": picture.exif or b"", "icc_profile": picture.icc_profile}
    Image.fromarray(pixels).save(path, "JPEG", quality=JPEG_QUALITY, subsampling=0, **options)
