"""How many threads to use when the caller does not say, and running work on them."""

import os
import sys
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from types import FrameType

from fastwav.errors import whole_number


def usable_cores() -> int:
    """The cores this process may use, by its affinity and its container's quota."""
    from dask.system import CPU_COUNT  # Dask reads the quota of either version of cgroups, once.

    if hasattr(os, "sched_getaffinity"):  # which may have narrowed since
        return min(CPU_COUNT, len(os.sched_getaffinity(0)))
    return CPU_COUNT


def check_threads(name: str, value: object) -> int | None:
    """A count of threads or workers, or None for the default."""
    return None if value is None else whole_number(name, value, least=1)


def default_threads() -> int:
    return 1 if _in_dask_task() else usable_cores()


def run_all(tasks: Iterable[Callable[[], object]], threads: int) -> None:
    """Call each task, on this thread and up to `threads - 1` others. An error stops them all.

    This thread never waits for one that has not begun, so calls may nest or run side by side.
    """
    waiting = deque(tasks)

    def work() -> None:
        try:
            while task := _next_of(waiting):
                task()
        finally:
            waiting.clear()

    others = []
    try:
        with suppress(RuntimeError):  # Python is exiting, or the system has no thread to spare
            for _ in range(min(threads, len(waiting)) - 1):
                others.append(_pool().submit(work))
        work()
    finally:
        waiting.clear()
        errors = [other.exception() for other in others if not other.cancel()]
    for error in filter(None, errors):
        raise error


def _next_of(waiting: deque[Callable[[], object]]) -> Callable[[], object] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _pool() -> ThreadPoolExecutor:
    """Threads that outlive a call, since starting one takes as long as a minute of EEG.

    The pool adds a thread only when none is idle.
    """
    return ThreadPoolExecutor(sys.maxsize, "fastwav")


if hasattr(os, "register_at_fork"):  # a child has the pool, but not its threads
    os.register_at_fork(after_in_child=_pool.cache_clear)


def _in_dask_task() -> bool:
    # Only distributed marks its threads, but every scheduler has its task runner on the stack.
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_globals.get("__name__") in ("dask.local", "distributed.worker"):
            return True
        frame = frame.f_back
    return False
