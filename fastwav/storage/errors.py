"""How remote storage fails, beyond the `OSError`s that a disk has too.

Callers often take an `OSError` to mean that a file is absent or closed to them, and go on without
it. A network that is down must never pass for that, so only a plain refusal is an `OSError`.
"""

from fastwav.errors import FastwavError


class StorageError(FastwavError):
    """The storage as a whole cannot be used. No other file would fare better, so a job ends."""


class RefusedError(FastwavError, PermissionError):
    """The storage works, but these keys may not touch this file or folder."""

    @property
    def strerror(self) -> str:  # type: ignore[override]
        return str(self).rstrip(".")
