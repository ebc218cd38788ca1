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
    def __init__(self, work: float, unit: str, earlier: float) -> None:
        self.work, self.unit, self.earlier = work, unit, earlier
        self.done = 0.0  # of the work
        self.started = self.logged = time.monotonic()

    @property
    def share(self) -> float:
        return min((self.earlier + self.done) / (self.earlier + self.work), 1)

    def __str__(self) -> str:
        elapsed = max(time.monotonic() - self.started, 1e-6)
        rate = self.done / elapsed
        speed = f"{rate / 1e6:,.1f} million" if rate >= 1e5 else f"{rate:,.0f}"
        if math.isclose(self.share, 1):
            return f"100%, {speed} {self.unit}/s, took {timedelta(seconds=round(elapsed))}"
        left = timedelta(seconds=round((self.work - self.done) / rate)) if rate else "?"
        return f"{self.share:.0%}, {speed} {self.unit}/s, {left} left"


def progress(
    title: str, work: float, unit: str, earlier: float = 0
) -> AbstractContextManager[Advance]:
    """A context that gives the function to call with each amount of the work that is done.

    What `earlier` runs did counts toward the share that is shown, but not toward the speed.
    """
    if not work:
        return nullcontext(lambda amount: None)
    display = _bar if sys.stderr and sys.stderr.isatty() else _lines
    return display(title, _Meter(work, unit, earlier))


@contextmanager
def _lines(title: str, meter: _Meter) -> Iterator[Advance]:
    def advance(amount: float) -> None:
        meter.done += amount
        if time.monotonic() >= meter.logged + LOG_SECONDS:
            meter.logged = time.monotonic()
            log.info("%s: %s", title, str(meter))

    if meter.earlier:
        log.info("%s: %s is done already", title, f"{meter.share:.0%}")
    yield advance
    log.info("%s: %s", title, str(meter))


@contextmanager
def _bar(title: str, meter: _Meter) -> Iterator[Advance]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress

    columns = ("{task.description}", BarColumn(), "{task.fields[meter]}")
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task(title, total=100, completed=round(100 * meter.share), meter=meter)

        def advance(amount: float) -> None:
            meter.done += amount
            bar.update(task, completed=round(100 * meter.share))

        yield advance
