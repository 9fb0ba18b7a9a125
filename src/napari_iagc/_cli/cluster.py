"""The processes that the command works with."""

import logging
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click

_LEAST_BYTES = 4 << 30  # of an image that is worth the seconds that a local cluster takes to start


@contextmanager
def _handling(number: signal.Signals, handler: Any) -> Iterator[None]:
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


@contextmanager
def cluster(
    workers: int | None, scheduler: str | None, lone_image_bytes: Callable[[], int]
) -> Iterator[None]:
    """Give dask the user's cluster, or so many threads or processes. Let SIGTERM clean up."""
    import dask.config

    with _handling(signal.SIGTERM, signal.default_int_handler), ExitStack() as stack:
        if workers:
            stack.enter_context(dask.config.set(num_workers=workers))
        if scheduler or (workers and workers > 1 and lone_image_bytes() >= _LEAST_BYTES):
            from distributed import Client

            address = scheduler or stack.enter_context(_local_cluster(workers))
            # A client that is interrupted leaves tasks, of which asyncio would print tracebacks.
            logging.getLogger("asyncio").setLevel(logging.CRITICAL)
            try:
                stack.enter_context(Client(address))
            except (OSError, ValueError) as error:
                raise click.ClickException(
                    f"Cannot join the cluster at {scheduler}: {error}"
                ) from None
        yield


def _local_cluster(workers: int | None) -> Any:
    from distributed import LocalCluster

    # Ctrl-C reaches every process. These inherit a deaf ear, and are stopped by this one.
    with _handling(signal.SIGINT, signal.SIG_IGN):
        return LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",  # any free port
            scheduler_kwargs={"dashboard": False},
            silence_logs=logging.CRITICAL,
        )
