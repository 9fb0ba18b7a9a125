from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import zarr
from cases import METHODS, cases, chunkings
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from synthetic import photo, stack

import napari_iagc as iagc


@given(cases())
def test_the_input_is_untouched_and_unshared(case):
    before = case.image.copy()
    result = iagc.enhance(case.image, **case.options)
    assert_array_equal(case.image, before)
    assert result.shape == before.shape
    assert not np.shares_memory(result, case.image)


@given(cases(plain=True))
def test_each_frame_s_curve_is_monotone(case):
    axes = case.options["axes"]
    assume("S" not in axes)
    pair = case.image, iagc.enhance(case.image, **case.options)
    plane = [axes.index("Y"), axes.index("X")]
    pixels = np.prod([case.image.shape[i] for i in plane])
    before, after = (np.moveaxis(a, plane, [-2, -1]).reshape(-1, pixels) for a in pair)
    ordered = np.take_along_axis(after.astype(float), np.argsort(before, axis=1), axis=1)
    assert (np.diff(ordered, axis=1) >= -1e-9).all()


@given(METHODS, st.floats(0.1, 8), st.sampled_from(["u2", "f4", "f8"]))
def test_the_curve_is_monotone_between_levels_and_beyond_the_range(method, gamma, dtype):
    curves = iagc.fit((photo(gamma=gamma) * 200.0 + 900).astype(dtype), method=method)
    ramp = np.linspace(0, 65535, 300_000).astype(dtype).reshape(500, -1)
    result, (low, high) = curves.apply(ramp), curves.ranges[0]
    assert (np.diff(result.ravel().astype(float)) >= -1e-9).all()
    outside = (ramp < low) | (ramp > high)
    assert_array_equal(result[outside], ramp[outside])


@given(METHODS, st.sampled_from(["u2", "f4", "i4"]), st.integers(0, 99))
def test_a_stack_per_frame_equals_each_frame_alone(method, dtype, seed):
    gammas = np.random.default_rng(seed).uniform(0.2, 5, 5)
    frames = np.array([photo(gamma=g, seed=seed) * 13.0 for g in gammas]).astype(dtype)
    alone = {"method": method, "intensity_range": iagc.fit(frames).ranges[0]}
    assert_array_equal(
        iagc.enhance(frames, method=method), [iagc.enhance(f, **alone) for f in frames]
    )


@given(METHODS, st.floats(0.1, 8), st.sampled_from([(30, 40), (30, 40, 3)]))
def test_bit_depth_does_not_matter(method, gamma, shape):
    image = photo(shape, gamma)
    expected = iagc.enhance(image, method=method)
    for deep, scale in (
        (image.astype("u2") * 257, 257),
        (image / 255, 1 / 255),
        ((image / 255).astype("f4"), 1 / 255),
    ):
        result = iagc.enhance(deep, method=method, intensity_range="dtype")
        assert np.abs(result / scale - expected).max() <= 1.01


@given(cases(), st.data())
def test_axis_order_does_not_matter(case, data):
    axes = case.options["axes"]
    assume("Q" not in axes)  # which only their order tells apart
    order = data.draw(st.permutations(range(len(axes))))
    options = case.options | {"axes": "".join(axes[i] for i in order)}
    if "mask" in options:
        options["mask"] = options["mask"].transpose(order)
    expected = iagc.enhance(case.image, **case.options).transpose(order)
    assert_array_equal(iagc.enhance(case.image.transpose(order), **options), expected)


@given(cases(), st.data())
def test_lazy_equals_eager(case, data):
    chunks, options = data.draw(chunkings(case.image.shape)), dict(case.options)
    kind = data.draw(st.sampled_from(["dask", "dask", "zarr"]))
    lazy = (
        da.from_array(case.image, chunks)
        if kind == "dask"
        else zarr.array(case.image, chunks=chunks)
    )
    if "mask" in options and data.draw(st.booleans()):
        options["mask"] = da.from_array(options["mask"], 2)
    result = iagc.enhance(lazy, **options)
    assert isinstance(result, da.Array)
    assert_array_equal(result.compute(), iagc.enhance(case.image, **case.options))


@given(case=cases(), lazily=st.booleans())
def test_fit_save_load_apply_equals_enhance(case, lazily, tmp_path_factory):
    expected, path = (
        iagc.enhance(case.image, **case.options),
        tmp_path_factory.mktemp("curves") / "c.json",
    )
    image = da.from_array(case.image, 5) if lazily else case.image
    curves = iagc.fit(image, **case.options)
    curves.save(path)
    assert_array_equal(curves.apply(image), expected)
    assert_array_equal(iagc.Curves.load(path).apply(case.image), expected)


def test_calls_from_several_threads_agree():
    images = [np.tile(stack(4), (1, 10, 10)).astype(dtype) for dtype in ("u2", "f4")] + [
        photo((600, 600, 3), 8)
    ]
    expected = [iagc.enhance(image) for image in images]
    with ThreadPoolExecutor(6, thread_name_prefix="user") as pool:
        for i, result in enumerate(pool.map(iagc.enhance, images * 8)):
            assert_array_equal(result, expected[i % 3])
