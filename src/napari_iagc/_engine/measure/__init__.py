"""Reading statistics from an image: its intensity range, histograms and surveys."""
