"""The actions under Layers > Filter."""

from typing import Any

from napari import Viewer
from napari.layers import Image

from .._arrays.axes import Layout
from .._layers.layer_list import selected_images
from .._layers.notifications import inform, quoted
from .._layers.source import layer_axes, unwrapped
from .applying import enhance_layers
from .files.opening import offer_to_reopen


def enhance_automatically(viewer: Viewer) -> None:
    """Enhance the selected layers, with the corrections and the method that their data call for."""
    _enhance(viewer, auto=True)


def enhance_frames(viewer: Viewer) -> None:
    """Enhance the selected layers with IAGC, each frame with its own curve."""
    _enhance(viewer, scope="frame")


def enhance_stacks(viewer: Viewer) -> None:
    """Enhance the selected layers, with one curve for each channel's whole stack."""
    _enhance(viewer, scope="stack")


def enhance_clahe(viewer: Viewer) -> None:
    """Enhance the selected layers' local contrast."""
    _enhance(viewer, method="clahe")


def correct_bleaching(viewer: Viewer) -> None:
    """Even out the selected stacks' fading, with no tone curve."""
    _enhance(viewer, stacks_only="Bleaching", method="none", correct_fading=True)


def correct_flicker(viewer: Viewer) -> None:
    """Even out the selected stacks' flicker, with no tone curve."""
    _enhance(viewer, stacks_only="Flicker", method="none", correct_flicker=True)


def correct_illumination(viewer: Viewer) -> None:
    """Even out the selected layers' shading, with no tone curve."""
    _enhance(viewer, method="none", correct_shading=True)


def _is_sequence(layer: Image) -> bool:
    layout = Layout(layer_axes(layer))
    return layout.sequence is not None and layout.arrange(layer.data.shape, 1)[layout.sequence] > 1


def _enhance(viewer: Viewer, stacks_only: str = "", **options: Any) -> None:
    viewer = unwrapped(viewer)
    layers = selected_images(viewer)
    if stacks_only and (single := [layer for layer in layers if not _is_sequence(layer)]):
        inform(f"{stacks_only} takes a movie or a z-stack to correct. Skipped {quoted(single)}.")
        layers = [layer for layer in layers if layer not in single]
    enhance_layers(viewer, layers, options, then=lambda: offer_to_reopen(viewer, layers))
