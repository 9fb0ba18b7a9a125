"""One flat field from many frames."""
