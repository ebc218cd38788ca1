"""Every operation on the user's files: list, stat, read a range, write atomically, and lock.

The layers above turn what the user names into a `Location` with `locate`, and never touch the
operating system or a network themselves. A kind of storage is one subclass of `Location`.
"""

import functools
import os
import re
from collections.abc import Callable
from typing import Any, ParamSpec, TypeGuard, TypeVar

from fastwav.errors import FastwavError
from fastwav.storage.access import PROVIDERS, StorageOptions, using
from fastwav.storage.disk import DiskLocation
from fastwav.storage.errors import StorageError, heeding_outages
from fastwav.storage.location import Location
from fastwav.storage.memory import remembering

__all__ = [
    "Location",
    "PathLike",
    "StorageError",
    "StorageOptions",
    "heeding_outages",
    "is_path",
    "locate",
    "remembering",
    "takes_storage_options",
    "using",
]

PathLike = str | os.PathLike[str] | Location
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

# pathlib turns "s3://bucket" into "s3:/bucket", which would otherwise be a local folder.
_URL = re.compile(r"(\w{2,}):[/\\]{1,2}(.*)", re.DOTALL)


def is_path(item: object) -> TypeGuard[PathLike]:
    """Whether an input names a place, and is no object in memory."""
    return isinstance(item, str | os.PathLike | Location)


def locate(name: Any, role: str = "path") -> Location:
    """The place that a user names. `role` says in an error what it was meant to be."""
    if isinstance(known := getattr(name, "_location", name), Location):  # as of an opened store
        return known
    if not isinstance(name, str | os.PathLike) or "\0" in os.fspath(name):
        raise FastwavError(f"The {role} must be a path, not {name!r:.60}.")
    if not (url := _URL.fullmatch(os.fspath(name))):
        return DiskLocation.named(name)
    if (scheme := url[1].lower()) not in PROVIDERS:
        raise FastwavError(
            f"The {role} is a URL with {scheme}://, and fastwav takes only s3://, gs:// and az://. "
            "Use one of those, or a copy on a file system."
        )
    from fastwav.storage.bucket import BucketLocation

    return BucketLocation.named(scheme, url[2])


def takes_storage_options(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Give a function's argument `storage_options` to every URL that is located during the call."""

    @functools.wraps(function)
    def with_options(*args: Arguments.args, **kwargs: Arguments.kwargs) -> Result:
        with using(kwargs.get("storage_options")), heeding_outages():  # type: ignore[arg-type]
            return function(*args, **kwargs)

    return with_options
