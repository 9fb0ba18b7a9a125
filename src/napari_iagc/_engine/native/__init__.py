"""The compiled loops: the only code that knows numba."""
