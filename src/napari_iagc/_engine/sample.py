"""The frames and pixels of a channel that all estimates are made from.

A sample is bounded, however large the image, and is the same for any chunking. It is seen in
two ways: as rows of neighbouring pixels, and as thumbnails of whole frames.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import chain, islice, product
from typing import Any, NamedTuple, TypeVar

import numpy as np

from .._arrays.axes import LEADING
from .._arrays.block import Block
from .._arrays.grid import Index, spread
from .._arrays.units import Range
from .._methods.curve import Array
from .._tasks.blocks import Blocks
from .._tasks.graph import Graph, Task
from .._tasks.running import compute
from .pixels import Pixels, as_floats

T = TypeVar("T")

SAMPLED_FRAMES = 16
SAMPLED_PIXELS = 1 << 20  # per channel; up to twice as many are taken whole
THUMBNAIL_SIDE = 256
_FROM_END_TO_END, _IN_A_ROW = 9, 7  # frames that show fading, and flicker
_WHOLE_FRAME = 1 << 24  # pixels; of a larger frame, only windows are read
_WINDOW_SIDE = 512
_MOST_IMAGES = 8  # more than these share their pixels, so that the sample stays bounded
_TILED_PIXELS = 1 << 18  # in which noise is measured
_GLANCE = 1 << 14  # pixels of a frame that tell how much it varies
_SPARSE = 8  # if fewer than one sampled pixel in so many counts, more rows are read,
_MOST_DENSER = 16  # up to so many times as many
_LEAST_MASKED_SHARE = 0.25  # a smaller mask picks a specimen, and says little of the frame


class Frame(NamedTuple):
    image: Blocks
    position: Index
    """Along the leading axes."""


class Window(NamedTuple):
    """A frame, or a square of a very large one. Its rows may have a step."""

    frame: Frame
    rows: range
    columns: range


class Sample:
    """One channel of an image, or of several images that are to be treated alike.

    `windows` start as 16 frames spread over each image. `statistics.search` adds those in which
    it finds what the first missed. With `full_scan`, it may read everything to that end.
    """

    def __init__(self, images: Sequence[Blocks], *, full_scan: bool) -> None:
        self.images, self.full_scan = images, full_scan
        self.budget = max(1, SAMPLED_PIXELS // math.ceil(len(images) / _MOST_IMAGES))
        """About how many pixels are taken from each image."""
        self.first_looks = [first_look(image, self.budget) for image in images]
        self.windows = [w for look in self.first_looks for w in thinned(look, self.budget)]
        self.rows: list[Array] = []
        """The `counted` values of each window, once they are read."""
        self.found: list[Window] = []
        """The windows, whole, in which a search found unexpected values."""
        self._thumbnails: dict[Frame, Array] = {}

    @property
    def is_partial(self) -> bool:
        """Whether the first look passed over frames, or parts of very large ones."""
        return not all(map(covers, self.first_looks))

    def through(self, images: Sequence[Blocks]) -> Sample:
        """Return the same windows of other `images`, such as these with their light evened out."""
        instead = dict(zip(self.images, images, strict=True))
        other = Sample(images, full_scan=self.full_scan)
        other.windows, other.found = (
            [w._replace(frame=Frame(instead[w.frame.image], w.frame.position)) for w in windows]
            for windows in (self.windows, self.found)
        )
        return other

    def spread(self, count: int) -> list[Frame]:
        """Return about `count` frames, spread evenly over all images."""
        chosen = [self.images[i] for i in spread(len(self.images), count)]
        return [frame for image in chosen for frame in spread_frames(image, count // len(chosen))]

    def fullest(self, count: int, valid_range: Range) -> list[Frame]:
        """Return up to `count` of the sampled frames that vary most, the fullest first.

        They are spread over those that vary at least half as much as that one.
        """
        spreads: dict[Frame, float] = {}
        for window, rows in zip(self.windows, self.rows, strict=True):
            values = rows[:, :: 1 + rows.size // _GLANCE].astype(float)
            values = values[(values >= valid_range[0]) & (values <= valid_range[1])]
            with np.errstate(over="ignore", invalid="ignore"):
                own = float(np.nan_to_num(values.std())) if values.size else 0.0
            spreads[window.frame] = max(own, spreads.get(window.frame, 0))
        ranked = sorted(spreads, key=spreads.__getitem__, reverse=True)
        ranked = [frame for frame in ranked if spreads[frame] >= spreads[ranked[0]] / 2]
        return [ranked[i] for i in spread(len(ranked), count)]

    def tiles(self, frames: Sequence[Frame], side: int, valid_range: Range) -> Array:
        """Return (n, side, side, 1 or 3) squares of neighbouring pixels, NaN where none counts.

        They lie all over these sampled `frames`, and over the first, which may be emptier.
        """
        frames = list(dict.fromkeys([*frames, self.windows[0].frame]))
        windows = list(
            dict.fromkeys(w for w in chain(*self.first_looks, self.found) if w.frame in frames)
        )
        graph, tasks = Graph(), []
        for frame, rows, columns in windows:
            each_way = math.ceil(math.sqrt(_TILED_PIXELS / len(windows)) / side)
            starts = (
                part.start + spread(len(part) // side, each_way) * side for part in (rows, columns)
            )
            down, across = ((first[:, None] + np.arange(side)).ravel() for first in starts)
            if down.size and across.size:
                block = frame.image.pick(graph, frame.position, down, across)
                tasks.append(Task(None, _as_tiles, block, side, valid_range))
        none = np.empty((0, side, side, min(self.images[0].components, 3)), np.float32)
        return np.concatenate([none, *compute(graph, tasks, light=True)])

    def thumbnails(self, frames: Iterable[Frame], valid_range: Range) -> list[Array]:
        """Return each frame's `thumbnail`, with NaN beyond the range. None is read twice."""
        frames, graph = list(frames), Graph()
        new = list(dict.fromkeys(frame for frame in frames if frame not in self._thumbnails))
        found = compute(graph, [refer_to_thumbnail(graph, frame) for frame in new], light=True)
        self._thumbnails |= zip(new, found, strict=True)
        return [_within(self._thumbnails[frame], valid_range) for frame in frames]


def _as_tiles(block: Block, side: int, valid_range: Range) -> Array:
    values = _within(
        thumbnail(replace(block, mask=None), as_floats(block.pixels[:0]).dtype), valid_range
    )
    rows, columns, components = values.shape
    tiles = values.reshape(rows // side, side, columns // side, side, components).swapaxes(1, 2)
    return tiles.reshape(-1, side, side, components)


def _within(thumbnail: Array, valid_range: Range) -> Array:
    if np.isinf(valid_range).all():
        return thumbnail
    low, high = map(np.float64, valid_range)
    values = thumbnail.max(axis=-1, keepdims=True)
    return np.where((values >= low) & (values <= high), thumbnail, np.nan)


def numbered_frame(image: Blocks, number: int) -> Frame:
    return Frame(image, tuple(map(int, np.unravel_index(number, image.frames.shape))))


def spread_frames(image: Blocks, count: int) -> list[Frame]:
    """Return up to `count` evenly spaced frames, the first and the last among them."""
    return [numbered_frame(image, n) for n in spread(math.prod(image.frames.shape), count)]


def sequence_through(frame: Frame) -> tuple[list[Frame], list[Frame]]:
    """Return, of the sequence that a frame is part of, 9 frames from end to end and 7 in a row."""
    image, position = frame
    axis = image.layout.sequence or 0
    length = image.frames.shape[axis]
    run = range(length)[max(length - _IN_A_ROW, 0) // 2 :][:_IN_A_ROW]
    course, neighbours = (
        [Frame(image, (*position[:axis], int(i), *position[axis + 1 :])) for i in along]
        for along in (spread(length, _FROM_END_TO_END), run)
    )
    return course, neighbours


def window_shape(image: Blocks) -> Index:
    sides = image.height, image.width
    return sides if math.prod(sides) <= _WHOLE_FRAME else tuple(min(n, _WINDOW_SIDE) for n in sides)


def window_counts(image: Blocks) -> Index:
    """Return how many frames there are, and how many windows down and across each."""
    rows, columns = window_shape(image)
    frames = math.prod(image.frames.shape)
    return frames, math.ceil(image.height / rows), math.ceil(image.width / columns)


def window_at(frame: Frame, down: int, across: int) -> Window:
    rows, columns = window_shape(frame.image)
    return Window(
        frame,
        range(frame.image.height)[down * rows :][:rows],
        range(frame.image.width)[across * columns :][:columns],
    )


def _spread_windows(image: Blocks, frames: int, each_way: int) -> list[Window]:
    sides = zip(
        window_counts(image)[1:], (image.height, image.width), window_shape(image), strict=True
    )
    down, across = (
        range(count)
        if count <= each_way
        else [int((i + 0.5) * length / each_way // side) for i in range(each_way)]
        for count, length, side in sides
    )
    return [window_at(*place) for place in product(spread_frames(image, frames), down, across)]


def first_look(image: Blocks, pixels: int = SAMPLED_PIXELS) -> list[Window]:
    """Return up to 16 frames; of very large frames, 4 windows each, or 16 if there are few."""
    frames = min(SAMPLED_FRAMES, max(1, pixels // window_shape(image)[1]))
    return _spread_windows(image, frames, 4 if window_counts(image)[0] < 4 else 2)


def second_look(image: Blocks) -> list[Window]:
    """Return about four times as many windows, with a very large frame's centre."""
    frames, *windows = window_counts(image)
    if windows == [1, 1]:
        return _spread_windows(image, 4 * SAMPLED_FRAMES - 3, 1)  # the first look's are among these
    return _spread_windows(image, SAMPLED_FRAMES // 2, 9 if frames < 4 else 5)


def covers(windows: Sequence[Window]) -> bool:
    """Tell whether these are all the windows of their image."""
    return len(windows) >= math.prod(window_counts(windows[0].frame.image))


def stride_for(windows: Sequence[Window], pixels: int) -> int:
    """Return one in how many rows to read, to get about so many `pixels` from `windows`."""
    return max(1, len(windows) * math.prod(window_shape(windows[0].frame.image)) // pixels)


def thinned(windows: Sequence[Window], pixels: int, stride: int | None = None) -> list[Window]:
    """Return windows of one image with so few of their rows that about `pixels` are left."""
    stride, result = stride or stride_for(windows, pixels), []
    for i, window in enumerate(windows):
        # Each starts at another row, so a still scene is seen more fully.
        first = min(i * stride // len(windows), len(window.rows) - 1)
        result.append(window._replace(rows=window.rows[first::stride]))
    return result


def read(groups: Sequence[Sequence[Window]], measure: Callable[[Block], T]) -> list[list[T]]:
    """Return what `measure` makes of each window. Channels that share a chunk share its read."""
    graph, windows = Graph(), [window for group in groups for window in group]
    tasks = [
        Task(None, measure, frame.image.pick(graph, frame.position, rows, columns))
        for frame, rows, columns in windows
    ]
    results = iter(compute(graph, tasks, light=not graph.refs))
    return [list(islice(results, len(group))) for group in groups]


def read_rows(looks: Sequence[Sequence[Window]], pixels: int) -> list[dict[Window, Array]]:
    """Thin each list of one image's windows to about so many `pixels` that count, and read them."""
    windows = [thinned(look, pixels) for look in looks]
    rows = read(windows, counted)
    for i, look in enumerate(looks):
        # A small mask, or mostly nodata, leaves room to look closer.
        if (stride := stride_for(look, pixels)) > 1:
            count = sum(part.size - _count_nan(part) for part in rows[i])
            closer = math.ceil(max(1 / _MOST_DENSER, count / pixels) * stride)
            if count < pixels // _SPARSE and closer < stride:
                windows[i] = thinned(look, pixels, closer)
                (rows[i],) = read(windows[i : i + 1], counted)
    return [dict(zip(*pair, strict=True)) for pair in zip(windows, rows, strict=True)]


def _count_nan(values: Array) -> int:
    return int(np.count_nonzero(np.isnan(values))) if values.dtype.kind == "f" else 0


def counted(block: Block) -> Array:
    """Return the (rows, columns) values, or V, of one frame: NaN for those that do not count."""
    pixels = Pixels(block)
    values = as_floats(pixels.values) if pixels.values.dtype.kind == "f" else pixels.values
    if pixels.valid is not None:
        values = np.where(pixels.valid, as_floats(values), np.nan)
    is_view = np.may_share_memory(values, block.pixels)  # which would keep a whole chunk in memory
    return (values.copy() if is_view else values).reshape(pixels.shape[-2:])


def scan(images: Sequence[Blocks], measures: Sequence[Callable[..., T]]) -> list[list[T]]:
    """Read all of each image, and return its `measure(block, numbers)` for each of its blocks.

    `numbers` has the block's leading shape, and says which frame of the image each is.
    """
    graph, tasks = Graph(), []
    for image, measure in zip(images, measures, strict=True):
        for index in (index[:-1] for index in image.grid):
            positions: Any = np.ix_(*image.frames.positions(index))
            numbers = np.ravel_multi_index(positions, image.shape[LEADING])
            tasks.append(Task(None, measure, image.read(graph, index), numbers))
    results = iter(compute(graph, tasks))
    return [list(islice(results, math.prod(image.grid.counts))) for image in images]


def thumbnail_stride(image: Blocks) -> int:
    """Return about how many pixels apart those of a thumbnail are."""
    return math.ceil(max(image.height, image.width) / THUMBNAIL_SIDE)


def refer_to_thumbnail(graph: Graph, frame: Frame, pass_: str = "") -> Task:
    image, stride = frame.image, thumbnail_stride(frame.image)
    rows, columns = (spread(n, math.ceil(n / stride)) for n in (image.height, image.width))
    return Task(None, thumbnail, image.pick(graph, frame.position, rows, columns, pass_))


def thumbnail(block: Block, dtype: Any = np.float32) -> Array:
    """Return one frame's picked pixels as float32 (y, x, 1 or 3), NaN where they do not count.

    They are single pixels from the first to the last, not means, so they have the frame's noise.
    """
    shape = block.pixels.shape[-3:]
    with np.errstate(over="ignore"):
        values = block.pixels.reshape(shape)[..., :3].astype(dtype)
    valid = Pixels(replace(block, mask=None)).valid
    counts = np.ones(shape[:2], bool) if valid is None else valid.reshape(shape[:2])
    if block.mask is not None:
        masked = counts & block.mask.reshape(shape[:2])
        counts = masked if masked.sum() >= _LEAST_MASKED_SHARE * counts.sum() else counts
    if block.pixels.itemsize > values.itemsize:
        counts = counts & np.isfinite(values).all(axis=-1)
    values[~counts] = np.nan
    return values
