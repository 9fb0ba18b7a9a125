"""Make too-dim and too-bright images readable, by improved adaptive gamma correction.

The public names are those of ``__init__.pyi``. Each loads on first use, so importing
this package loads no Qt, no napari and no compiler.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
