"""Every compiler option, and the cache of compiled code."""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache, partial, wraps
from pathlib import Path
from pickle import UnpicklingError
from typing import Any, TypeVar

import numba
from numba.core import event

F = TypeVar("F", bound=Callable[..., Any])

# Kernels are serial and release the GIL: threads or Dask run them side by side. They allocate
# nothing, so they need no reference counts. fastmath stays off, as it would delete NaN checks.
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_KEY_MARK = "_built_from_"
_IMPORT = re.compile(rb"^from fastwav\.backends\.cpu(?:\.(\w+) | import ([\w, ]+))", re.MULTILINE)
_CACHE_FAULTS = (OSError, EOFError, UnpicklingError)  # a full disk, or a damaged cache


def kernel(function: F, **options: Any) -> F:
    """Compile a function that only other kernels call."""
    compiled = numba.njit(function, no_cpython_wrapper=True, **_OPTIONS, **options)
    # Left alone, Numba compiles a function again for each constant that it is called with.
    resolve = compiled.get_call_template
    compiled.get_call_template = lambda args, kws: resolve([*map(numba.types.unliteral, args)], kws)
    return compiled


def inlined(function: F) -> F:
    """Compile a kernel so small that its values should stay in the caller's registers."""
    return kernel(function, forceinline=True)


def stage(function: F) -> F:
    """Compile a kernel that takes the whole plan as part of its caller, which compiles faster."""
    return kernel(function, inline="always")


def entry(function: Callable[..., None]) -> Callable[..., None]:
    """Compile a kernel that Python calls, and keep it on disk for later processes."""
    _key_by_sources(function)
    uncached = numba.njit(function, **_OPTIONS)
    try:
        compiled = numba.njit(function, cache=True, **_OPTIONS)
    except RuntimeError:  # neither the package's folder nor the user's cache can be written
        compiled = uncached

    @wraps(function)
    def call(*arguments: Any) -> None:
        nonlocal compiled
        try:
            compiled(*arguments)
        except _CACHE_FAULTS:
            compiled = uncached
            compiled(*arguments)

    return call


def address_of(step: Callable[..., None], argument_types: tuple[Any, ...]) -> int:
    """Compile a function that kernels call by its address, and keep it on disk as `entry` does."""
    return int(_as_c_function(step, argument_types).address)


@cache
def _as_c_function(function: Callable[..., None], argument_types: tuple[Any, ...]) -> Any:
    _key_by_sources(function)
    compiler = partial(numba.cfunc, numba.void(*argument_types), error_model="numpy")
    try:
        return compiler(cache=True)(function)
    except (RuntimeError, *_CACHE_FAULTS):
        return compiler()(function)


class _Announcer(event.Listener):
    """Tells the user why the first call takes long."""

    def on_start(self, started: Any) -> None:
        if re.search(_KEY_MARK + r"[0-9a-f]{12}$", started.data["dispatcher"].py_func.__qualname__):
            logging.getLogger("fastwav").info(
                "Compiling the kernels for this processor. This takes some seconds, once."
            )

    def on_end(self, ended: Any) -> None:
        pass


def _key_by_sources(function: Callable[..., None]) -> None:
    """Numba notices a change in the function's own file only. Its name makes the key cover all."""
    digest = _digest_sources(Path(function.__code__.co_filename))
    function.__qualname__ = function.__qualname__.partition(_KEY_MARK)[0] + _KEY_MARK + digest


def _digest_sources(module: Path) -> str:
    """A hash of the files whose code or constants can end up in a module's kernels.

    They are those of this package that it imports, however indirectly, and the statistics.
    """
    here = Path(__file__).parent
    files, sources = [module, here.parents[1] / "statistics.py"], hashlib.sha256()
    for file in files:  # which grows
        source = file.read_bytes() if file.is_file() else b""
        sources.update(source)
        names = re.findall(r"\w+", b" ".join(map(b"".join, _IMPORT.findall(source))).decode())
        files += [new for name in names if (new := here / f"{name}.py") not in files]
    return sources.hexdigest()[:12]


event.register("numba:compile", _Announcer())
