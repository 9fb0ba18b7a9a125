"""What the widget asks of an `Enhancement`: a region of it, plots, and quick changes to it."""

from __future__ import annotations

import copy
import functools
import uuid
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from .._arrays.accepting import dtype_of
from .._arrays.axes import LEADING, Layout
from .._arrays.block import Block, Place, ValidValues
from .._arrays.grid import Index, spread
from .._methods.curve import LEVELS, Array
from .._methods.method import MARGIN as SURVEY_MARGIN
from .._methods.method import mean_level
from .._tasks.gathering import gather
from .._tasks.graph import Call, Graph
from .._tasks.running import compute
from .apply.one_block import apply_to_block
from .apply.whole_image import RangeWatch
from .auto.deciding import Findings, findings_of
from .corrected import corrected
from .enhancement import Enhancement
from .light.fields import at_pixels, field_of
from .light.gains import with_gain
from .options import OPTIONS, Options
from .plan.fitting import Channel, curve_settings
from .plan.model import Model
from .sample import Sample
from .statistics.channel import ChannelStatistics
from .tones.counting import count_levels
from .tones.fitter import Fitter
from .tones.histograms import Histograms
from .tones.tiling import table_at

_MOST_PLOTTED_FRAMES = 200
_FRAMES_AT_A_TIME = 8
_MOST_DENOISED_PIXELS = 1 << 25  # for the plot of brightness: a few seconds' work


def retuned(enhancement: Enhancement, options: Options) -> Enhancement:
    """Return an enhancement with those of `options` that need no new measurement."""
    old = enhancement.options
    options = options.with_output_type(dtype_of(enhancement.measured))
    tuning = {name: getattr(options, name) for name, about in OPTIONS.items() if about.tuning}
    tuning["adjustments"] = options.adjustments
    new = replace(old, given=old.given - tuning.keys() | options.given & tuning.keys(), **tuning)
    is_same = all(getattr(old, name) == value for name, value in tuning.items())
    if not enhancement.is_fitted or (is_same and (new.given == old.given or not options.auto)):
        return enhancement
    if options.auto and not options.decisions and bool(old.strength) != bool(new.strength):
        afresh, lazy, full_scan = (
            replace(new, decisions=()),
            enhancement.lazy,
            enhancement.full_scan,
        )
        return Enhancement(enhancement.resolutions, afresh, lazy=lazy, full_scan=full_scan)
    other = copy.copy(enhancement)
    other.options, other.channels = new, []
    for c, (plan, blocks) in enumerate(enhancement.channels):
        own = enhancement.resolutions.scaled(new.plain(c))
        plan = replace(plan, tones=plan.tones.retuned(own), **curve_settings(own))
        other.channels.append(Channel(plan, blocks))
    return other


class Region(NamedTuple):
    """Part of an image before and after, in the image's axes, and the model of its frames."""

    before: Array
    after: Array
    model: Model
    place: Place
    denoised: list[Block]
    """While these are kept, other curves for this region do not denoise it again."""

    def table_at(self, y: int, x: int) -> Array:
        """Return the first channel's 256 outputs at a pixel of the frame, in the middle frame."""
        middle = [np.array([length // 2]) for length in self.model.frames]
        tones = self.model.channels[0].tones.of_frames(middle)
        if tones.tiles is None:
            return tones.tables.ravel()
        pixel = self.place._replace(rows=range(y, y + 1), columns=range(x, x + 1))
        table = table_at(tones.tiles.reshape(tones.tiles.shape[-3:]), pixel)
        levels = LEVELS if tones.gains is None else with_gain(tones.gains.ravel()[0], LEVELS)
        return np.asarray(np.interp(levels, LEVELS, table))

    def histograms(self) -> tuple[Array, Array]:
        """Return the 256 counts of the first channel, before and after."""
        model, valid = self.model, ValidValues(nodata=self.model.channels[0].nodata)

        def count(pixels: Array, black_and_white: Any) -> Array:
            block = Block(model.layout.canonical(pixels)[:1], None, self.place, valid)
            return count_levels(block, black_and_white, tuple(range(len(model.frames)))).ravel()

        shown = model.options.display_ranges(model.ranges)
        return count(self.before, model.ranges[0]), count(self.after, shown[0])


def region_of(
    enhancement: Enhancement,
    resolution: int,
    region: Sequence[slice],
    on_missed: Callable[[str], None] | None = None,
) -> Region:
    """Enhance part of one resolution, just as it is in the whole result."""
    layout, resolutions = enhancement.layout, enhancement.resolutions
    parts = layout.arrange(region, slice(0, None))
    measured = zip(resolutions.frames_of(resolution), parts[LEADING], strict=True)
    frames = [along[part] for along, part in measured]
    whole = resolutions.place(resolution)
    place = whole.at(whole.rows[parts[-3]], whole.columns[parts[-2]])
    around = place.grown(max(plan.margin for plan, _ in enhancement.channels), whole)
    plane = (slice(along[0], along[-1] + 1) for along in (around.rows, around.columns))
    parts = (*parts[LEADING], *plane, parts[-1])
    pixels = layout.canonical(np.asarray(resolutions[resolution][layout.restore(parts)]))
    before = Block(pixels, None, around).cropped(place).pixels
    held: list[Block] = []
    denoised = [_denoised(enhancement, resolution, c, parts, held) for c in frames[0]]
    model = enhancement.model(frames)  # only now, so that its histograms find the held blocks
    after = np.empty(before.shape, model.options.dtype or before.dtype)
    watch = on_missed and RangeWatch(on_missed)
    for i, (c, plan) in enumerate(zip(frames[0], model.channels, strict=True)):
        block = Block(pixels[i : i + 1], None, around, ValidValues(nodata=plan.nodata))
        if plan.denoising:
            block = replace(block, pixels=denoised[i])
        elif fields := enhancement.channels[c].blocks.fields:
            graph, wanted = Graph(), product([0], *(along.tolist() for along in frames[1:]))
            evening = compute(graph, [fields.of(graph, f) for f in wanted])
            block = corrected(block, around, None, evening, fields.exempt)
        if watch:
            watch.check(block, plan)
        apply_to_block(block, place, plan, model.dtype, model.options.dtype, after[i : i + 1])
    return Region(layout.original(before), layout.original(after), model, place, held)


def _denoised(
    enhancement: Enhancement,
    resolution: int,
    channel: int,
    parts: Sequence[slice],
    held: list[Block],
) -> Any:
    """Return a channel's corrected pixels in a region, if it is denoised. `held` gains blocks.

    These are the blocks that its histograms are counted in, so that one denoising serves both.
    """
    resolutions, (plan, blocks) = enhancement.resolutions, enhancement.channels[channel]
    if not plan.denoising:
        return None
    if resolution != resolutions.measured:
        raw, frames = resolutions.blocks(resolution, lazy=True), resolutions.frames_of(resolution)
        blocks = enhancement.channels_on(raw, frames[1:])[channel].blocks
    wanted = [range(n)[part] for n, part in zip(blocks.shape, (slice(1), *parts[1:]), strict=True)]
    splits = [dict(blocks.grid.split(axis, along)) for axis, along in enumerate(wanted)]
    pieces = np.empty(list(map(len, splits)), object)
    indices = list(product(*splits))
    held += (found := blocks.hold([index[:-1] for index in indices], (0, SURVEY_MARGIN)))
    for i, (index, block) in enumerate(zip(indices, found, strict=True)):
        own = block.cropped(blocks.place.at(*blocks.span(index[:-1]))).pixels
        inside = (split[at] for split, at in zip(splits, index, strict=True))
        pieces.flat[i] = own[tuple(slice(along.start, along.stop) for along in inside)]
    return np.block(pieces.tolist())


def warm_up(enhancement: Enhancement, model: Model) -> None:
    """Compile the kernels that applying `model` to this image needs, on made-up pixels."""
    first = [np.zeros(1, np.intp)] * len(model.frames)
    for plan, side in product(model.channels, (2, 1024)):  # large frames take other kernels
        shape = *[1] * len(first), side, side, enhancement.resolutions.components
        block = Block(np.zeros(shape, model.dtype), None, Place.of_frame((side, side)))
        block = corrected(block, block.place, plan.denoising)
        out = np.empty(shape, model.options.dtype or model.dtype)
        plan = replace(plan, tones=plan.tones.of_frames(first))
        apply_to_block(block, block.place, plan, model.dtype, model.options.dtype, out)


@functools.cache
def compile_ahead(dtype: np.dtype[Any], components: int, *, denoise: bool) -> None:
    """Compile the kernels that `auto` may need for such an image, on made-up pixels."""
    light = np.linspace(20, 60, 64)[:, None]
    frame = np.random.default_rng(0).poisson(light, (64, 64, components)).astype(dtype).squeeze()
    options = {"method": "he", "keep_detail": 1, "correct_shading": "frame", "denoise": denoise}
    Enhancement([frame], Options.parse(options)).results()


def findings(enhancement: Enhancement, channel: int) -> tuple[Findings, Array]:
    """Return what `auto` would see in a channel, such as fading. This reads a sample.

    With it comes the standard deviation, at each of the 256 levels and in levels, of the finest
    noise: that is what looks like grain, and a texture is not mistaken for it.
    """
    plan, blocks = enhancement.channels[channel]
    statistics = ChannelStatistics(Sample([blocks.raw], full_scan=False))
    values = np.linspace(*plan.range, len(LEVELS))
    sigmas = [n.span * np.sqrt(n.variance((values - n.black) / n.span)) for n in statistics.noise]
    return findings_of(statistics), np.mean(sigmas, axis=0) / (values[1] - values[0])


class Brightness(NamedTuple):
    """Mean levels at `frames`, as far as they are known, and the classes met so far."""

    frames: Array
    before: Array
    after: Array
    classes: frozenset[str]


def brightness(
    enhancement: Enhancement, position: Sequence[int], counted: dict[Any, Histograms]
) -> Iterator[Brightness]:
    """Yield the brightness of ever more frames of the sequence through `position`.

    `counted` keeps the frames' histograms, for a later call with other curves.
    """
    axis, frames = enhancement.layout.sequence or 0, enhancement.frames_at(position)
    plan, blocks = enhancement.channels[frames[0][0]]
    histograms = plan.tones.histograms if isinstance(plan.tones, Fitter) else None
    if histograms is None or histograms.shared or histograms.time_course:
        histograms = counted.setdefault(blocks, Histograms([blocks], plan.range, "frame"))
    along = enhancement.resolutions.frames_of(0)[axis]
    most = _MOST_DENOISED_PIXELS // (blocks.height * blocks.width) if plan.denoising else np.inf
    plotted = spread(len(along), int(np.clip(most, 2, _MOST_PLOTTED_FRAMES)))
    before, after, classes = [], [], set()
    for start in range(0, len(plotted), _FRAMES_AT_A_TIME):
        frames[axis] = along[plotted[start : start + _FRAMES_AT_A_TIME]]
        graph, model, own = Graph(), enhancement.model(frames), [np.zeros(1, np.intp), *frames[1:]]
        (counts,) = compute(graph, [gather(graph, histograms.groups, histograms.total, own)])
        before += mean_level(counts).ravel().tolist()
        after += mean_level(counts, model.tables).ravel().tolist()
        classes |= set(model.counts) - {"blank"}
        known = plotted[: len(before)]
        yield Brightness(known, np.array(before), np.array(after), frozenset(classes))


def illumination(enhancement: Enhancement) -> Any:
    """Return what the camera would have seen of an even scene, at the measured resolution.

    It is a dask array of float32, with a chunk for each frame.
    """
    from .._tasks.lazy import lazy_array  # importing dask.array takes a while

    channels, layout = enhancement.channels, enhancement.layout
    if not any(plan.shading for plan, _ in channels):
        raise ValueError("No uneven illumination is corrected, so there is no light to show.")
    shape = (len(channels), *channels[0].blocks.shape[1:])
    frame_shape = (*[1] * len(shape[LEADING]), *shape[-3:])

    def chunk(graph: Graph, index: Index) -> Call:
        c, *frame = layout.arrange(index, 0)[LEADING]
        plan, blocks = channels[c]
        even = field_of(np.ones((1, 1, 1)), np.zeros(1))
        field = blocks.fields.of(graph, (0, *frame)) if blocks.fields else even
        return _lit_frame, field, frame_shape, *plan.range, layout

    chunks = [(n,) * (whole // n) for n, whole in zip(frame_shape, shape, strict=True)]
    name = f"iagc-light-{uuid.uuid4().hex}"
    return lazy_array(name, layout.restore(chunks), np.dtype(np.float32), chunk)


def _lit_frame(field: Array, shape: Index, black: float, white: float, layout: Layout) -> Array:
    """Show the light on a scene a quarter of the way to white, so that haze and gain both tell."""
    frame = np.full(shape, white, np.float32)  # as alpha, opaque
    seen = (black + (white - black) / 4 - field[1]) / np.maximum(field[0], 1e-6)
    frame[..., :3] = at_pixels(seen[None], Place.of_frame((shape[-3], shape[-2])))[0]
    return layout.original(frame)
