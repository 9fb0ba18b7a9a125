"""What an input is: its array, axes, mask, resolutions and units."""
