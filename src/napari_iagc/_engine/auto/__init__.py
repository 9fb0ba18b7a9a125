"""Automatic enhancement: measuring a channel, and choosing its options."""
