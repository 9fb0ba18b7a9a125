"""Print every benchmark, or the groups named on the command line."""

import importlib
import os
import platform
import sys
from importlib.metadata import version

from . import content

GROUPS = ("speed", "light_speed", "latency", "memory", "command", "quality")

if __name__ == "__main__":
    os.environ["NAPARI_CONFIG"] = ""
    libraries = ("numpy", "numba", "dask", "napari", "opencv-python-headless")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in libraries))
    print(f"Images: {content.ORIGIN}")
    for group in sys.argv[1:] or GROUPS:
        print(f"\n{group.upper()}", flush=True)
        importlib.import_module(f"{__package__}.{group}").run()
