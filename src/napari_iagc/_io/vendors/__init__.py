"""Microscope makers' formats, which are only read. Each module needs a library of its own."""
