"""The Compare widget: a gallery of the methods."""

from .comparing import CompareWidget

__all__ = ["CompareWidget"]
