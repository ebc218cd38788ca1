"""Progress on stderr: a bar on a terminal, and plain log lines anywhere else."""

import logging
import math
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from datetime import timedelta

Advance = Callable[[float], None]

LOG_SECONDS = 10

log = logging.getLogger("fastwav")


class _Meter:
    def __init__(self, total: float, unit: str) -> None:
        self.total, self.unit = total, unit
        self.done = 0.0
        self.started = self.logged = time.monotonic()

    def __str__(self) -> str:
        elapsed = max(time.monotonic() - self.started, 1e-6)
        share, rate = min(self.done / self.total, 1), self.done / elapsed
        speed = f"{rate / 1e6:,.1f} million" if rate >= 1e5 else f"{rate:,.0f}"
        if math.isclose(share, 1):
            return f"100%, {speed} {self.unit}/s, took {timedelta(seconds=round(elapsed))}"
        left = timedelta(seconds=round(elapsed * (1 - share) / share)) if share else "?"
        return f"{share:.0%}, {speed} {self.unit}/s, {left} left"


def progress(title: str, total: float, unit: str) -> AbstractContextManager[Advance]:
    """A context that gives the function to call with each amount of work done."""
    if not total:
        return nullcontext(lambda amount: None)
    display = _bar if sys.stderr and sys.stderr.isatty() else _lines
    return display(title, _Meter(total, unit))


@contextmanager
def _lines(title: str, meter: _Meter) -> Iterator[Advance]:
    def advance(amount: float) -> None:
        meter.done += amount
        if time.monotonic() >= meter.logged + LOG_SECONDS:
            meter.logged = time.monotonic()
            log.info("%s: %s", title, str(meter))

    yield advance
    log.info("%s: %s", title, str(meter))


@contextmanager
def _bar(title: str, meter: _Meter) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    columns = ("{task.description}", BarColumn(), "{task.fields[meter]}")
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=meter.total, meter=meter)

        def advance(amount: float) -> None:
            meter.done += amount
            bar.advance(task, amount)

        yield advance
