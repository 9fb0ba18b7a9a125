"""The Enhance widget."""

from .front import EnhanceWidget

__all__ = ["EnhanceWidget"]
