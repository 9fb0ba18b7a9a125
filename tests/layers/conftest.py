import npe2
import pytest


@pytest.fixture(autouse=True)
def _plugins():
    """napari finds its plugins when a window opens, and these tests open none."""
    npe2.PluginManager.instance().discover()
