"""How far to look: a sample first, more if that shows only noise, and then all that may be read."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

import numpy as np

from ..._arrays.units import Range
from ..._methods.curve import Array
from .appraisal import Appraisal, appraise
from .sampling import SAMPLED_PIXELS, Patch, Sampler
from .searching import Expected, Search, search_further

_MOST_IMAGES = 8  # more than these share their pixels, so that the sample stays bounded
_DIFFERENT = 1.5  # times as wide: a range nearer than this to the sample's does not replace it


class Look:
    """What has been seen of each channel of some images, which share their ranges.

    A closer look replaces an appraisal only if that was plainly wrong. So lazy data, which is not
    searched, gets the range that it would get in memory wherever its sample shows the specimen.
    """

    def __init__(self, samplers: Sequence[Sampler], *, thorough: bool) -> None:
        self._samplers, channels = samplers, range(samplers[0].channels)
        self._budget = max(1, SAMPLED_PIXELS // -(-len(samplers) // _MOST_IMAGES))
        first = [sampler.first_look(self._budget) for sampler in samplers]
        samples = [s.sample(seen, self._budget) for s, seen in zip(samplers, first, strict=True)]
        self._patches = [[list(seen) for seen in first] for _ in channels]
        self._pieces = [[piece for sample in samples for piece in sample[c]] for c in channels]
        self.appraisals = [appraise(pieces) for pieces in self._pieces]

        # The images of which frames, and of which rows at least, were passed over.
        skipped = [i for i, s in enumerate(samplers) if len(first[i]) < math.prod(s.patch_counts)]
        thinned = [i for i, s in enumerate(samplers) if s.stride(first[i], self._budget) > 1]
        self.is_partial = bool(skipped) and not thorough
        if len(samplers) == 1 and skipped and (empty := self._expected(showing=False)):
            self._reconsider({0: search_further(samplers[0], empty)})
        if not thorough:
            return
        showing, empty = (self._expected(showing=s) if skipped or not s else {} for s in (1, 0))
        if showing:
            self._reconsider({i: Search(samplers[i], showing, False).patches() for i in skipped})
        if empty:
            unseen = sorted({*skipped, *thinned})
            self._reconsider({i: Search(samplers[i], empty, True).patches() for i in unseen})

    def _expected(self, *, showing: int) -> dict[int, Expected]:
        """Return what is expected of the channels that show a specimen, or of the others."""
        return {
            c: Expected.after(appraisal)
            for c, appraisal in enumerate(self.appraisals)
            if _shows_specimen(appraisal) == showing
        }

    def _reconsider(self, found: Mapping[int, Mapping[int, list[Patch]]]) -> None:
        """Judge each channel again, with the patches found for it in each image."""
        for c, before in enumerate(self.appraisals):
            holding = {i: patches[c] for i, patches in found.items() if patches.get(c)}
            budget = max(1, SAMPLED_PIXELS // max(1, len(holding)))
            more: list[Array] = []
            for i, patches in holding.items():
                sampler = self._samplers[i]
                if not more and not _shows_specimen(before):  # a few spots may lie between rows
                    more += sampler.rows(patches[:1], 1, [c])[0]
                more += sampler.rows(patches, sampler.stride(patches, budget), [c])[0]
                self._patches[c][i] += patches
            if more and _overrules(after := appraise(self._pieces[c] + more), before):
                self.appraisals[c] = after
                self._pieces[c] += more

    def extremes(self, channel: int) -> Range | None:
        """Return the least and greatest sample in all rows of the patches that were looked at."""
        appraisal = self.appraisals[channel]
        limits = appraisal.limits if appraisal else (-np.inf, np.inf)
        parts = [
            ends
            for sampler, patches in zip(self._samplers, self._patches[channel], strict=True)
            for ends in sampler.extremes(patches, channel, limits)
            if ends.size
        ]
        varied = [ends for ends in parts if ends.min() < ends.max()] or parts
        return (float(min(map(np.min, varied))), float(max(map(np.max, varied)))) if parts else None


def _shows_specimen(appraisal: Appraisal | None) -> bool:
    return appraisal is not None and appraisal.shows_specimen


def _overrules(after: Appraisal | None, before: Appraisal | None) -> bool:
    if after is None or before is None:
        return after is not None
    if after.span > _DIFFERENT * before.span:
        return True
    # The range narrows when what seemed to be spots turns out to be hot pixels beside a specimen.
    return after.shows_specimen and (
        not before.shows_specimen or before.span > _DIFFERENT * after.span
    )
