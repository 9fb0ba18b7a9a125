"""The Enhance widget."""

from .front import EnhanceWidget, find_enhance_widget, show_enhance_widget

__all__ = ["EnhanceWidget", "find_enhance_widget", "show_enhance_widget"]
