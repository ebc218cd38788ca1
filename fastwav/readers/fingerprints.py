"""Fingerprints: short digests that change when a recording's data do.

Stores keep them to know what is up to date. Any change to what is digested here, even to its
spelling, would make every user's next job compute everything again.
"""

import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress

from fastwav.storage import Location
from fastwav.storage.location import Status


def fingerprint_files(path: Location, companions: Iterable[Location]) -> str:
    """Digest the names, sizes and times of a file and its companions, or of a folder's files."""
    digest = hashlib.sha256()
    with suppress(OSError):  # What is missing or unreadable is for the reader to report.
        if not (status := path.stat()).is_dir:
            digest.update(_describe(".", status))
        for file in _files_below(path) if status.is_dir else companions:
            with suppress(OSError):
                digest.update(_describe(file.path_from(path), file.stat()))
    return digest.hexdigest()[:32]


def _describe(name: str, status: Status) -> bytes:
    return repr((name, status.size, status.modified_ns)).encode()


def _files_below(folder: Location) -> Iterator[Location]:
    with suppress(OSError):
        children = sorted(folder.children())
        yield from (folder / child.name for child in children if not child.is_dir)
        for child in children:
            if child.is_dir and not child.is_link:
                yield from _files_below(folder / child.name)
