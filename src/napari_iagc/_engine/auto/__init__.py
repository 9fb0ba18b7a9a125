"""Automatic enhancement: looking at a channel, and choosing its options."""
