"""How long a user waits: for the first call, for a lazy layer, for the preview."""

import itertools
import os
import statistics
import subprocess
import sys
import tempfile
import time

import dask.array as da
import napari
import numpy as np
from napari.components import ViewerModel
from qtpy.QtWidgets import QApplication

import napari_iagc as iagc

from . import content, judging
from .measuring import interleaved, report, seconds

_FIRST_CALL = """
import sys, time, numpy as np
image = np.random.default_rng(0).integers(0, 60, eval(sys.argv[1])).astype(sys.argv[2])
start = time.perf_counter()
import napari_iagc
napari_iagc.enhance(image)
print(time.perf_counter() - start)
"""


_FIRST_CLICK = """
import sys, time, numpy as np
image = np.load(sys.argv[1])
start = time.perf_counter()
import napari_iagc
napari_iagc.enhance(image, **eval(sys.argv[2]))
print(time.perf_counter() - start)
"""


class _Endless:
    """Any size of real content, read like a chunked store that costs a copy."""

    def __init__(self, tile, shape, chunks):
        self._tile, self.shape, self.chunks = tile, shape, chunks
        self.dtype, self.ndim, self.size = tile.dtype, len(shape), int(np.prod(shape))

    def __getitem__(self, region):
        shape = np.broadcast_to(0, self.shape)[region].shape
        return np.resize(self._tile, shape)


def _first_calls():
    for shape, dtype in (
        ("2048, 2048", "uint16"),
        ("2048, 2048", "float32"),
        ("2048, 2048, 3", "uint8"),
    ):
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-c", _FIRST_CALL, shape, dtype]
            environment = os.environ | {"NUMBA_CACHE_DIR": cache}
            ever, *later = (
                float(subprocess.check_output(command, env=environment)) for _ in range(6)
            )
        again = statistics.median(later)
        report(
            f"First call with import, {dtype} ({shape})",
            f"{ever:.1f} s ever, then {again:.2f} s",
            "under 5 s, then 1 s",
            ever < 5 and again < 1,
        )
    (elapsed,) = interleaved(
        lambda: subprocess.check_output([sys.executable, "-m", "napari_iagc", "--help"]), rounds=7
    )
    report("napari-iagc --help", f"{elapsed:.2f} s", "under 0.5 s", elapsed < 0.5)


def _first_clicks():
    """Time the very first result, which compiles, on a frame that needs its shading corrected."""
    (frame,) = judging.under(judging.spot, content.twelve_bit(1))
    assert "evened the light" in iagc.fit(frame, auto=True).summary

    def first(options):
        with tempfile.TemporaryDirectory() as cache:
            np.save(path := f"{cache}/frame.npy", frame)
            command = [sys.executable, "-c", _FIRST_CLICK, path, repr(options)]
            return float(
                subprocess.check_output(command, env=os.environ | {"NUMBA_CACHE_DIR": cache})
            )

    choices = {}, {"auto": True, "denoise": False}, {"auto": True, "denoise": True}
    plain, auto, denoised = np.median([list(map(first, choices)) for _ in range(3)], axis=0)
    figure = f"{auto:.1f} s to {plain:.1f} s: {auto / plain:.2f}x"
    report("The first automatic result, against IAGC's", figure, "at most 2x", auto <= 2 * plain)
    report("The same with denoising", f"{denoised:.1f} s", "aim 3 s")


def _first_view(what, data, options=None, **settings):
    viewer = ViewerModel()
    source = viewer.add_image(data, contrast_limits=(0, 4095), **settings)
    elapsed = seconds(lambda: iagc.enhance_selected(viewer, **options or {}))
    report(f"{what}: first view", f"{elapsed:.2f} s", "under 2 s", elapsed < 2)
    return viewer, source, viewer.layers[-1]


def _lazy_stack(what, data):
    viewer, source, enhanced = _first_view(what, data)
    frames = itertools.count(100, 7)  # never one that napari has cached
    times = {source: [], enhanced: []}
    for layer in [source, enhanced] * 21:
        source.visible, enhanced.visible = layer is source, layer is enhanced
        times[layer].append(seconds(lambda: viewer.dims.set_current_step(0, next(frames))))
    theirs, ours = (statistics.median(times[layer]) for layer in (source, enhanced))
    figure = f"{ours * 1e3:.0f} ms; the source {theirs * 1e3:.0f} ms"
    report(f"{what}: a step", figure, "2x, or 50 ms more", ours <= max(2 * theirs, theirs + 0.05))


def _preview():
    viewer = napari.Viewer()
    viewer.window.resize(1280, 800)
    source = viewer.add_image(content.twelve_bit(24))
    _, widget = viewer.window.add_plugin_dock_widget("napari-iagc", "Enhance")
    widget.preview.value = True

    def wait(done):
        while not done():
            QApplication.processEvents()
            time.sleep(0.001)

    wait(lambda: len(viewer.layers) == 2)
    filled, drawn = [0.0], [0.0]
    viewer.layers[1].events.data.connect(
        lambda _: filled.append(time.perf_counter()), position="last"
    )
    viewer.window._qt_viewer.canvas.events.draw.connect(
        lambda _: drawn.append(time.perf_counter()), position="last"
    )

    def times_to_preview(change):
        """Return the times until the layer holds the new frame, and until that is drawn."""
        wait(lambda: not widget.live.busy)
        QApplication.processEvents()
        start = time.perf_counter()
        change()
        wait(lambda: start < filled[-1] < drawn[-1])
        return filled[-1] - start, next(t for t in drawn if t > filled[-1]) - start

    tau = widget.settings.parameters["iagc"]["tau"]
    changes = {
        "a parameter": lambda i: setattr(tau, "value", 0.3 + i / 100),
        "the slider": lambda i: viewer.dims.set_current_step(0, i),
    }
    for what, change in changes.items():
        times = [times_to_preview(lambda i=i, c=change: c(i)) for i in range(11)]
        for until, column in zip(("ready", "drawn"), zip(*times, strict=True), strict=True):
            elapsed = statistics.median(column)
            report(
                f"Preview of {source.data.shape[-1]}² uint16 after {what}, {until}",
                f"{elapsed * 1e3:.0f} ms",
                "within 100 ms",
                elapsed < 0.1,
            )
    viewer.close()


def run():
    _first_calls()
    _first_clicks()
    tile = content.twelve_bit(1)[0]
    iagc.enhance(tile)
    stack = _Endless(tile, (100_000, 2048, 2048), (1, 2048, 2048))
    _lazy_stack("100,000 x 2048², a store", stack)
    _lazy_stack("100,000 x 2048², dask", da.from_array(stack, stack.chunks, name=False))
    levels = [_Endless(tile, (100_000 >> i,) * 2, (1024, 1024)) for i in range(8)]
    pyramid = [da.from_array(a, a.chunks, name=False) for a in levels]
    _first_view("100,000² pyramid", pyramid, multiscale=True)
    for name, options in {"CLAHE": {"method": "clahe"}, "automatic": {"auto": True}}.items():
        iagc.enhance(tile, **options)
        _first_view(f"100,000 x 2048², {name}", stack, options)
        _first_view(f"100,000² pyramid, {name}", pyramid, options, multiscale=True)
    _preview()
