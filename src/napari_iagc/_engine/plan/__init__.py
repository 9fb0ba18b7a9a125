"""What happens to each channel: finding that out, saying it, and keeping it."""
