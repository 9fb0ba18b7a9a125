"""One curve for several layers: which are the same channel, and whose curve they get."""
