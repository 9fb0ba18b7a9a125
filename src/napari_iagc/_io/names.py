"""What a file's name says of its format."""

from __future__ import annotations

from pathlib import Path

SUFFIXES = {
    "ome-tiff": (".ome.tif", ".ome.tiff", ".ome.btf"),
    "tiff": (".tif", ".tiff", ".btf", ".tf8"),
    "ome-zarr": (".ome.zarr", ".zarr"),
    "png": (".png",),
    "jpeg": (".jpg", ".jpeg"),
}


def split_name(path: Path) -> tuple[str, str | None]:
    """Return a name without its image suffix, and the format that the suffix stands for."""
    for format_name, suffixes in SUFFIXES.items():
        for suffix in suffixes:
            if path.name.lower().endswith(suffix):
                return path.name[: -len(suffix)], format_name
    return path.name, None


def is_store(path: Path) -> bool:
    """Tell whether a folder is a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
