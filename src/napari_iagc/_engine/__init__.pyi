from .api import enhance, fit
from .auto.findings import Findings
from .brightness import Brightness
from .curves import Curves
from .enhancement import Enhancement
from .model.model import Model
from .options import OPTIONS, Options
from .provenance import PROVENANCE_KEY, PROVENANCE_VERSION, provenance_in
from .region import Region

__all__ = [
    "OPTIONS",
    "PROVENANCE_KEY",
    "PROVENANCE_VERSION",
    "Brightness",
    "Curves",
    "Enhancement",
    "Findings",
    "Model",
    "Options",
    "Region",
    "enhance",
    "fit",
    "provenance_in",
]
