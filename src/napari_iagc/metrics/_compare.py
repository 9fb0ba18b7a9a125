"""Every method on one image, measured."""

from __future__ import annotations

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple, overload

from .._arrays.units import Range
from .._engine import Enhancement, Options
from .._methods import method_of, parse_method
from .._methods.curve import Array
from .._methods.method import Parameters
from ._emeg import emeg
from ._gmsd import gmsd
from ._pcqi import pcqi
from ._planes import check_alike, range_of, shared_range, single_frame

if TYPE_CHECKING:
    import pandas as pd

INPUT = "input"
DEFAULT_METHODS = ("iagc", "balanced", "agcwd", "he", "hm", "imadjust", "sece")
"""Scripts count on these rows, so newer methods are compared only when named."""
EXPLANATIONS = {
    "emeg": "Local contrast, from 0 to 1. Higher is more contrast, but noise raises it too.",
    "gmsd": "How much the edges differ from the reference's. Lower is better; 0 is no change.",
    "pcqi": "Perceived contrast quality. Above 1 is better than the reference.",
}


class Row(NamedTuple):
    """One method's scores. `contrast`, `structure` and `intensity` are the parts of `pcqi`."""

    method: str
    emeg: float
    gmsd: float
    contrast: float
    structure: float
    intensity: float
    pcqi: float
    seconds: float


class Trial(NamedTuple):
    """A row, the pixels behind it, and the range in which they were measured."""

    row: Row
    pixels: Array
    scale: Range


class Comparison(Sequence[Row]):
    """The rows that `compare` returns. It prints as a table."""

    def __init__(self, rows: Sequence[Row], has_reference: bool) -> None:
        self._rows, self._has_reference = tuple(rows), has_reference

    @overload
    def __getitem__(self, index: int) -> Row: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Row]: ...
    def __getitem__(self, index: int | slice) -> Row | Sequence[Row]:
        return self._rows[index]

    def __len__(self) -> int:
        return len(self._rows)

    def to_dataframe(self) -> pd.DataFrame:
        """Return the rows as a pandas table."""
        import pandas as pd

        return pd.DataFrame(list(self._rows))

    def __repr__(self) -> str:
        width = max(len(row.method) for row in self._rows) + 2
        titles = ("EMEG", "GMSD", "Pc", "Ps", "Pi", "PCQI")
        lines = ["method".ljust(width) + "".join(f"{title:>7}" for title in titles) + "       ms"]
        for method, *values, seconds in self._rows:
            cells = "".join(f"{score:7.3f}" for score in values)
            lines.append(f"{method:{width}}{cells}{1000 * seconds:9.1f}")
        against = "the reference" if self._has_reference else "the input: no reference was given"
        return "\n".join([*lines, f"GMSD and PCQI are measured against {against}."])


def scores(name: str, pixels: Array, reference: Array, scale: Range, seconds: float) -> Row:
    return Row(
        name,
        emeg(pixels, intensity_range=scale),
        gmsd(pixels, reference, intensity_range=scale),
        *pcqi(pixels, reference, intensity_range=scale),
        seconds,
    )


def trials(image: Any, reference: Any, methods: Sequence[Any], options: Options) -> Iterator[Trial]:
    """Yield the input's trial, and then each method's."""
    chosen = [parse_method(method) for method in methods]
    image = single_frame(image)
    if reference is None:
        reference, scale = image, range_of(image, options)
    else:
        reference = single_frame(reference, "reference")
        check_alike(image, reference)
        scale = shared_range([image, reference], options)

    def scored(name: str, pixels: Array, seconds: float) -> Trial:
        return Trial(scores(name, pixels, reference, scale, seconds), pixels, scale)

    yield scored(INPUT, image, 0.0)
    Enhancement([image], options).results()  # so that no method's time includes compiling
    for parameters in chosen:
        start = time.perf_counter()
        pixels = Enhancement([image], replace(options, method=parameters)).results()[0]
        yield scored(_name(parameters), pixels, time.perf_counter() - start)


def _name(parameters: Parameters) -> str:
    return method_of(parameters).name if parameters == type(parameters)() else repr(parameters)


def compare(
    image: Any,
    reference: Any = None,
    methods: Sequence[Any] = DEFAULT_METHODS,
    *,
    intensity_range: Any = "auto",
) -> Comparison:
    """Enhance an image by each method, and measure the results.

    Parameters
    ----------
    image : array
        One grey or RGB(A) frame of at least 11 x 11 pixels.
    reference : array, optional
        The same scene, well exposed and in the same units. By default, the image itself.
    methods : sequence of names or parameters
        By default IAGC, Balanced, AGCWD, HE, HM, Imadjust and SECE. Name any others.
    intensity_range : str or (low, high)
        As in `enhance`.

    Returns
    -------
    sequence of named tuples
        A row for the input and for each method: ``method``, ``emeg``, ``gmsd``,
        ``contrast``, ``structure``, ``intensity``, ``pcqi`` and ``seconds``. It prints as a
        table, and ``to_dataframe()`` converts it.

    Examples
    --------
    >>> ramp = np.arange(144, dtype=np.uint8).reshape(12, 12)
    >>> [row.method for row in compare(ramp // 2, ramp, methods=["iagc", "he"])]
    ['input', 'iagc', 'he']
    """
    several = isinstance(methods, Iterable) and not isinstance(methods, str | Mapping)
    methods = methods if several else [methods]
    options = Options.parse({"intensity_range": intensity_range})
    rows = [trial.row for trial in trials(image, reference, methods, options)]
    return Comparison(rows, reference is not None)
