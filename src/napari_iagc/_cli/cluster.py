"""The threads or the cluster that the command works with."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """Give dask the user's cluster, or so many threads. Let SIGTERM clean up."""
    import dask.config

    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        if workers:
            stack.enter_context(dask.config.set(num_workers=workers))
        if scheduler:
            from distributed import Client

            # A client that is interrupted leaves tasks, of which asyncio would print tracebacks.
            logging.getLogger("asyncio").setLevel(logging.CRITICAL)
            try:
                stack.enter_context(Client(scheduler))
            except (OSError, ValueError) as error:
                raise click.ClickException(
                    f"Cannot join the cluster at {scheduler}: {error}"
                ) from None
        yield
