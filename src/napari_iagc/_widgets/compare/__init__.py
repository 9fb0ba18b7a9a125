"""The Compare widget: a gallery of the methods."""

from .comparing import CompareWidget, show_compare_widget

__all__ = ["CompareWidget", "show_compare_widget"]
