"""Pixels that stay in their file until a part of them is asked for, whatever the format."""
