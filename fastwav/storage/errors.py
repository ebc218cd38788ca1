"""How remote storage fails, beyond the `OSError`s that a disk has too.

Callers often take an `OSError` to mean that a file is absent or closed to them, and go on without
it. A network that is down must never pass for that, so only a plain refusal is an `OSError`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fastwav.errors import FastwavError

_outages: ContextVar[list[Exception] | None] = ContextVar("outages", default=None)


class StorageError(FastwavError):
    """The storage as a whole cannot be used. No other file would fare better, so a job ends."""


class RefusedError(FastwavError, PermissionError):
    """The storage works, but these keys may not touch this file or folder."""

    @property
    def strerror(self) -> str:  # type: ignore[override]
        return str(self).rstrip(".")

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return type(self), self.args  # tblib, which Dask installs, cannot rebuild it otherwise.


def noted(error: Exception) -> Exception:
    """Tell `heeding_outages` of an error that is about to be raised."""
    if (outages := _outages.get()) is not None:
        outages.append(error)
    return error


@contextmanager
def heeding_outages() -> Iterator[None]:
    """Raise any failure of the network in the block, even if a parser took it for a broken file."""
    outages: list[Exception] = []
    token = _outages.set(outages)
    try:
        yield
    except Exception:
        if not outages:
            raise
    finally:
        _outages.reset(token)
    if outages:
        raise outages[0] from None
