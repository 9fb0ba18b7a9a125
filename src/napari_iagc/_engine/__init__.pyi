from .api import enhance, fit
from .auto.deciding import Findings
from .curves import Curves
from .enhancement import Enhancement
from .native.compiler import compiling
from .options import OPTIONS, Options
from .plan.model import Model
from .preview import (
    Brightness,
    Region,
    brightness,
    compile_ahead,
    findings,
    illumination,
    region_of,
    retuned,
    warm_up,
)
from .provenance import (
    PER_CHANNEL,
    PROVENANCE_KEY,
    PROVENANCE_VERSION,
    channel_record,
    provenance_in,
    with_earlier,
)
from .signatures import Keywords, with_options

__all__ = [
    "OPTIONS",
    "PER_CHANNEL",
    "PROVENANCE_KEY",
    "PROVENANCE_VERSION",
    "Brightness",
    "Curves",
    "Enhancement",
    "Findings",
    "Keywords",
    "Model",
    "Options",
    "Region",
    "brightness",
    "channel_record",
    "compile_ahead",
    "compiling",
    "enhance",
    "findings",
    "fit",
    "illumination",
    "provenance_in",
    "region_of",
    "retuned",
    "warm_up",
    "with_earlier",
    "with_options",
]
