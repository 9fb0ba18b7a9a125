"""The three measures of contrast enhancement that Cao et al. use."""

from ._emeg import emeg
from ._gmsd import gmsd
from ._pcqi import PCQI, pcqi

__all__ = ["PCQI", "emeg", "gmsd", "pcqi"]
