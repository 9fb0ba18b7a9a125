"""Applying corrections: to a whole image, and to one block."""
