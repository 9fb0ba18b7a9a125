from . import metrics
from ._engine import Curves, enhance, fit
from ._io.methods_text import describe
from ._layers.export.exporting import export_figure
from ._layers.layer_functions import enhance_layer, enhance_selected
from ._methods.adaptive import Adaptive
from ._methods.agcwd import AGCWD
from ._methods.balanced import Balanced
from ._methods.brightfield import Brightfield
from ._methods.clahe import CLAHE
from ._methods.fluorescence import Fluorescence
from ._methods.he import HE
from ._methods.hm import HM
from ._methods.iagc import IAGC
from ._methods.imadjust import Imadjust
from ._methods.lowlight import LowLight
from ._methods.sece import SECE
from ._version import __version__
from .metrics._compare import compare

__all__ = [
    "AGCWD",
    "CLAHE",
    "HE",
    "HM",
    "IAGC",
    "SECE",
    "Adaptive",
    "Balanced",
    "Brightfield",
    "Curves",
    "Fluorescence",
    "Imadjust",
    "LowLight",
    "__version__",
    "compare",
    "describe",
    "enhance",
    "enhance_layer",
    "enhance_selected",
    "export_figure",
    "fit",
    "metrics",
]
