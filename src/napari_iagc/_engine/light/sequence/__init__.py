"""Evening out the light along the stack: fading and flicker."""
