"""Timing side by side, and printing against targets."""

import statistics
import time


def seconds(work):
    start = time.perf_counter()
    result = work()  # held, so that freeing it is not timed
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def interleaved(*works, rounds):
    """Return each one's median time, warm, taking turns so that all meet the same machine."""
    times = [[seconds(work) for work in works] for _ in range(rounds + 2)][2:]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def report(what, figure, target="", met=None):
    verdict = "" if met is None else "ok" if met else "MISSED"
    print(f"{what:53} {figure:41} {target:27} {verdict}", flush=True)
