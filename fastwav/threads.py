"""How many threads to use when the caller does not say."""

import math
import os
import sys
from functools import cache
from pathlib import Path
from types import FrameType


def usable_cores() -> int:
    """The cores this process may use, by its affinity and its container's quota."""
    allowed = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(allowed or 1, _container_quota())


def default_threads() -> int:
    return 1 if _in_dask_task() else usable_cores()


@cache
def _container_quota() -> int:
    try:
        quota, period = map(int, Path("/sys/fs/cgroup/cpu.max").read_text().split())
    except (OSError, ValueError):  # no such limit, or "max"
        return sys.maxsize
    return math.ceil(quota / period)


def _in_dask_task() -> bool:
    # Only distributed marks its threads, but every scheduler has its task runner on the stack.
    frame: FrameType | None = sys._getframe() if "dask" in sys.modules else None
    while frame:
        if frame.f_globals.get("__name__") in ("dask.local", "distributed.worker"):
            return True
        frame = frame.f_back
    return False
