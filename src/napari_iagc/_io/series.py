"""`Series`: one image of a file, with its calibration and channels."""

from __future__ import annotations

import itertools
import math
import struct
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._arrays.accepting import dtype_of, indexable
from .._arrays.units import Range
from .._messages import Message, setting
from .physical_units import converted, is_time, is_unknown, unit_name
from .quiet import no_warnings

Warn: TypeAlias = Callable[[str], None]
"""Takes a warning for the user, as a sentence."""

DECODE_LIMIT_MB = 1024  # by default: more than any camera's frame, and safe on a laptop
_MOST_PLANES = 10_000_000  # readers keep a list of them, which takes seconds to go through
_MOST_EXPANSION = 10_000  # pixel bytes for each stored byte: ten times what Deflate makes of zeros
_DPI_TOLERANCE = 0.013  # JPEG counts whole dots per centimetre, so 72 dpi comes back as 71.1
_USUAL_DPI = (72, 75, 96, 100, 120, 144, 150, 180, 192, 200, 240, 300, 350, 400, 600)
_SAMPLES = {"red": (255, 0, 0), "green": (0, 255, 0), "blue": (0, 0, 255), "alpha": (255, 255, 255)}
COLOURS = {
    **{"gray": (255, 255, 255), "cyan": (0, 255, 255), "magenta": (255, 0, 255)},
    **{"yellow": (255, 255, 0), "green": (0, 255, 0), "red": (255, 0, 0), "blue": (0, 0, 255)},
}
"""By napari's names. Three or more channels get them in this order, from cyan on."""
MOST_CHANNELS_SHOWN = len(COLOURS) - 1
ORIENTATION = 274  # the tag, in TIFF and EXIF


class FileError(ValueError):
    """A file that cannot be read, or a result that a format cannot hold."""

    def __init__(self, text: str, **remedies: str) -> None:
        text = getattr(text, "marked", text)  # as it is when unpickled
        choices = " or ".join(setting(name, value) for name, value in remedies.items())
        super().__init__(Message(f"{text} Use {choices}." if remedies else text))


@dataclass
class Series:
    """One series of a file. Calibration is by axis letter."""

    levels: list[Any]
    """Its resolutions, from the finest. Arrays that may be far larger than memory."""
    axes: str
    name: str = ""
    scale: dict[str, float] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    """In OME-Zarr's spelling, such as "micrometer"."""
    origin: dict[str, float] = field(default_factory=dict)
    channel_names: list[str | None] = field(default_factory=list)
    channel_colours: list[tuple[int, int, int] | None] = field(default_factory=list)
    dpi: tuple[float, ...] = ()
    """Along X and Y, where the file names a screen's or a printer's, and not a pixel size."""
    icc_profile: bytes | None = None
    exif: bytes | None = None
    display_ranges: Sequence[Range] = ()
    provenance: dict[str, Any] | None = None

    set_aside: dict[int, Series] = field(default_factory=dict)
    """On a file's first series: its series that are not for enhancing, by their place."""
    as_is: str | None = None
    """Why it is not enhanced, if it is one of those."""
    files: set[Path] = field(default_factory=set)
    """Where its pixels lie, in a format that can spread them over several files."""
    stored_zero: int = 0
    """What a 0 in the file is in `levels`, which hold values as they are seen."""
    origin_format: str = ""
    """The format that `native` is for. Only that format writes it back."""
    native: Any = None
    native_only: list[str] = field(default_factory=list)
    """What `native` holds beyond the fields above, to tell the user when it is lost."""

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(self.levels[0].shape)

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype(dtype_of(self.levels[0]).name)  # native, and zarr knows only one int64

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize

    @property
    def rescaled(self) -> bool:
        """Whether its values are no longer in the units of its source."""
        return bool(self.provenance and self.provenance["options"]["dtype"])

    @property
    def exif_tags(self) -> dict[int, Any]:
        if not self.exif:
            return {}
        from PIL import Image  # the command's help needs this module, and must be quick

        tags = Image.Exif()
        with no_warnings(), suppress(SyntaxError, struct.error):
            tags.load(self.exif)
            return dict(tags)
        return {}  # damaged, which is no reason to refuse the pixels

    def length(self, letter: str) -> int:
        return self.shape[self.axes.index(letter)] if letter in self.axes else 1

    def calibrate(self, letter: str, step: float, unit: object) -> None:
        """Set an axis's step, in a unit as any format spells it."""
        self.scale.pop(letter, None)
        self.units.pop(letter, None)
        if (name := unit_name(unit)) and is_time(name) != (letter == "T"):
            name = None  # napari, for one, spreads a single unit over all axes
        if name or step != 1:
            self.scale[letter] = abs(float(step))
        if name:
            self.units[letter] = name
        elif is_unknown(unit) and (lost := f"unit “{unit}”") not in self.native_only:
            self.native_only.append(lost)

    def set_steps(self, steps: Mapping[str, Any], unit: str) -> None:
        """Calibrate each axis that has a positive, finite size in `steps`, all in one `unit`."""
        for letter, step in steps.items():
            if letter in self.axes and isinstance(step, Real) and 0 < float(step) < math.inf:
                self.calibrate(letter, float(f"{step:.12g}"), unit)

    def separate_dpi(self) -> None:
        """Move a scale that is only a screen's or a printer's usual resolution to `dpi`."""
        if not all(self.units.get(letter) in ("inch", "centimeter") for letter in "XY"):
            return
        dpi = tuple(1 / converted(self.scale[a], self.units[a], "inch") for a in "XY")
        if all(any(abs(dots / usual - 1) < _DPI_TOLERANCE for usual in _USUAL_DPI) for dots in dpi):
            self.dpi = dpi
            for letter in "XY":
                del self.scale[letter], self.units[letter]

    def set_position(self, micrometres: Mapping[str, float]) -> None:
        """Set the origin from a stage position, along those axes that have a unit."""
        for letter in micrometres.keys() & self.units.keys():
            self.origin[letter] = converted(micrometres[letter], "micrometer", self.units[letter])

    def set_channels(self, names: Sequence[Any], colours: Sequence[Any] = ()) -> None:
        """Take names, and colours as red, green and blue, if there is one for each channel."""
        if len(names) == self.length("C"):
            self.channel_names = [str(name) if name else None for name in names]
        if len(colours) == self.length("C") and "S" not in self.axes:
            self.channel_colours = [
                None if rgb is None or not any(rgb[:3]) else (int(rgb[0]), int(rgb[1]), int(rgb[2]))
                for rgb in colours
            ]

    def native_for(self, format_name: str) -> Any:
        """Return `native` if the series was read from this format, or else None."""
        return self.native if self.origin_format == format_name else None

    def with_named_axes(self) -> Series:
        """Return it with each Q taken for a Z, T or C that it lacks, as OME formats need."""
        axes = self.axes
        for letter in "ZTC":
            if letter not in axes and "Q" in axes:
                axes = letter.join(axes.rsplit("Q", 1))
        if "Q" in axes:
            limit = "the format holds at most T, Z and C besides the frame"
            raise FileError(f"{limit}, but the axes are {self.axes}.", format="tiff")
        return replace(self, axes=axes)

    def samples_as_channels(self) -> Series:
        names = list(_SAMPLES)[: self.length("S")] if self.length("S") > 2 else ["grey", "alpha"]
        return replace(
            self,
            axes=self.axes.replace("S", "C"),
            channel_names=list(names),
            channel_colours=[_SAMPLES.get(name) for name in names],
        )

    def arranged(self, order: str) -> Series:
        """Return it with the letters of `order` last, and in that order."""
        axes, levels = self.axes, self.levels
        wanted = sorted(range(len(axes)), key=lambda i: order.find(axes[i]))
        if wanted != sorted(wanted):
            levels = [indexable(level).transpose(wanted) for level in levels]
        return replace(self, levels=levels, axes="".join(axes[i] for i in wanted))

    def by_channel(self) -> Series:
        """Return it lazy, as (C, Q..., T, Z, Y, X, S), without other axes of length 1."""
        axes, samples = self.axes, self.length("S")
        index: list[Any] = [slice(None)] * len(axes)
        if samples not in (1, 2, 3, 4):  # no colour, but channels side by side
            axes = axes.replace("S", "Q" if "C" in axes else "C")
        for axis, (letter, length) in enumerate(zip(axes, self.shape, strict=True)):
            if (length == 1 and letter not in "CYX") or (letter == "S" and length == 2):  # 2: alpha
                index[axis] = 0
        axes = "".join(letter for letter, part in zip(axes, index, strict=True) if part != 0)
        if "C" not in axes:
            axes, index = f"C{axes}", [None, *index]
        arrays = [indexable(array)[tuple(index)] for array in self.levels]
        return replace(self, levels=arrays, axes=axes).arranged("CQTZYXS")

    def colour_of(self, channel: int) -> tuple[int, int, int]:
        """Return the file's own red, green and blue for a channel, or else a default."""
        colours, channels = self.channel_colours, self.length("C")
        # Some files give every channel the same colour, which says nothing.
        told = len(colours) == channels and (channels == 1 or len(set(colours)) > 1)
        if told and (colour := colours[channel]) and any(colour):
            return colour
        palette = {1: ["gray"], 2: ["magenta", "green"]}.get(channels, list(COLOURS)[1:])
        return COLOURS[palette[channel % len(palette)]]

    def features(self) -> set[str]:
        """Return the metadata it has that some formats cannot hold."""
        tags = self.exif_tags
        present = {
            "pixel size": self.scale.keys() & {"X", "Y"},
            "slice spacing and time step": self.scale.keys() - {"X", "Y"},
            "position": any(self.origin.values()),
            "channel names": any(self.channel_names),
            "channel colours": any(self.channel_colours),
            "ICC profile": self.icc_profile,
            "EXIF data": self.exif and set(tags) != {ORIENTATION},
            "orientation": tags.get(ORIENTATION, 1) != 1,
            "pyramid": len(self.levels) > 1,
        }
        return {feature for feature, value in present.items() if value}


def data_set(all_series: Sequence[Series]) -> set[Path]:
    """Return the files that the series are spread over, or none if they lie in one."""
    files = {file for series in all_series for file in series.files}
    return files if len(files) > 1 else set()


def check_decodable(what: str, shape: Sequence[int], itemsize: int, limit_mb: float) -> None:
    """Refuse, before decoding, a part of a file that must be decoded whole and is too large."""
    megabytes = math.prod(map(int, shape)) * itemsize / 2**20
    if megabytes > limit_mb:
        raise FileError(
            f"its header declares {what} of {' x '.join(map(str, shape))}, or {megabytes:,.0f} MB, "
            f"and the limit for decoding at once is {limit_mb:,.0f} MB. If the file is sound, "
            f"raise {setting('decode_limit')}."
        )


def check_plane_count(planes: int, file_bytes: int = _MOST_PLANES) -> None:
    """Refuse a header that declares too many planes, or more than its one file has bytes."""
    if planes > (limit := min(file_bytes, _MOST_PLANES)):
        raise FileError(f"its header declares {planes:,} planes; the limit is {limit:,}.")


def check_claimed_size(nbytes: int, files: Iterable[Path], limit_mb: float) -> None:
    """Refuse pixels that are far more than their files could hold. They would be written as 0."""
    stored = itertools.accumulate(file.stat().st_size for file in files if file.is_file())
    if nbytes > limit_mb * 2**20 and not any(size * _MOST_EXPANSION >= nbytes for size in stored):
        raise FileError(
            f"its header declares {nbytes / 2**20:,.0f} MB of pixels, which is over "
            f"{_MOST_EXPANSION:,} times what it stores, and the limit for that is "
            f"{limit_mb:,.0f} MB. If the file is sound, raise {setting('decode_limit')}."
        )
