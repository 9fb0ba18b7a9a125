from .api import enhance, fit
from .brightness import Brightness
from .curves import Curves
from .enhancement import Enhancement, Region
from .model.model import Model
from .options import OPTIONS, Options
from .provenance import PROVENANCE_KEY, provenance_in

__all__ = [
    "OPTIONS",
    "PROVENANCE_KEY",
    "Brightness",
    "Curves",
    "Enhancement",
    "Model",
    "Options",
    "Region",
    "enhance",
    "fit",
    "provenance_in",
]
