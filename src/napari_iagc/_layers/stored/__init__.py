"""Layers from files, and files from layers, with their values and calibration."""
