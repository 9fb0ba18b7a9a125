"""From napari layers to the engine and back. Nothing here needs Qt."""
