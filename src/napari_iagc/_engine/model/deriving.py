"""From histograms to curves, and from those to each channel's `Correction`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..._methods import method, method_of
from ..._methods.curve import WHITE, Array, unchanged, weakened
from ..._methods.method import Parameters, mean_level
from ..._methods.none import NoCurve
from ..correction import Correction
from ..light.illumination import Shading
from ..measure.intensity_range import Intensities
from ..options import Options


def derive(
    parameters: Parameters, strength: float, histograms: Array, surveys: Array | None
) -> Array:
    """Return a curve for each of (groups..., 256) histograms: the identity for a blank one."""
    groups = histograms.shape[:-1]
    surveys = histograms[..., :0] if surveys is None else surveys
    occupied = histograms > 0
    curves = unchanged(int(np.prod(groups)), "blank").reshape(groups)
    varied = occupied.sum(axis=-1) > 1
    if varied.any():
        statistics = method.Statistics(histograms[varied], surveys[varied])
        curves[varied] = method_of(parameters).curves(parameters, statistics)
    curves["mean"] = mean_level(histograms)
    ends = occupied.argmax(axis=-1) + occupied[..., ::-1].argmax(axis=-1)
    curves["span"] = (WHITE - ends) * varied
    return weakened(curves, strength)


def corrections_of(
    intensities: Intensities,
    shadings: Sequence[Shading | None],
    options: Options,
    remark: str,
    channels: Sequence[int],
    fades: Array | None,
    curves: Array,
    tiles: Array | None,
) -> list[Correction]:
    """Put together the corrections of some `channels`, given their (C, frames...) parts."""
    corrections = []
    for i, c in enumerate(channels):
        shading, (low, high) = shadings[c], intensities.ranges[c].tolist()
        notes = [intensities.notes[c], shading.remark if shading else "", remark]
        own_fades = None if fades is None else fades[i, ...]
        corrections.append(
            Correction(
                shading,
                (low, high),
                own_fades,
                curves[i, ...],
                None if tiles is None else tiles[i],
                is_linear=isinstance(options.method, NoCurve),
                nodata=options.nodata,
                notes=tuple(filter(None, notes)),
            )
        )
    return corrections
