"""A batch's events and errors, as a terminal shows them."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from typing import TYPE_CHECKING

import click

from .._batch.events import BatchError, Outcome, RequestError, Started
from .._messages import cause, spelled
from .._spelling import flag

if TYPE_CHECKING:
    from .._batch.run import Batch

_BAR = "{desc} {bar} {n_fmt}/{total_fmt} [{elapsed}<{remaining}{postfix}]"
_MOST_NAMED = 5  # failures, in the last line


@contextmanager
def on_command_line() -> Iterator[None]:
    """Turn a batch's errors into click's."""
    try:
        yield
    except BatchError as error:
        kind = click.UsageError if isinstance(error, RequestError) else click.ClickException
        raise kind(spelled(cause(error), flag)) from None


def say(line: str, *, error: bool = False) -> None:
    """Print a line with settings as flags, escaping what the terminal's encoding lacks."""
    stream = sys.stderr if error else sys.stdout
    encoding = stream.encoding or "utf-8"
    line = spelled(line, flag)
    click.echo(line.encode(encoding, "backslashreplace").decode(encoding), stream)


class _Bar:
    """A batch's progress. Where no one would see it, it is neither drawn nor loaded."""

    def __init__(self, files: int) -> None:
        self._bar = None
        if sys.stderr.isatty():
            from tqdm import tqdm

            self._bar = tqdm(total=files, unit="file", leave=False, bar_format=_BAR)

    def start(self, event: Started) -> None:
        if (bar := self._bar) is None:
            return
        bar.update(event.finished - bar.n) if event.finished else bar.reset(event.total)
        name = click.format_filename(event.item.source.name)
        bar.set_description("Measuring" if event.measuring else name)

    def step(self, done: int, total: int) -> None:
        if self._bar is not None:
            self._bar.set_postfix_str(f"step {done}/{total}", refresh=False)
            self._bar.update(0)

    def say(self, line: str, *, error: bool = False) -> None:
        with nullcontext() if self._bar is None else self._bar.external_write_mode():
            say(line, error=error)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def follow(batch: "Batch") -> bool:
    """Run a batch with a progress bar and a line for each file. Tell whether none failed."""
    statuses: Counter[str] = Counter()
    failed: list[str] = []
    try:
        with closing(_Bar(len(batch.items))) as bar, closing(batch.run(bar.step)) as events:
            for event in events:
                if isinstance(event, Outcome):
                    statuses[event.status] += 1
                match event:
                    case Started():
                        bar.start(event)
                    case Outcome((source, target), "done", notes, decision):
                        bar.say("\n    ".join([f"{source} -> {target}: {decision}", *notes]))
                    case Outcome(item, "skipped", [reason]):
                        bar.say(f"{item.source}: skipped, since {reason}.")
                    case Outcome(item, "failed", [reason]):
                        bar.say(f"{item.source}: FAILED: {reason}", error=True)
                        failed.append(str(item.source))
                    case str():
                        bar.say(event)
    finally:
        if statuses.total() > 1:
            say(_summary(statuses, failed))
    return not failed


def _summary(statuses: Counter[str], failed: list[str]) -> str:
    """Return the counts, and the names of failures, whose own lines may have scrolled away."""
    counts = ", ".join(f"{count} {status}" for status, count in statuses.items())
    rest = f" and {len(failed) - _MOST_NAMED} more" if len(failed) > _MOST_NAMED else ""
    return (
        f"{counts}.\nFailed: {', '.join(failed[:_MOST_NAMED])}{rest}." if failed else f"{counts}."
    )
