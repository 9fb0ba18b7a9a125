"""CLAHE, against OpenCV and a plain implementation for any number of dimensions."""

import itertools
import tracemalloc

import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter

import napari_iagc as iagc
from napari_iagc import CLAHE
from napari_iagc._engine import Enhancement, Options, region_of


def scene(*shape, seed=0):
    """Return 0-1: texture, on a slope that gives each tile a histogram of its own."""
    texture = gaussian_filter(np.random.default_rng(seed).random(shape), 1)
    texture = (texture - texture.min()) / np.ptp(texture)
    return 0.4 * texture + 0.6 * sum(
        np.meshgrid(*(np.linspace(0, 1, n) for n in shape), indexing="ij")
    ) / len(shape)


def plain(levels, tiles, clip=3):
    """Return unrounded CLAHE of `levels`, with so many equal `tiles` along each axis."""
    homes = np.meshgrid(
        *(((np.arange(n) + 0.5) * t // n) for n, t in zip(levels.shape, tiles, strict=True)),
        indexing="ij",
    )
    places = [
        (np.arange(n) + (0.5 if axis < levels.ndim - 2 else 0)) * t / n - 0.5
        for axis, (n, t) in enumerate(zip(levels.shape, tiles, strict=True))
    ]
    places = np.meshgrid(
        *(p.clip(0, t - 1) for p, t in zip(places, tiles, strict=True)), indexing="ij"
    )
    result = np.zeros(levels.shape)
    for tile in itertools.product(*map(range, tiles)):
        own = levels[np.all([home == i for home, i in zip(homes, tile, strict=True)], axis=0)]
        counts = np.bincount(np.floor(own + 0.5).astype(int), minlength=256)
        counts = np.minimum(counts, max(int(clip * own.size / 256), 1))
        each, rest = divmod(own.size - counts.sum(), 256)
        counts += each
        counts[:: 256 // max(rest, 1)][:rest] += 1
        weight = np.prod(
            [(1 - abs(p - i)).clip(0) for p, i in zip(places, tile, strict=True)], axis=0
        )
        result += weight * np.interp(levels, np.arange(256), 255 * counts.cumsum() / own.size)
    return result


def bytes_of(*shape, seed=0):
    return np.rint(255 * scene(*shape, seed=seed)).astype(np.uint8)


@pytest.mark.parametrize(
    ("shape", "tile", "clip"),
    [((512, 640), None, 3), ((96, 128), 16, 2), ((64, 400), (32, 100), 40), ((32, 32), None, 3)],
)
def test_uint8_agrees_with_opencv(shape, tile, clip):
    cv2 = pytest.importorskip("cv2")
    image = bytes_of(*shape)
    rows, columns = np.floor_divide(shape, tile) if tile else (8, 8)
    wanted = cv2.createCLAHE(clip, (int(columns), int(rows))).apply(image)
    assert np.abs(iagc.enhance(image, method=CLAHE(tile, clip)).astype(int) - wanted).max() <= 1


@pytest.mark.parametrize(
    ("shape", "tile", "tiles"),
    [
        ((101, 403), None, (8, 8)),
        ((50, 70), 200, (1, 1)),
        ((3, 90), None, (3, 8)),
        ((1, 5), 2, (1, 2)),
        ((21, 40, 50), (7, 20, 25), (3, 2, 2)),
    ],
)
def test_tiles_need_not_divide_the_frame_and_may_be_boxes(shape, tile, tiles):
    image = bytes_of(*shape)
    np.testing.assert_allclose(
        iagc.enhance(image, method=CLAHE(tile)), plain(image, tiles), atol=0.501
    )


@pytest.mark.parametrize("dtype", ["u2", ">i2", "i4", "u8", "f2", "f4", "f8"])
@pytest.mark.parametrize("output", [None, "uint8", "float32"])
def test_deeper_types_work_within_their_range_and_between_levels(dtype, output):
    image = (100 + 1900 * scene(80, 400)).astype(dtype)
    image[0, :2] = 3, 3000
    result = iagc.enhance(image, method="clahe", intensity_range=(100, 2000), dtype=output)
    levels = plain(((image.astype(float) - 100) * 255 / 1900).clip(0, 255), (8, 8))
    black, white, outside = {
        None: (100, 2000, [3, 3000]),
        "uint8": (0, 255, [0, 255]),
        "float32": (0, 1, [-97 / 1900, 2900 / 1900]),
    }[output]
    exact = result.dtype.kind == "f" and result.itemsize > 2
    wanted = black + levels * (white - black) / 255
    wanted[0, :2] = outside
    np.testing.assert_allclose(result, wanted, atol=1e-5 * white if exact else 0.51)


def test_colour_keeps_its_hue(monkeypatch):
    monkeypatch.setattr("napari_iagc._engine.pixels._COLOUR_STRIP", 1000)
    value = bytes_of(64, 90)
    image = np.stack([value, value // 2, value // 4], axis=-1)
    result = iagc.enhance(image, method="clahe")
    np.testing.assert_array_equal(result[..., 0], iagc.enhance(value, method="clahe"))
    np.testing.assert_allclose(
        result, image / value[..., None].clip(1) * result[..., :1], atol=0.51
    )


@pytest.mark.parametrize("edge", [100, 127, 129])
def test_what_does_not_count_leaves_no_halo(edge):
    image = np.random.default_rng(0).normal(100, 8, (256, 256)).astype(np.float32)
    options = {"method": "clahe", "intensity_range": (0, 255)}
    whole, outside = iagc.enhance(image, **options), np.arange(256) >= edge
    for result in (
        iagc.enhance(np.where(outside, np.nan, image), **options),
        iagc.enhance(np.where(outside, 0, image), nodata=0, **options),
        iagc.enhance(np.where(outside, 250, image), mask=~outside, **options),
    ):
        assert np.abs((result - whole)[:, :edge].mean(axis=0)).max() < 2


def test_a_blank_frame_stays_blank():
    movie = np.stack([bytes_of(40, 40), np.full((40, 40), 7, np.uint8)])
    assert (iagc.enhance(movie, method="clahe", smooth=2)[1] == 7).all()


def test_a_scope_shares_one_grid():
    movie = np.stack([bytes_of(64, 64, seed=seed) for seed in range(5)])
    result = iagc.enhance(movie, method="clahe", scope="stack")
    np.testing.assert_allclose(result, plain(movie, (1, 8, 8)), atol=0.501)


def test_smoothing_steadies_a_still_patch():
    movie = np.stack([bytes_of(64, 64, seed=seed) for seed in range(20)])
    movie[:, 30:33, 30:33] = 128
    alone, steadied = (iagc.enhance(movie, method="clahe", smooth=s)[:, 31, 31] for s in (0, 3))
    assert np.diff(steadied.astype(int)).std() < np.diff(alone.astype(int)).std() / 3


@given(
    chunks=st.tuples(
        st.integers(1, 4), st.integers(2, 5), st.integers(15, 40), st.integers(60, 130)
    ),
    tile=st.sampled_from([None, 64, (2, 20, 60)]),
    dtype=st.sampled_from(["u1", "u2", "f4"]),
    options=st.fixed_dictionaries(
        {},
        optional={
            "scope": st.sampled_from(["volume", "stack", "sample"]),
            "smooth": st.just(1),
            "nodata": st.just(120),
            "mask": st.just(np.arange(130) > 70),
            "strength": st.just(0.5),
            "correct_fading": st.just(True),
            "correct_shading": st.just("frame"),
        },
    ),
)
def test_lazy_equals_eager_and_saved_curves(chunks, tile, dtype, options, tmp_path_factory):
    frames = np.s_[:3, :3] if "correct_shading" in options else ...  # each takes a while
    image = bytes_of(4, 5, 40, 130)[frames].astype(dtype)
    options = options | {"method": CLAHE(tile), "axes": "TZYX"}
    eager = iagc.enhance(image, **options)
    np.testing.assert_array_equal(iagc.enhance(da.from_array(image, chunks), **options), eager)
    path = tmp_path_factory.getbasetemp() / "clahe.json"
    iagc.fit(image, **options).save(path)
    np.testing.assert_array_equal(iagc.Curves.load(path).apply(image), eager)


def test_a_pyramid_looks_the_same_at_every_zoom_and_in_a_preview():
    fine = np.kron(bytes_of(150, 200), np.ones((16, 16), np.uint8))
    enhancement = Enhancement([fine, fine[::4, ::4]], Options(method=CLAHE(400)))
    large, small = enhancement.results()
    assert np.abs(np.asarray(large[2::4, 2::4], int) - small).max() <= 1
    region = (slice(700, 900), slice(1010, 1333))
    preview = region_of(enhancement, 0, region)
    np.testing.assert_array_equal(preview.after, large[region])
    assert preview.table_at(800, 1100)[fine[800, 1100]] == pytest.approx(
        int(large[800, 1100]), abs=0.51
    )
    assert (
        "they were made 64"
        in Enhancement([fine, fine[::4, ::4]], Options(method=CLAHE(8))).warnings[0]
    )


def test_a_model_too_large_to_hold_streams(monkeypatch):
    monkeypatch.setattr("napari_iagc._engine.enhancement._MOST_MODEL_BYTES", 0)
    movie, options = bytes_of(6, 40, 40), Options(method=CLAHE())
    model = Enhancement([movie], options).model(streamed=True)
    assert model.channels[0].tones.tiles is None
    assert model.summary == iagc.fit(movie, method="clahe").summary
    wanted = iagc.enhance(movie, method="clahe")
    np.testing.assert_array_equal(Enhancement([movie], options, model).results()[0], wanted)


def test_small_tiles_take_little_memory_and_the_smallest_are_refused():
    movie = bytes_of(64, 128, 128)
    iagc.enhance(movie[0], method=CLAHE(8))
    tracemalloc.start()
    iagc.enhance(movie, method=CLAHE(4))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 150 << 20  # all frames' histograms and tables together take 192 MB
    with pytest.raises(ValueError, match="tile of 4 pixels or more"):
        iagc.enhance(movie, method=CLAHE(1))


@pytest.mark.parametrize("tile", [0, 2.5, "64", (1, 2, 3, 4), (), True, float("nan")])
def test_a_bad_tile_is_named(tile):
    with pytest.raises(ValueError, match="CLAHE's tile must be"):
        CLAHE(tile)


def test_limits_are_told():
    with pytest.warns(UserWarning, match="depth has no effect"):
        iagc.enhance(bytes_of(40, 40), method=CLAHE((4, 20, 20)))
    with pytest.raises(ValueError, match="vary over a frame"):
        iagc.fit(bytes_of(40, 40), method="clahe").apply(bytes_of(40, 50))
