"""Call a function on many items with Dask, on threads or on a cluster. An item fails alone."""

import errno
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any, TypeVar

from fastwav import backends
from fastwav.errors import FastwavError, out_of_memory
from fastwav.storage import StorageError, heeding_outages

Item = TypeVar("Item")
Result = TypeVar("Result")
Task = Callable[[list[Any]], list[Any]]  # from some items to a result or a Failure for each
Deliver = Callable[[list[Any], list[Any]], None]  # takes a task's items and their results

MOST_IN_A_TASK = 32
TASKS_A_THREAD = 32  # in one graph of the threaded scheduler
NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS)
RESUME = "Run the same command again to do what is missing."


class JobError(FastwavError):
    """Something that would fail every item, and so ends the job."""


@dataclass(frozen=True)
class Failure:
    """Stands for the result of an item that could not be done."""

    cause: str


class Refusal(Failure):
    """The failure of an item whose id is another's. What is stored under that id still holds."""


class Runner(ABC):
    """Packs items into tasks of a useful size, which a subclass runs. See `open_runner`."""

    @abstractmethod
    def width(self) -> int:
        """How many tasks can run at once."""

    @abstractmethod
    def once(self, function: Callable[[Item], None], item: Item) -> None:
        """Make one call on a machine that does the work. If it fails, so does the job."""

    @abstractmethod
    def _run(self, task: Task, item_lists: Iterator[list[Any]], deliver: Deliver) -> None:
        """Call `task` with each list on a worker, and `deliver` on this thread."""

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

        def deliver(some: list[Any], results: list[Any]) -> None:
            for item, result in zip(some, results, strict=True):
                on_done(item, result)

        if items:
            loads = [max(load(item), 1 / MOST_IN_A_TASK) for item in items]
            self._run(partial(_task, function), _pack(items, loads, self.width()), deliver)


class ThreadRunner(Runner):
    """Runs tasks with Dask's threaded scheduler, a small graph at a time."""

    def __init__(self, count: int, backend: str) -> None:
        self._count, self._backend = count, backend
        self._pool = ThreadPoolExecutor(self._count, thread_name_prefix="fastwav")

    def width(self) -> int:
        return self._count

    def once(self, function: Callable[[Item], None], item: Item) -> None:
        function(item)  # On this thread, Ctrl-C can interrupt a compilation.

    def close(self) -> None:
        self._pool.shutdown(cancel_futures=True)

    def _run(self, task: Task, item_lists: Iterator[list[Any]], deliver: Deliver) -> None:
        from dask.threaded import get

        select_device = backends.load(self._backend).device_selector()

        def on_callers_device(items: list[Any]) -> list[Any]:
            select_device()
            return task(items)

        def finished(key: str, results: list[Any], *state: Any) -> None:
            deliver(named[key], results)

        while some := list(islice(item_lists, TASKS_A_THREAD * self._count)):
            # Dask starts with the key that sorts last. `partial` keeps it from searching the items.
            named = {f"fastwav-{len(some) - i:09}": items for i, items in enumerate(some)}
            graph = {key: (partial(on_callers_device, items),) for key, items in named.items()}
            get(graph, [*graph], pool=self._pool, callbacks=[(None, None, None, finished, None)])


def attempt(function: Callable[..., Result], *arguments: Any) -> Result | Failure:
    """The result of a call, or why it failed. Only what must end the job is raised."""
    try:
        with needing_room(), heeding_outages():
            return function(*arguments)
    except (JobError, StorageError):
        raise
    except FastwavError as error:
        return Failure(str(error))
    except Exception as error:  # Even a bug must not cost the rest of a night's work.
        return Failure(out_of_memory(error) or _cause(error))


def _cause(error: Exception) -> str:
    if isinstance(error, OSError):
        return f"{error.filename}: {error.strerror}." if error.filename else f"{error}."
    return f"Unexpected {type(error).__name__}: {error}"


@contextmanager
def needing_room() -> Iterator[None]:
    """Turn a full or read-only disk into a JobError, since no other item would fare better."""
    try:
        yield
    except OSError as error:
        if error.errno not in NO_ROOM:
            raise
        raise JobError(
            f"The output cannot be written: {error.strerror}. What is finished is kept. "
            f"Make room on the disk. {RESUME}"
        ) from None


def _task(function: Callable[[Any], Any], items: list[Any]) -> list[Any]:
    return [attempt(function, item) for item in items]


def _pack(items: Sequence[Any], loads: list[float], width: int) -> Iterator[list[Any]]:
    """The items of each task. Tasks shrink toward the end, so `width` workers finish together."""
    some: list[Any] = []
    filled, left = 0.0, sum(loads)
    for item, load in zip(items, loads, strict=True):
        if some and filled + load > min(1, left / (2 * width)):
            yield some
            some, filled, left = [], 0.0, left - filled
        some.append(item)
        filled += load
    yield some
