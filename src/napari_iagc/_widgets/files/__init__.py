"""In and out of the viewer: opening, exporting, saving, and whole folders."""
