"""The table of formats. It names functions, so that only the libraries in use are loaded."""

from pathlib import Path
from typing import NamedTuple


class Reader(NamedTuple):
    """Its `function(path, limit_mb, notify)` returns a `Picture` for each series."""

    function: str
    signature: bytes | None = None
    """A regular expression for how its files start."""
    first_axes: str | None = None
    """Tells the first series' axes and shape, for a layer that another plugin opened."""
    library: str | None = None
    """What it imports from the extra `formats`."""
    python: tuple[int, int] = (3, 11)
    """The oldest for which there is that library."""


class Writer(NamedTuple):
    """Its `function(pictures, path, notify)` keeps those `Picture.features` that it `holds`."""

    function: str
    holds: set[str]
    records: str
    """Yields the provenance of each series in what it wrote."""


class Format(NamedTuple):
    """A format without a writer is only read, and its results are OME-TIFF by default."""

    title: str
    suffixes: tuple[str, ...]
    reader: Reader
    writer: Writer | None = None


_LOOK = {"ICC profile", "orientation"}
_PHOTO = _LOOK | {"pixel size", "EXIF data"}
_CALIBRATION = {"pixel size", "slice spacing and time step", "position"}
_OME = _CALIBRATION | {"channel names", "channel colours", "pyramid"}
_TIFF = Reader("tiff.tiff_reading:read", b"II|MM", "tiff.tiff_reading:first_axes")

FORMATS = {
    "ome-tiff": Format(
        "OME-TIFF",
        (".ome.tif", ".ome.tiff", ".ome.btf"),
        _TIFF,
        Writer("tiff.tiff_writing:write_ome_tiff", _OME | _LOOK, "records:in_tiff"),
    ),
    "tiff": Format(
        "Plain TIFF",
        (".tif", ".tiff", ".btf", ".tf8"),
        _TIFF,
        Writer(
            "tiff.tiff_writing:write_tiff", {"pixel size", "pyramid"} | _LOOK, "records:in_tiff"
        ),
    ),
    "ome-zarr": Format(
        "OME-Zarr",
        (".ome.zarr", ".zarr"),
        Reader("zarr.zarr_reading:read", first_axes="zarr.zarr_reading:first_axes"),
        Writer("zarr.zarr_writing:write", _OME, "records:in_zarr"),
    ),
    "png": Format(
        "PNG",
        (".png",),
        Reader("photos:read_png", b"\x89P"),
        Writer("photos:write_png", _PHOTO, "records:in_png"),
    ),
    "jpeg": Format(
        "JPEG",
        (".jpg", ".jpeg"),
        Reader("photos:read_jpeg", b"\xff\xd8"),
        Writer("photos:write_jpeg", _PHOTO, "records:in_jpeg"),
    ),
    "lsm": Format("Zeiss LSM", (".lsm",), _TIFF),
    "stk": Format("MetaMorph STK", (".stk",), _TIFF),
    "slide": Format("Whole-slide TIFF", (".svs", ".ndpi", ".qptiff", ".scn", ".bif"), _TIFF),
    "nd2": Format(
        "Nikon ND2", (".nd2",), Reader("vendors.nikon:read", b"\xda\xce\xbe\x0a", library="nd2")
    ),
    "czi": Format(
        "Zeiss CZI",
        (".czi",),
        Reader("vendors.zeiss:read", b"ZISRAWFILE", library="czifile", python=(3, 12)),
    ),
    "lif": Format(
        "Leica LIF",
        (".lif",),
        Reader("vendors.leica:read", rb"p\0\0\0.{4}\*.{4}<\0", library="liffile"),
    ),
    "mrc": Format(
        "MRC",
        (".mrc", ".mrcs", ".map", ".rec", ".st", ".ali", ".mrc.gz", ".map.gz"),
        Reader("vendors.ccpem:read", b".{208}MAP[ \0]", library="mrcfile"),
    ),
    "deltavision": Format(
        "DeltaVision",
        (".dv", ".r3d"),
        Reader("vendors.deltavision:read", b".{96}(\xa0\xc0|\xc0\xa0)", library="mrc"),
    ),
}
UNSUPPORTED = {
    suffix: title
    for title, suffixes in {
        "Olympus": ".oib .oif .oir .vsi",
        "Imaris": ".ims",
        "Leica": ".lei .lof .xlef",
        "Zeiss ZVI": ".zvi",
        "Gatan": ".dm2 .dm3 .dm4 .dm5",
        "Thermo Fisher": ".emd .ser .eer",
        "Hamamatsu": ".dcimg .his .vms .vmu",
        "Abberior": ".obf .msr",
        "Andor": ".sif",
        "Princeton Instruments": ".spe",
        "Photon-counting": ".sdt .ptu",
        "Akoya": ".im3",
        "Philips": ".isyntax",
        "Volocity": ".mvd2",
        "3i": ".sld .sldy",
        "3DHistech": ".mrxs",
        "Bio-Rad": ".pic",
        "ICS": ".ics",
        "DICOM": ".dcm",
        "NIfTI": ".nii .nii.gz",
        "NRRD": ".nrrd",
        "FITS": ".fits",
        "Zipped Zarr": ".zarr.zip .ozx",
        "Camera raw": ".3fr .arw .cr2 .cr3 .crw .dcr .dng .erf .fff .iiq .kdc .mef .mos .mrw .nef "
        ".nrw .orf .pef .raf .raw .rw2 .rwl .sr2 .srf .srw .x3f",
        "BMP": ".bmp",
        "GIF": ".gif",
        "WebP": ".webp",
        "HEIF": ".heic .heif .avif",
        "JPEG 2000": ".jp2 .j2k .jpx",
        "JPEG XL": ".jxl",
        "Netpbm": ".pbm .pgm .ppm .pnm",
        "OpenEXR": ".exr",
        "Photoshop": ".psd .psb",
        "Targa": ".tga",
    }.items()
    for suffix in suffixes.split()
}
"""Images that cannot be read. In a folder they fail, where other files are passed over."""
WRITERS = {name: each.writer for name, each in FORMATS.items() if each.writer}


def split_name(path: Path) -> tuple[str, str | None]:
    """Return a name without its image suffix, and the format that the suffix stands for."""
    for format_name, each in FORMATS.items():
        for suffix in each.suffixes:
            if path.name.lower().endswith(suffix):
                return path.name[: -len(suffix)], format_name
    return path.name, None


def unsupported_format(path: Path) -> str | None:
    name = path.name.lower()
    return next((title for suffix, title in UNSUPPORTED.items() if name.endswith(suffix)), None)


def is_image_name(path: Path) -> bool:
    """Tell whether a name is an image's, be it of a format that can be read or not."""
    return bool(split_name(path)[1] or unsupported_format(path))


def writable(format_name: str) -> str:
    """Return the format in which to write what was read in this one."""
    return format_name if format_name in WRITERS else "ome-tiff"


def is_store(path: Path) -> bool:
    """Tell whether a folder is a Zarr group or array."""
    return any((path / name).is_file() for name in ("zarr.json", ".zgroup", ".zarray"))
