"""Images as they look, in 8-bit RGB: a figure of one frame, or a movie of many. No napari here."""
