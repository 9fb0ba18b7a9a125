import copy
import functools
import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["NAPARI_CONFIG"] = ""  # leave the user's napari settings alone
os.environ["NAPARI_TRIANGULATION_BACKEND"] = "pure python"  # a few rectangles need no compiling
# Their idle threads spin, which takes time from the tests that run beside these.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("LP_NUM_THREADS", "0")  # Mesa's software OpenGL

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("IAGC_TEST_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Give one process all tests with a window, since they share a mouse and a clipboard."""
    for item in items:
        if item.path.parent.name == "widgets":
            item.add_marker(pytest.mark.xdist_group("screen"))


@pytest.fixture(scope="session", autouse=True)
def _samples_made_once():
    from napari_iagc._layers import samples

    for name in ("bleaching_time_lapse", "unevenly_lit_cells", "dim_noisy_cells"):
        made = functools.cache(getattr(samples, name))
        setattr(samples, name, lambda made=made: copy.deepcopy(made()))


@pytest.fixture(scope="module", autouse=True)
def _quick_garbage_collection():
    """napari collects garbage for each layer that goes. Spare it all that has been imported."""
    gc.collect()
    gc.freeze()


def _data_folder(name):
    root = os.environ.get("IAGC_TEST_DATA")
    if not root or not Path(root, name).is_dir():
        pytest.skip(f"needs real images: set IAGC_TEST_DATA to a folder that holds {name}/")
    return Path(root, name)


@pytest.fixture(scope="session")
def data_folder():
    """A function from a name, such as "labelled", to that folder of real images."""
    return _data_folder


@pytest.fixture(scope="session")
def real():
    return _data_folder("real")


@pytest.fixture(scope="session")
def kodak():
    return _data_folder("kodak")


@pytest.fixture
def notices(monkeypatch):
    """The notifications that napari is asked to show, as (severity, message)."""
    from napari.utils.notifications import notification_manager

    seen = []
    monkeypatch.setattr(
        notification_manager, "dispatch", lambda n: seen.append((str(n.severity), n.message))
    )
    return seen


@pytest.fixture
def denoised_pixels(monkeypatch):
    """The size of each piece of a frame that is denoised in this process."""
    from napari_iagc._engine import denoising

    sizes = []

    def counted(values, *others, change=denoising._change):
        sizes.append(values.size)
        return change(values, *others)

    monkeypatch.setattr(denoising, "_change", counted)
    return sizes


@pytest.fixture
def cli():
    """Run the command in this process."""
    from click.testing import CliRunner

    from napari_iagc._cli import main

    return lambda *words: CliRunner().invoke(main, list(map(str, words)), catch_exceptions=False)
