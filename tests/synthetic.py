"""Small seeded images, and an array that counts its reads."""

import threading
import time

import numpy as np
from scipy import ndimage


def photo(shape=(40, 52), gamma=2.5, seed=0):
    """uint8 with a full histogram: dim by default, bright for gamma 0.3, normal for 1.2."""
    return (255 * np.random.default_rng(seed).random(shape) ** gamma).astype(np.uint8)


def cells(shape=(96, 128), seed=0, coverage=0.15):
    """Smooth blobs from 0 to 1 on an empty background."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), 4)
    blobs = np.clip(field - np.quantile(field, 1 - coverage), 0, None)
    return blobs / blobs.max()


def camera(signal, offset=400, noise=4, seed=1):
    """uint16 as a camera records `signal`."""
    return (signal + np.random.default_rng(seed).normal(offset, noise, signal.shape)).astype(
        np.uint16
    )


def stack(frames=6, shape=(40, 52)):
    return camera(np.array([3000 * cells(shape, seed) for seed in range(frames)]))


def bleaching(frames=40, end=0.08, **camera_settings):
    decay = np.geomspace(1, end, frames)[:, None, None]
    return camera(3000 * decay * cells(), **camera_settings)


class Store:
    """An array-like that is read by slicing, and records each read."""

    def __init__(self, array, chunks, delay=0):
        self.array, self.chunks, self.delay = array, chunks, delay
        self.shape, self.dtype, self.ndim, self.size = (
            array.shape,
            array.dtype,
            array.ndim,
            array.size,
        )
        self.reads = []
        self.threads = set()

    def __getitem__(self, region):
        part = self.array[region]
        if part.size:
            self.reads.append(region)
            self.threads.add(threading.current_thread())
            time.sleep(self.delay)
        return np.array(part)

    def frames_read(self):
        """Return the positions read along the first axis, and start afresh."""
        positions = range(self.shape[0])
        found = [positions[r[0]] for r in self.reads]
        self.reads = []
        return {i for part in found for i in (part if isinstance(part, range) else [part])}
