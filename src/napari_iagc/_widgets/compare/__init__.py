"""The Compare widget: a gallery of the methods."""

from .widget import CompareWidget, show_compare_widget

__all__ = ["CompareWidget", "show_compare_widget"]
