"""“Process folder…”: a batch of files, with the Enhance widget's settings."""
