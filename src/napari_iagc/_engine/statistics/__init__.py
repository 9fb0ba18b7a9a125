"""What a sample of a channel shows: one estimator of each thing, as a function of arrays."""
