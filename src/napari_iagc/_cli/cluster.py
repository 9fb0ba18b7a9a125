"""The processes that the command works with."""

import logging
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

import click


@contextmanager
def cluster(workers: int | None, scheduler: str | None) -> Iterator[None]:
    """Make a local or the user's cluster dask's scheduler, and let SIGTERM clean up."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            before = signal.signal(signal.SIGTERM, signal.default_int_handler)
            stack.callback(signal.signal, signal.SIGTERM, before)
        if workers or scheduler:
            from distributed import Client, LocalCluster

            address = scheduler or stack.enter_context(
                LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address="127.0.0.1:0",  # any free port
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=logging.CRITICAL,
                )
            )
            try:
                stack.enter_context(Client(address))
            except (OSError, ValueError) as error:
                raise click.ClickException(
                    f"Cannot join the cluster at {scheduler}: {error}"
                ) from None
        yield
