"""Call a function on many items with Dask, on threads or on a cluster. An item fails alone."""

import errno
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, Protocol, TypeVar

from fastwav.errors import FastwavError, whole_number
from fastwav.threads import usable_cores

Item = TypeVar("Item")
Result = TypeVar("Result")
Batch = list[Any]
Task = Callable[[Batch], list[Any]]
Deliver = Callable[[Batch, list[Any]], None]

MOST_IN_A_TASK = 32
TASKS_A_THREAD = 32  # in one graph of the threaded scheduler
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
RESUME = "Run the same command again to do what is missing."


class JobError(FastwavError):
    """Something that would fail every item, and so ends the job."""


@dataclass(frozen=True)
class Failure:
    cause: str


class Scheduler(Protocol):
    def width(self) -> int:
        """How many tasks can run at once."""

    def run(self, task: Task, batches: Iterator[Batch], deliver: Deliver) -> None: ...


class Runner:
    def __init__(self, scheduler: Scheduler) -> None:
        self._scheduler = scheduler

    def width(self) -> int:
        return self._scheduler.width()

    def once(self, function: Callable[[Item], None], item: Item) -> None:
        """Make one call on a machine that does the work. If it fails, so does the job."""

        def insist(item: Item, result: Failure | None) -> None:
            if result:
                raise JobError(result.cause)

        if isinstance(self._scheduler, _Threads):
            function(item)  # On this thread, Ctrl-C can interrupt a compilation.
        else:
            self.each(function, [item], insist)

    def each(
        self,
        function: Callable[[Item], Result],
        items: Sequence[Item],
        on_done: Callable[[Item, Result | Failure], None],
        load: Callable[[Item], float] = lambda item: 0,
    ) -> None:
        """Call `function` on workers, and `on_done` on this thread as results come, in any order.

        `load` is the share of a task that an item fills, where a task is some tenths of a second.
        """

        def deliver(batch: Batch, results: list[Any]) -> None:
            for item, result in zip(batch, results, strict=True):
                on_done(item, result)

        if items:
            loads = [max(load(item), 1 / MOST_IN_A_TASK) for item in items]
            batches = _pack(items, loads, self.width())
            self._scheduler.run(partial(_task, function), batches, deliver)


@contextmanager
def open_runner(workers: int | None = None, scheduler: Any = None) -> Iterator[Runner]:
    """Use `scheduler` (an address or a Client), or else the active Client, or else threads.

    On leaving, no task is running on this machine's threads any more.
    """
    if workers is not None:
        workers = whole_number("workers", workers, least=1)
    with ExitStack() as stack:
        if scheduler != "threads" and (scheduler is not None or _has_active_client()):
            from fastwav.jobs.cluster import connect

            yield Runner(stack.enter_context(connect(scheduler, workers)))
        else:
            threads = _Threads(workers)
            stack.callback(threads.pool.shutdown, cancel_futures=True)
            yield Runner(threads)


def attempt(function: Callable[..., Result], *arguments: Any) -> Result | Failure:
    """The result of a call, or why it failed. Only what must end the job is raised."""
    try:
        with needing_room():
            return function(*arguments)
    except JobError:
        raise
    except FastwavError as error:
        return Failure(str(error))
    except OSError as error:
        return Failure(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.")
    except Exception as error:  # Even a bug must not cost the rest of a night's work.
        return Failure(f"Unexpected {type(error).__name__}: {error}")


@contextmanager
def needing_room() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise JobError(
            f"The output cannot be written: {error.strerror}. What is finished is kept. "
            f"Make room on the disk. {RESUME}"
        ) from None


class _Threads:
    def __init__(self, count: int | None) -> None:
        self._count = count or usable_cores()
        self.pool = ThreadPoolExecutor(self._count, thread_name_prefix="fastwav")

    def width(self) -> int:
        return self._count

    def run(self, task: Task, batches: Iterator[Batch], deliver: Deliver) -> None:
        from dask.threaded import get

        def finished(key: str, results: list[Any], *state: Any) -> None:
            deliver(named[key], results)

        while some := list(islice(batches, TASKS_A_THREAD * self._count)):
            # Dask starts with the key that sorts last. `partial` keeps it from searching the items.
            named = {f"fastwav-{len(some) - i:09}": batch for i, batch in enumerate(some)}
            graph = {key: (partial(task, batch),) for key, batch in named.items()}
            get(graph, list(graph), pool=self.pool, callbacks=[(None, None, None, finished, None)])


def _has_active_client() -> bool:
    if "distributed" not in sys.modules:  # Importing it to ask would take longer than a small job.
        return False
    try:
        return bool(sys.modules["distributed"].default_client())
    except ValueError:
        return False


def _task(function: Callable[[Any], Any], batch: Batch) -> list[Any]:
    return [attempt(function, item) for item in batch]


def _pack(items: Sequence[Any], loads: list[float], width: int) -> Iterator[Batch]:
    """Batches shrink toward the end, so that `width` workers finish together."""
    batch: Batch = []
    filled, left = 0.0, sum(loads)
    for item, load in zip(items, loads, strict=True):
        if batch and filled + load > min(1, left / (2 * width)):
            yield batch
            batch, filled, left = [], 0.0, left - filled
        batch.append(item)
        filled += load
    yield batch
