"""Blocks of an image, and graphs of tasks over them: the only code that knows dask's insides."""
