import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

os.environ["NAPARI_CONFIG"] = ""  # leave the user's napari settings alone

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("IAGC_TEST_EXAMPLES", 60)),
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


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
