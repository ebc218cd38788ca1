"""How many threads to use when the caller does not say."""

import os
import sys
from types import FrameType


def usable_cores() -> int:
    """The cores this process may use, by its affinity and its container's quota."""
    from dask.system import CPU_COUNT  # Dask reads the quota of either version of cgroups, once.

    if hasattr(os, "sched_getaffinity"):  # which may have narrowed since
        return min(CPU_COUNT, len(os.sched_getaffinity(0)))
    return CPU_COUNT


def default_threads() -> int:
    return 1 if _in_dask_task() else usable_cores()


def _in_dask_task() -> bool:
    # Only distributed marks its threads, but every scheduler has its task runner on the stack.
    frame: FrameType | None = sys._getframe()
    while frame:
        if frame.f_globals.get("__name__") in ("dask.local", "distributed.worker"):
            return True
        frame = frame.f_back
    return False
