"""Large frames take other ways than small ones, and must come to the same."""

import os
import subprocess
import sys

import dask.array as da
import numba
import numpy as np
import paper
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from synthetic import bleaching, photo

import napari_iagc as iagc
from napari_iagc._engine.native.compiler import kernel

SHAPE = (401, 397)


def fine(gamma, seed=0):
    """Values from 0 to 1, with both ends, values very near them, and some beyond."""
    image = np.random.default_rng(seed).random(SHAPE) ** gamma
    image[0, :8] = 0, 1, 1e-12, 1 - 1e-12, 1e-300, -0.25, 1.5, 0.5
    return image


@pytest.mark.parametrize("gamma", [30, 6, 0.1])
@pytest.mark.parametrize(("low", "high"), [(0, 1), (-2048, 2048)])
def test_float64_follows_the_formula_to_1e_9_of_the_range(gamma, low, high):
    image = low + (high - low) * fine(gamma)
    result = iagc.enhance(image, intensity_range=(low, high))
    expected = paper.iagc_continuous(image, low, high)
    assert_allclose(result, expected, rtol=0, atol=1e-9 * (high - low))
    lazy = iagc.enhance(da.from_array(image, 90), intensity_range=(low, high))
    assert_array_equal(lazy, result)


@pytest.mark.parametrize(
    "options", [{"method": "he"}, {"method": "balanced"}, {"correct_fading": True}], ids=str
)
def test_float64_is_the_same_in_large_frames_as_in_small(options):
    small = bleaching(4, end=0.3) + np.random.default_rng(0).random((4, 96, 128))
    curves = iagc.fit(small, **options)
    large = curves.apply(np.tile(small, (1, 4, 3)))
    assert_allclose(large[:, :96, :128], curves.apply(small), rtol=0, atol=3e-6)


@pytest.mark.parametrize("dtype", ["i4", "u4", "i8", "u8"])
@pytest.mark.parametrize("high", [4000.5, 2e9], ids=["narrow", "wide"])
def test_wide_integers_follow_the_formula(dtype, high):
    image = (fine(4).clip(0, 1.05) * high).astype(dtype)
    image[1, :2] = np.iinfo(dtype).min, np.iinfo(dtype).max
    result = iagc.enhance(image, intensity_range=(9.5, high))
    outside = (image < 9.5) | (image > high)
    assert_array_equal(result[outside], image[outside])
    expected = paper.iagc_continuous(image, 9.5, high)
    assert np.abs(result - expected)[~outside].max() <= 0.5 + 1e-9 * high


@pytest.mark.parametrize(("dtype", "white"), [("uint8", 255), ("uint16", 65535), ("float32", 1)])
@pytest.mark.parametrize("source", ["f4", "f8"])
def test_floats_become_display_types_with_what_is_not_finite(source, dtype, white):
    image = fine(4).astype(source)
    result = iagc.enhance(
        np.vstack([image, [[np.nan], [np.inf], [-np.inf]] * np.ones(SHAPE[1], source)]).astype(
            source
        ),
        intensity_range=(0, 1),
        dtype=dtype,
    )
    expected = paper.iagc_continuous(image, 0, 1) * white
    expected = expected if white == 1 else expected.clip(0, white)
    assert_allclose(result[:-3], expected, rtol=0, atol=2e-5 * white + 0.5 * (white > 1))
    assert_array_equal(result[-3:, 0], [np.nan, np.inf, -np.inf] if white == 1 else [0, white, 0])


@pytest.mark.parametrize("dtype", ["u1", ">u2", "i2", "f2", "f4", "i8"])
@pytest.mark.parametrize("display", [None, "uint8"])
def test_a_mask_and_nodata_leave_out_the_same_pixels(dtype, display):
    frames = photo((2, *SHAPE)).astype(dtype)
    frames[:, :, 100:300] = 77
    options = {"intensity_range": (0, 255), "dtype": display}
    ignored = iagc.enhance(frames, nodata=77, **options)
    masked = iagc.enhance(frames, mask=frames != 77, **options)
    assert (ignored[frames == 77] == 77).all()
    assert_array_equal(ignored[frames != 77], masked[frames != 77])
    expected = paper.iagc(frames[1][frames[1] != 77].astype("u1")[None])[0]
    assert_allclose(masked[1][frames[1] != 77], expected, rtol=0, atol=0.6)


def test_a_mask_whose_true_is_not_1_as_pillow_makes_it():
    image, inside = photo(SHAPE), photo(SHAPE, 1, seed=1) > 99
    odd = np.where(inside, photo(SHAPE) | 1, 0).astype("u1").view(bool)
    assert_array_equal(iagc.enhance(image, mask=odd), iagc.enhance(image, mask=inside))


@pytest.mark.parametrize(
    ("dtype", "channels"), [("u1", 2), (">u2", 3), ("u2", 3), ("f4", 5), ("u2", 9)]
)
@pytest.mark.parametrize(
    "options", [{}, {"dtype": "uint8", "nodata": 0, "scope": "stack"}], ids=str
)
def test_channels_last_are_as_channels_first(dtype, channels, options):
    first = np.stack([photo((2, *SHAPE), 2 + c, c) for c in range(channels)]).astype(dtype)
    last = np.ascontiguousarray(np.moveaxis(first, 0, -1))
    expected = np.moveaxis(iagc.enhance(first, axes="CTYX", **options), 0, -1)
    assert_array_equal(iagc.enhance(last, axes="TYXC", **options), expected)


def results_in_a_new_process(folder, code, **environment):
    script = f"""
import numpy as np, napari_iagc as iagc
dim = np.random.default_rng(0).random((320, 420)) ** 4
np.savez("results.npz", *[{code}])
"""
    command = [sys.executable, "-W", "error::RuntimeWarning", "-c", script]
    subprocess.run(command, check=True, cwd=folder, env=os.environ | environment)
    with np.load(folder / "results.npz") as results:
        return list(results.values())


def test_kernels_run_as_python_when_numba_is_switched_off(tmp_path):
    code = """
        iagc.enhance((255 * dim).astype("u1")),
        iagc.enhance(dim),
        iagc.enhance(dim[:30].astype("f4"), dtype="uint8"),
        iagc.enhance((900 * dim[:30]).astype("u4") + 9),
        iagc.enhance((900 * dim[:30]).astype("u2"), mask=dim[:30] > 0.01),
        iagc.enhance((900 * dim[:30]).astype("u2"), method="clahe"),
        iagc.enhance((900 * dim[:30]).astype("u2"), correct_shading=True),
        iagc.enhance((255 * dim[:30]).astype("u1").reshape(30, -1, 3)),
    """
    plain = results_in_a_new_process(tmp_path, code, NUMBA_DISABLE_JIT="1")
    for result, compiled in zip(plain, results_in_a_new_process(tmp_path, code), strict=True):
        assert_allclose(result, compiled, rtol=0, atol=1e-12 if result.dtype.kind == "f" else 1)


@pytest.mark.parametrize("damage", ["*.nbi", "*.nbc", "swapped"])
def test_a_damaged_kernel_cache_is_mended(tmp_path, monkeypatch, damage):
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))

    def halves():
        """Compile afresh, as a new process does."""
        half = kernel(lambda x: x / 2)
        return half(3), half(1.0)

    halves()
    files = sorted(tmp_path.rglob("*.nbc" if damage == "swapped" else damage))
    contents = [file.read_bytes() if damage == "swapped" else b"" for file in files]
    assert files
    for file, content in zip(files, reversed(contents), strict=True):
        file.write_bytes(content)
    assert halves() == (1.5, 0.5)
    assert all(file.stat().st_size for file in files)


@pytest.mark.parametrize("dtype", ["u1", ">u2", "f4", "f8"])
@pytest.mark.parametrize("channels", [np.s_[:], np.s_[1:], np.s_[::-1], np.s_[::2]])
def test_channels_last_equal_channels_first(dtype, channels):
    last = (np.random.default_rng(0).random((2, *SHAPE, 3)) ** 3 * 200).astype(dtype)[..., channels]
    first = np.ascontiguousarray(np.moveaxis(last, -1, 1))
    expected = np.moveaxis(iagc.enhance(first, axes="TCYX"), 1, -1)
    assert_array_equal(iagc.enhance(last, axes="TYXC"), expected)
