"""Every operation on the user's files: list, stat, read a range, write atomically, and lock.

The layers above turn what the user names into a `Location` with `locate`, and never touch the
operating system themselves. So another kind of storage is one subclass of `Location`.
"""

import os
import re
from typing import Any

from fastwav.errors import FastwavError
from fastwav.storage.disk import DiskLocation
from fastwav.storage.location import Location

__all__ = ["Location", "PathLike", "locate"]

PathLike = str | os.PathLike[str] | Location

_URL = re.compile(r"\w{2,}:[/\\]")


def locate(name: Any, role: str = "path") -> Location:
    """The place that a user names. `role` says in an error what it was meant to be."""
    if isinstance(name, Location):
        return name
    if not isinstance(name, str | os.PathLike) or "\0" in os.fspath(name):
        raise FastwavError(f"The {role} must be a path, not {name!r:.60}.")
    if _URL.match(os.fspath(name)):  # It would otherwise be a local folder named "s3:".
        raise FastwavError(f"{name} is a URL. fastwav works on file systems, so use a copy on one.")
    return DiskLocation.named(name)
