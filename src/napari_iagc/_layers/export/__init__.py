"""From layers, as the viewer shows them, to figures and movies."""
