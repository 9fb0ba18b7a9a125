"""Names for the files that layers are written to, such that nothing is lost."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from napari.layers import Layer

_LONGEST_STEM = 100
_DEVICES = re.compile(r"(con|prn|aux|nul|com\d|lpt\d)(?=\.|$)", re.IGNORECASE)  # of Windows


def file_stem(names: Sequence[str]) -> str:
    """Return a file name, valid on every system, for a picture of layers with these names."""
    # Channels are named "file: channel", and their results "file: channel (method)".
    files = dict.fromkeys(name.rpartition(": ")[0] for name in names)
    stem = names[0]
    if len(names) > 1:
        stem = " and ".join(files) if all(files) else f"{names[0]} merged"
    stem = re.sub(r'[<>:"/\\|?*\x00-\x1f]+', " ", stem)
    stem = " ".join(stem.split()).encode()[:_LONGEST_STEM].decode(errors="ignore").strip(". ")
    return f"_{stem}" if _DEVICES.match(stem) else stem or "figure"


def free_paths(folder: Path, stems: Iterable[str], suffix: str) -> list[Path]:
    """Return a path for each stem, numbered where it would replace a file or another path."""
    taken = {path.name.casefold() for path in folder.iterdir()}
    paths = []
    for stem in stems:
        name, number = stem + suffix, 1
        while name.casefold() in taken:
            number += 1
            name = f"{stem} {number}{suffix}"
        taken.add(name.casefold())
        paths.append(folder / name)
    return paths


def opened_files(layers: Iterable[Layer]) -> list[Path]:
    """Return the files that the layers were read from, topmost last."""
    paths = (layer.source.path for layer in layers)
    return [Path(path) for path in dict.fromkeys(paths) if path and "://" not in path]


def refusal_to_replace(layers: Iterable[Layer], path: Path) -> str | None:
    """Return a refusal if `path` is a layer's file: its pixels may still be read from it."""
    if path.exists() and any(f.exists() and path.samefile(f) for f in opened_files(layers)):
        return f"{path.name} is open in the viewer, so it is not replaced. Choose another name."
    return None
