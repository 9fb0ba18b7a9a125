"""Temporary layers that show what the settings would give."""
