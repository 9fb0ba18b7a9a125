"""From the histograms of a channel to the tone curve of each of its frames."""
