"""Temporary copies of remote files, for libraries that read nothing but a path."""

import shutil
import tempfile
import threading
import weakref
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import locket

from fastwav.errors import FastwavError
from fastwav.storage.location import LOCK_NAME, Location, Status

PREFIX = "fastwav-copy-"

_LocalPath = Path if TYPE_CHECKING else type(Path())


class LocalCopy(_LocalPath):  # type: ignore[misc, valid-type]
    """The path of a copy, which is deleted once nothing refers to this object."""


_copies: weakref.WeakValueDictionary[Any, LocalCopy] = weakref.WeakValueDictionary()
_recent: deque[LocalCopy] = deque(maxlen=2)  # A recording is opened to plan, and again to compute.
_fetching: weakref.WeakValueDictionary[Any, Any] = weakref.WeakValueDictionary()
_registry = threading.Lock()


def local_copy(path: Location, companions: Sequence[Location]) -> Path:
    """Copy a file or folder, and those of its companions that exist, unless a copy is at hand."""
    present = [path, *(other for other in dict.fromkeys(companions) if other.exists())]
    files = tuple(file for each in present for file in _files(each.normalized()))
    with _registry:
        mutex = _fetching.setdefault(files, threading.RLock())
    with mutex:
        if (copy := _copies.get(files)) is None:
            copy = _copies[files] = _fetch(path, files)
            _recent.append(copy)
    return copy


def _files(path: Location) -> Iterator[tuple[Location, Status]]:
    if (status := path.stat()).is_dir:
        for child in sorted(path.iterdir()):
            yield from _files(child)
    else:
        yield path, status


def _fetch(path: Location, files: Sequence[tuple[Location, Status]]) -> LocalCopy:
    _delete_orphans()
    with ExitStack() as stack:
        folder = Path(tempfile.mkdtemp(prefix=PREFIX))
        stack.callback(shutil.rmtree, folder, ignore_errors=True)
        stack.enter_context(locket.lock_file(str(folder / LOCK_NAME)))
        if (needed := sum(status.size for _, status in files)) > shutil.disk_usage(folder).free:
            raise FastwavError(
                f"a temporary copy of it needs {needed / 1e6:,.0f} MB in {folder.parent}. "
                "Make room there, or name another folder in TMPDIR."
            )
        for file, status in files:
            target = folder.joinpath("files", *file.parts[1:])
            target.parent.mkdir(parents=True, exist_ok=True)
            with file.open(buffered=False, span=(0, status.size)) as old, target.open("wb") as new:
                shutil.copyfileobj(old, new, 1 << 20)
        copy = LocalCopy(folder, "files", *path.parts[1:])
        weakref.finalize(copy, stack.pop_all().close)
    return copy


def _delete_orphans() -> None:
    """Delete the copies of killed processes, whose locks the operating system has freed."""
    for files in Path(tempfile.gettempdir()).glob(f"{PREFIX}*/files"):
        lock = locket.lock_file(str(files.parent / LOCK_NAME), timeout=0)
        with suppress(OSError, locket.LockError), lock:
            shutil.rmtree(files.parent)
