"""The actions under Layers > Filter."""

from collections.abc import Callable
from typing import Any

from napari import Viewer

from .._arrays.axes import Layout
from .._layers.layer_list import selected_images
from .._layers.notifications import inform, quoted
from .._layers.source import has_sequence, layer_axes, unwrapped
from .applying import enhance_layers
from .files.opening import offer_to_reopen


def _action(stacks_only: str = "", **options: Any) -> Callable[[Viewer], None]:
    """Return a command that enhances the selection. `stacks_only` names what needs a stack."""

    def enhance(viewer: Viewer) -> None:
        viewer = unwrapped(viewer)
        layers = selected_images(viewer)
        single = [each for each in layers if not has_sequence(Layout(layer_axes(each)), each)]
        if stacks_only and single:
            inform(f"{stacks_only} needs a movie or a z-stack. Skipped {quoted(single)}.")
            layers = [layer for layer in layers if layer not in single]
        enhance_layers(viewer, layers, options, then=lambda: offer_to_reopen(viewer, layers))

    return enhance


enhance_automatically = _action(auto=True)
enhance_frames = _action(scope="frame")
enhance_stacks = _action(scope="stack")
enhance_clahe = _action(method="clahe")
remove_noise = _action(method="none", denoise=True)
correct_bleaching = _action("Bleaching", method="none", correct_fading=True)
correct_flicker = _action("Flicker", method="none", correct_flicker=True)
correct_illumination = _action(method="none", correct_shading=True)
