"""Image files: each format reads to, and writes from, the same `Series`."""
