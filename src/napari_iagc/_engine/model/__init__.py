"""From statistics to each frame's correction, and the fitted model with its file."""
