"""`Curves`: what a fit decided, to inspect, apply and keep."""

from __future__ import annotations

import os
from typing import Any

from .._arrays.accepting import accept
from .._arrays.axes import parse_axes
from .._arrays.masks import masked_like
from .._arrays.units import Range
from .._methods.curve import Array
from .enhancement import Enhancement
from .options import Options
from .plan.model import Model


class Curves:
    """The intensity range, and each frame's class and curve. `fit` and `load` make them.

    Examples
    --------
    One curve, fitted to the control, treats control and sample alike:

    >>> import numpy as np
    >>> import napari_iagc as iagc
    >>> control = np.arange(64, dtype=np.uint8).reshape(8, 8)
    >>> curves = iagc.fit(control)
    >>> curves.ranges, str(curves.classes)
    (((0.0, 255.0),), 'dimmed')
    >>> int(curves.apply(control // 2).max())
    89
    """

    def __init__(self, _model: Model) -> None:
        self._model = _model

    @property
    def axes(self) -> str:
        """The axes of the image they were fitted to."""
        return self._model.layout.axes

    @property
    def ranges(self) -> tuple[Range, ...]:
        """The intensity range, (low, high), of each channel."""
        return tuple((low, high) for low, high in self._model.ranges.tolist())

    @property
    def classes(self) -> Array:
        """What each frame was found to be, in the image's shape less Y, X and S.

        IAGC finds ``"dimmed"``, ``"bright"`` or ``"normal"``, and the other methods say
        ``"enhanced"``. A ``"blank"`` frame is constant or has no valid pixel.
        """
        return self._model.layout.per_frame(self._model.classes)

    @property
    def tables(self) -> Array:
        """Each frame's curve: a last axis holds the unrounded output of the 256 levels."""
        return self._model.layout.per_frame(self._model.tables)

    @property
    def summary(self) -> str:
        """Plain sentences on what was found and done, as the widget and the command show them."""
        return self._model.summary

    def apply(self, image: Any, *, axes: str | None = None) -> Any:
        """Return `image` enhanced by these curves.

        Parameters
        ----------
        image : array
            Of the type and with the channels they were fitted to. Its frames may have any
            size, unless a flat field or CLAHE ties the curves to one, and there may be any
            number of those that share a curve.
        axes : str, optional
            The image's axes, if they do not follow from the fitted ones.

        Returns
        -------
        array
            A NumPy array for a NumPy array, else a lazy dask array.
        """
        array, layout = accept(image, parse_axes(axes))
        axes = layout.axes if axes else self._model.axes_for(array.shape, layout.axes)
        return masked_like(
            image, Enhancement([array], Options(axes=axes), self._model).results()[0]
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write them as versioned JSON, replacing any file at `path` only on success."""
        self._model.save(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Curves:
        """Read what `save` wrote. A damaged or newer file raises `ValueError`."""
        return cls(Model.load(path))

    def __repr__(self) -> str:
        found = [f"{n} {name}" for name, n in sorted(self._model.counts.items())]
        return f"<Curves for {self.axes}: {', '.join(found)}; ranges {self.ranges}>"
