"""OME-XML: reading calibration from it, and keeping or making it for a result."""

from __future__ import annotations

import json
import math
import re
import uuid
from collections.abc import Sequence
from pathlib import PureWindowsPath
from typing import Any, NamedTuple
from xml.dom import minidom
from xml.etree import ElementTree

import tifffile

from .._engine import PROVENANCE_KEY
from .physical_units import converted, symbol, unit_name
from .series import Series

_STEPS = {
    **{letter: (f"PhysicalSize{letter}", "micrometer") for letter in "XYZ"},
    "T": ("TimeIncrement", "second"),
}
"""Each axis's attribute, and the unit that it has by default."""
_TYPES = {"bool": "bit", "complex64": "complex", "complex128": "double-complex"}
_TYPES |= {"float16": "float", "float32": "float"}
_TYPES |= dict.fromkeys(("float64", "int64", "uint64"), "double")
"""OME's names that are not NumPy's. For a type that it lacks, the nearest."""
_NOT_IN_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


def _children(element: Any, *names: str) -> list[Any]:
    return [child for child in element.childNodes if getattr(child, "localName", "") in names]


def _images(document: Any) -> list[tuple[Any, Any]]:
    images = _children(document.documentElement, "Image")
    return [(image, pixels) for image in images for pixels in _children(image, "Pixels")]


def _add(parent: Any, name: str, before: Sequence[str] = (), **attributes: object) -> Any:
    tag = f"{parent.prefix}:{name}" if parent.prefix and "xmlns" not in attributes else name
    element = parent.ownerDocument.createElementNS(parent.namespaceURI, tag)
    _set(element, **attributes)
    later = _children(parent, *before) if before else []
    return parent.insertBefore(element, next(iter(later), None))


def _set(element: Any, **attributes: object) -> None:
    for name, value in attributes.items():
        element.setAttribute(name, _NOT_IN_XML.sub("\ufffd", str(value)))


def _drop(element: Any, attribute: str) -> None:
    if element.hasAttribute(attribute):
        element.removeAttribute(attribute)


def declared_size(xml: str | None) -> tuple[int, int]:
    """Return how many planes, and how many values, its images declare, even in broken XML."""

    def total(element: str, attribute: str) -> int:
        tags = re.findall(rf"<(?:\w+:)?{element}\b[^>]*>", xml or "")
        numbers = (re.findall(rf"\b{attribute}\s*=\s*[\"'](\d+)", tag) for tag in tags)
        return sum(math.prod(map(int, each)) for each in numbers)

    planes = max(total("Pixels", "Size[ZCT]"), total("TiffData", "(?:PlaneCount|NumPlanes)"))
    return planes, total("Pixels", "Size[XYZCT]")


def metadata_file(xml: str | None) -> str | None:
    """Return the name of the file that describes the data set, if `xml` only points to it."""
    if not xml or not re.search(r"<(?:\w+:)?BinaryOnly\b", xml):
        return None
    pointers = _children(minidom.parseString(xml).documentElement, "BinaryOnly")
    return PureWindowsPath(pointers[0].getAttribute("MetadataFile")).name if pointers else None


class Claim(NamedTuple):
    """How many planes an image's TiffData lists, and the names of the files that hold them."""

    planes: int
    files: set[str]


def claims(xml: str) -> list[Claim]:
    found = []
    for pixels in ElementTree.fromstring(xml).iterfind("{*}Image/{*}Pixels"):
        sizes = {letter: int(pixels.get(f"Size{letter}", 1)) for letter in "ZCT"}
        first = pixels.find("{*}Channel")
        samples = 1 if first is None else int(first.get("SamplesPerPixel", 1))
        every = sizes["Z"] * sizes["T"] * max(sizes["C"] // samples, 1)
        runs = {}  # by their first plane, which some programs list twice
        for data in pixels.iterfind("{*}TiffData"):
            start = {letter: int(data.get(f"First{letter}", 0)) for letter in "ZCT"}
            count = data.get("PlaneCount", data.get("NumPlanes", 1 if "IFD" in data.attrib else 0))
            if all(start[letter] < sizes[letter] for letter in "ZCT"):
                runs[tuple(start.values())] = int(count) or every
        names = {each.get("FileName", "") for each in pixels.iterfind("{*}TiffData/{*}UUID")}
        if runs:
            found.append(Claim(min(sum(runs.values()), every), names - {""}))
    return found


def describe(all_series: Sequence[Series], xml: str) -> None:
    """Fill in each series' calibration and channels."""
    images = [
        image
        for image in ElementTree.fromstring(xml).iterfind("{*}Image")
        if image.find("{*}Pixels/{*}TiffData") is not None
    ]
    for series, image in zip(all_series, images, strict=False):
        (pixels,) = image.findall("{*}Pixels")
        for letter, (attribute, usual) in _STEPS.items():
            if letter in series.axes and (step := float(pixels.get(attribute) or 0)) > 0:
                series.calibrate(letter, step, pixels.get(f"{attribute}Unit") or usual)
        for plane in pixels.findall("{*}Plane")[:1]:
            _place(series, plane)
        channels = pixels.findall("{*}Channel")
        if len(channels) == series.length("C"):
            series.channel_names = [channel.get("Name") or None for channel in channels]
            series.channel_colours = [_colour(c.get("Color", "")) for c in channels]
        series.native_only.append("further OME metadata")


def _place(series: Series, plane: Any) -> None:
    for letter in series.units.keys() - {"T"}:
        at, unit = (plane.get(f"Position{letter}{part}") for part in ("", "Unit"))
        if at and (name := unit_name(unit)):
            series.origin[letter] = converted(float(at), name, series.units[letter])


def _colour(rgba: str) -> tuple[int, int, int] | None:
    if not rgba:
        return None
    red, green, blue, _ = (int(rgba) & 0xFFFFFFFF).to_bytes(4, "big")
    return red, green, blue


def fits(xml: str, all_series: Sequence[Series]) -> bool:
    """Tell whether `xml` describes exactly these series, so that it can be kept."""
    return len(ElementTree.fromstring(xml).findall("{*}Image/{*}Pixels")) == len(all_series)


def _skeleton(all_series: Sequence[Series]) -> str:
    """Return the bare XML of series whose axes end in YX or YXS."""
    xml = tifffile.OmeXml()
    for series in all_series:
        frame = [series.length(letter) for letter in "YXS"]
        stored = (math.prod(series.shape) // math.prod(frame), 1, 1, *frame)
        # `_set_type` fills in the type.
        xml.addimage("uint8", series.shape, stored, axes=series.axes)  # type: ignore[arg-type]
    return xml.tostring()


def _set_amount(element: Any, attribute: str, amount: float, series: Series, letter: str) -> None:
    """Write an amount along an axis in micrometres or seconds, which many readers assume."""
    default = _STEPS[letter][1]
    if unit := series.units.get(letter):
        amount = float(f"{converted(amount, unit, default):.12g}")
        _set(element, **{attribute: amount, f"{attribute}Unit": symbol(default)})
    else:
        _set(element, **{attribute: amount})
        if attribute.startswith("PhysicalSize"):
            _set(element, **{f"{attribute}Unit": "pixel"})


def _calibrate(pixels: Any, series: Series) -> None:
    for letter, (attribute, _) in _STEPS.items():
        if letter in series.scale:
            _set_amount(pixels, attribute, series.scale[letter], series, letter)
    channels = _children(pixels, "Channel")
    for channel, name in zip(channels, series.channel_names, strict=False):
        _set(channel, **({"Name": name} if name else {}))
    for channel, colour in zip(channels, series.channel_colours, strict=False):
        if colour:
            _set(channel, Color=int.from_bytes(bytes([*colour, 255]), "big", signed=True))
    if position := [(a, series.origin[a]) for a in "XYZ" if series.origin.get(a)]:
        plane = _add(pixels, "Plane", TheZ=0, TheT=0, TheC=0)
        for letter, value in position:
            _set_amount(plane, f"Position{letter}", value, series, letter)


def _set_type(pixels: Any, series: Series) -> None:
    name = series.dtype.name
    _set(pixels, Type=_TYPES.get(name, name))
    if series.rescaled:
        _drop(pixels, "SignificantBits")


def retyped(xml: bytes, all_series: Sequence[Series]) -> bytes:
    """Return `xml` with each image declared to be of its series' type."""
    document = minidom.parseString(xml)
    for (_, pixels), series in zip(_images(document), all_series, strict=False):
        _set_type(pixels, series)
    return document.toxml(encoding="UTF-8")


def for_result(all_series: Sequence[Series], pages: Sequence[int], original: str | None) -> bytes:
    """Return the XML of a TIFF with so many `pages` for each series; with 0, that of a Zarr."""
    document: Any = minidom.parseString(original or _skeleton(all_series))
    root, first_page, records = document.documentElement, 0, []
    _drop(root, "UUID")
    for series, count, (image, pixels) in zip(all_series, pages, _images(document), strict=True):
        if original is None:
            _calibrate(pixels, series)
        if series.name:
            _set(image, Name=series.name)
        _set_type(pixels, series)
        for old in _children(pixels, "TiffData"):
            pixels.removeChild(old)
        if count:
            _add(pixels, "TiffData", ["Plane"], IFD=first_page, PlaneCount=count)
        else:
            _add(pixels, "MetadataOnly", ["Plane"])
        first_page += count
        if series.provenance is not None:
            records.append((image, series.provenance))
    if records:
        _annotate(root, records)
    return bytes(document.toxml(encoding="UTF-8"))


def provenance(xml: str) -> list[str]:
    """Return the newest record, in JSON, of each image that has one."""
    root = ElementTree.fromstring(xml)
    ours = root.iterfind(f"{{*}}StructuredAnnotations/*[@Namespace='{PROVENANCE_KEY}']")
    records = {annotation.get("ID"): "".join(annotation.itertext()) for annotation in ours}
    newest = []
    for image in root.iterfind("{*}Image"):
        named = (reference.get("ID") for reference in image.iterfind("{*}AnnotationRef"))
        newest += [records[name] for name in named if name in records][-1:]
    return newest


def _annotate(root: Any, records: Sequence[tuple[Any, dict[str, Any]]]) -> None:
    """Give each image its provenance."""
    schema = root.namespaceURI or ""
    year = int(match[1]) if (match := re.search(r"/OME/(\d{4})-", schema)) else 2016
    # Before 2016 annotations had a namespace of their own, and before 2015 there were no maps.
    own = {"xmlns": schema.replace("/OME/", "/SA/")} if year < 2016 else {}
    existing = _children(root, "StructuredAnnotations")
    annotations = existing[0] if existing else _add(root, "StructuredAnnotations", ["ROI"], **own)
    kind = "CommentAnnotation" if year < 2015 else "MapAnnotation"
    for image, record in records:
        identifier = f"Annotation:{uuid.uuid4().hex}"
        entry = _add(_add(annotations, kind, ID=identifier, Namespace=PROVENANCE_KEY), "Value")
        if year >= 2015:
            entry = _add(entry, "M", K=PROVENANCE_KEY, **({"xmlns": schema} if own else {}))
        entry.appendChild(root.ownerDocument.createTextNode(json.dumps(record)))
        _add(image, "AnnotationRef", ID=identifier, **own)
