"""The provenance in a file that was written here, read from its headers alone."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .._engine import PROVENANCE_KEY
from .quiet import no_warnings


def in_tiff(path: Path) -> Iterator[Any]:
    import tifffile

    from . import ome_xml

    with tifffile.TiffFile(path) as file:
        if file.is_ome:
            yield from map(json.loads, ome_xml.provenance(str(file.ome_metadata)))
        elif file.is_imagej:
            info = str((file.imagej_metadata or {}).get("Info", ""))
            yield from map(json.loads, re.findall(f"^{PROVENANCE_KEY} = (.*)", info, re.M)[-1:])
        else:
            yield from (each.get(PROVENANCE_KEY) for each in file.shaped_metadata or ())


def in_zarr(path: Path) -> Iterator[Any]:
    from .zarr.reading import parts_of

    yield from (p.attributes.get(PROVENANCE_KEY) for p in parts_of(path) if p.kind == "image")


def in_png(path: Path) -> Iterator[Any]:
    from PIL.PngImagePlugin import PngImageFile

    with PngImageFile(path) as image:
        yield json.loads(image.info[PROVENANCE_KEY])


def in_jpeg(path: Path) -> Iterator[Any]:
    from PIL.JpegImagePlugin import JpegImageFile

    with no_warnings(), JpegImageFile(path) as image:
        comment = image.info["comment"]
    yield json.loads(comment.splitlines()[-1])[PROVENANCE_KEY]
