"""Print every benchmark, or the groups named on the command line."""

import compileall
import importlib
import os
import platform
import sys
from importlib.metadata import version
from pathlib import Path

import napari_iagc

from . import content

GROUPS = ("speed", "light_speed", "latency", "memory", "command", "quality")

if __name__ == "__main__":
    os.environ["NAPARI_CONFIG"] = ""
    # As an installer does, or start-up times would include compiling the source.
    compileall.compile_dir(Path(napari_iagc.__file__).parent, quiet=1)
    libraries = ("numpy", "numba", "dask", "napari", "opencv-python-headless")
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    print(", ".join(f"{name} {version(name)}" for name in libraries))
    print(f"Images: {content.ORIGIN}")
    for group in sys.argv[1:] or GROUPS:
        print(f"\n{group.upper()}", flush=True)
        importlib.import_module(f"{__package__}.{group}").run()
