"""A batch's events and errors, as a terminal shows them."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import TYPE_CHECKING

import click

from .._batch.events import BatchError, Outcome, RequestError, Started
from .._io.controls import spelled
from .._spelling import flag

if TYPE_CHECKING:
    from .._batch.run import Batch

_BAR = "{desc} {bar} {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"


@contextmanager
def on_command_line() -> Iterator[None]:
    """Let messages name flags, and a batch's errors end the command."""
    try:
        with spelled(flag):
            yield
    except BatchError as error:
        kind = click.UsageError if isinstance(error, RequestError) else click.ClickException
        raise kind(str(error)) from None


def follow(batch: "Batch") -> bool:
    """Run a batch with a progress bar and a line for each file. Tell whether none failed."""
    from tqdm import tqdm

    statuses: Counter[str] = Counter()
    bar = tqdm(total=len(batch.items), unit="file", leave=False, disable=None, bar_format=_BAR)

    def say(line: str, *, error: bool = False) -> None:
        stream = sys.stderr if error else sys.stdout
        encoding = stream.encoding or "utf-8"
        tqdm.write(line.encode(encoding, "backslashreplace").decode(encoding), file=stream)

    def on_step(done: int, total: int) -> None:
        bar.set_postfix_str(f"step {done}/{total}", refresh=False)
        bar.update(0)

    try:
        with bar, closing(batch.run(on_step)) as events:
            for event in events:
                if isinstance(event, Outcome):
                    statuses[event.status] += 1
                match event:
                    case Started(measuring=True):
                        bar.set_description("Measuring")
                    case Started(item, finished, total):
                        bar.update() if finished else bar.reset(total)
                        bar.set_description(click.format_filename(item.source.name))
                    case Outcome((source, target), "done", notes, decision):
                        say("\n    ".join([f"{source} -> {target}: {decision}", *notes]))
                    case Outcome(item, "skipped", [reason]):
                        say(f"{item.source}: skipped, since {reason}.")
                    case Outcome(item, "failed", [reason]):
                        say(f"{item.source}: FAILED: {reason}", error=True)
                    case str():
                        say(click.format_filename(event))
    finally:
        if statuses.total() > 1:
            say(", ".join(f"{count} {status}" for status, count in statuses.items()) + ".")
    return not statuses["failed"]
