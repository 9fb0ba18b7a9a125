"""In and out of the viewer: opening, exporting and saving."""
