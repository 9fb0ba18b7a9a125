"""Measure an image, derive its curves, apply them: for any size, type and axes.

The engine knows no method by name. `fitting` and `applying` describe the work as a
`graph` of tasks over `blocks` of the image. The same graph runs at once for an array
in memory, and stands behind a `lazy` dask array for anything else.
"""
