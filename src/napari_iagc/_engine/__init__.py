"""Measure an image, derive each frame's correction, apply it: for any size, type and axes.

The names in ``__init__.pyi`` are the only door. Each loads on first use, so that reading
the options does not wait for the compiler.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
