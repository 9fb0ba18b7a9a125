"""How the kernels are compiled, and cached for later processes."""

from __future__ import annotations

import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core.caching import FunctionCache
from numba.core.runtime.nrt import rtsys
from numba.extending import is_jitted

from ..._methods.curve import Array

F = TypeVar("F", bound=Callable[..., Any])

compiling = threading.Event()
"""Set while a kernel is compiled, which happens once for each type of image after installing."""
# No kernel allocates. Without numba's runtime, no references are counted, and less is compiled.
_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
    "_nrt": False,
}


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """numba's disk cache, less the half second it spends on readying the whole compiler.

    Machine code from disk needs only the runtime. On a miss, compiling readies the rest.
    """

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        if (loaded := self._load(sig, target_context)) is None:
            compiling.set()
        return loaded

    def _load(self, sig: Any, target_context: Any) -> Any:
        try:
            rtsys.initialize(target_context)
            loaded = self._load_overload(sig, target_context)
            # Two processes that compile at once may give their files the same number.
            return loaded if loaded and loaded.signature.args == sig else None
        except Exception:  # a numba that works otherwise, or a damaged cache
            try:
                return super().load_overload(sig, target_context)
            except Exception:
                with suppress(OSError):  # an empty index lets this compilation mend it
                    self.flush()
                return None

    def save_overload(self, sig: Any, data: Any) -> None:
        compiling.clear()
        with suppress(Exception):  # a full disk costs the next start some time, no more
            super().save_overload(sig, data)


def kernel(function: F) -> F:
    """Compile `function` for each type when first called, releasing the GIL."""
    compiled = numba.njit(**_OPTIONS)(function)
    if not is_jitted(compiled):  # NUMBA_DISABLE_JIT: as silent on overflow and NaN as machine code
        return np.errstate(all="ignore")(function)
    with suppress(RuntimeError):  # neither the install nor the user's cache is writable
        compiled._cache = _QuickCache(function)
    return cast("F", compiled)


def helper(function: F) -> F:
    """Compile `function` for use by kernels only, which is quicker."""
    return cast("F", numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def read_only(array: Array) -> Array:
    """Return a read-only view, so that one compilation serves writable input too."""
    view = array.view()
    view.flags.writeable = False
    return view
