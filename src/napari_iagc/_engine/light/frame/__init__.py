"""Shading from one frame alone. `shading` is the door."""
