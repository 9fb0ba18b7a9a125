"""The paper's experiments, and its tables as text."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from .._engine import Options
from .._methods.curve import LEVELS, WHITE, Array
from ._compare import INPUT, trials
from ._printed import PRINTED

GAMMAS = {"bright": 0.3, "dimmed": 2.0}
_METHODS = ("he", "hm", "agcwd", "imadjust", "sece", "iagc")
_ROWS = (INPUT, *_METHODS)
_TABLES = {"EMEG and GMSD": slice(0, 2), "PCQI": slice(2, 6)}
_COLUMNS = ("E", "G", "Pc", "Ps", "Pi", "P")


def scores(original: Array, distortion: str) -> Array:
    """Return a row of E, G, Pc, Ps, Pi, P and seconds, times 1000, for each of `_ROWS`."""
    v = original[..., :3].max(axis=-1) if original.ndim == 3 else original
    table = np.floor(WHITE * (LEVELS / WHITE) ** GAMMAS[distortion] + 0.5).astype(np.uint8)
    # The paper enhances every distorted image, so the gate is not asked.
    methods = [{"name": m, "mode": distortion} if m == "iagc" else m for m in _METHODS]
    rows = [trial.row[1:] for trial in trials(table[v], v, methods, Options())]
    return np.asarray(1000 * np.array(rows))


def _line(label: str, cells: Iterable[str], width: int) -> str:
    return f"{label:17}" + "".join(f"{cell:>{width}}" for cell in cells)


def tables_1_to_4(originals: Mapping[str, Array]) -> Iterator[str]:
    """Yield lines that put our figures beside the printed ones."""
    ours = {key: scores(originals[key[1]], key[0]) for key in PRINTED}
    number = 0
    for distortion in GAMMAS:
        for title, part in _TABLES.items():
            number += 1
            yield f"Table {number}: {title} x 1000, {distortion} images. Ours (printed)"
            yield _line("", _COLUMNS[part], 15)
            for key in (key for key in PRINTED if key[0] == distortion):
                for method, row in zip(_ROWS, ours[key], strict=True):
                    pairs = zip(row[part], PRINTED[key][method][part], strict=True)
                    yield _line(f"{key[1]} {method}", (f"{a:.1f} ({b:4})" for a, b in pairs), 15)
            yield ""
    differences = np.array(
        [np.abs(ours[key][:, :6] - [PRINTED[key][method] for method in _ROWS]) for key in PRINTED]
    )
    worst = zip(_ROWS, differences.max(axis=(0, 2)), strict=True)
    yield f"Largest difference in {differences.size} cells: " + ", ".join(
        f"{m} {d:.2f}" for m, d in worst
    )


def tables_5_to_7(originals: Iterable[Array]) -> Iterator[str]:
    """Yield lines of averages over any 8-bit images."""
    every = np.array([[scores(image, distortion) for distortion in GAMMAS] for image in originals])
    means = every.mean(axis=0)
    for number, (title, part) in enumerate(_TABLES.items(), 5):
        yield f"Table {number}: average {title} x 1000, over {len(every)} images"
        yield _line("", _COLUMNS[part], 9)
        for distortion, rows in zip(GAMMAS, means, strict=True):
            for method, row in zip(_ROWS, rows, strict=True):
                yield _line(f"{distortion} {method}", (f"{value:.1f}" for value in row[part]), 9)
        yield ""
    yield "Table 7: average time per image, in ms"
    for method, milliseconds in zip(_METHODS, means[:, 1:, 6].mean(axis=0), strict=True):
        yield _line(method, [f"{milliseconds:.1f}"], 9)
