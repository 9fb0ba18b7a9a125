"""What the kernels of a call take with nothing around them."""

import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from unittest import mock

from dask.system import CPU_COUNT
from numba.extending import is_jitted


def bare_kernels(work):
    """Return what repeats the kernel calls of `work` on all cores, into the memory that it used."""
    work()  # so that all is imported and compiled
    calls = {}

    def recording(kernel):
        def record(*arguments):
            calls.setdefault(kernel, []).append(arguments)
            return kernel(*arguments)

        return record

    modules = [module for name, module in sys.modules.items() if name.startswith("napari_iagc.")]
    with ExitStack() as patches:
        for module in modules:
            for name, kernel in list(vars(module).items()):
                if is_jitted(kernel):
                    patches.enter_context(mock.patch.object(module, name, recording(kernel)))
        work()

    def one_share(core):
        for kernel, own in calls.items():
            for arguments in own[len(own) * core // CPU_COUNT : len(own) * (core + 1) // CPU_COUNT]:
                kernel(*arguments)

    def repeat():
        with ThreadPoolExecutor(CPU_COUNT) as pool:
            list(pool.map(one_share, range(CPU_COUNT)))

    return repeat
