"""Three short digests of a recording's files, by which a job knows what it has done before.

A fingerprint covers sizes and modification times (in a bucket, ETags), and a content digest covers
bytes. Stores keep both, so any change to what is digested, even to its spelling, would make every
user's next job compute everything again. A stamp is the strictest, and lasts for one job.
"""

import hashlib
import io
from collections import namedtuple
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, TypeVar

import google_crc32c

from fastwav.storage import Location, remembering
from fastwav.storage.location import Status

SAMPLED = 8  # files of a recording, and stretches of a file
STRETCH_BYTES = 1 << 17

Item = TypeVar("Item")
# Stored digests cover the repr of these, so their names must not follow those of the real types.
DigestedSignal = namedtuple("Signal", "label unit sfreq gain offset is_trigger")  # type: ignore[name-match]
DigestedSegment = namedtuple("Segment", "start stop onset")  # type: ignore[name-match]
DigestedChecksum = namedtuple("Seal", "size checksum")  # type: ignore[name-match]


class File(NamedTuple):
    """One of a recording's files, with its path from the recording as its name."""

    name: str
    path: Location
    status: Status


class Stamp(NamedTuple):
    """Differs once a file has been written to or swapped, even if its size and time are kept."""

    digest: str = ""
    n_files: int = 0
    changed_ns: int = 0


def list_files(path: Location, companions: Iterable[Location]) -> list[File]:
    """A file and those of its companions that exist, or the files of a folder."""

    def look(file: Location) -> File | None:
        with suppress(OSError):
            return File(file.path_from(path), file, file.stat())
        return None

    found: list[File] = []
    # What is missing or unreadable is for the reader to report.
    with suppress(OSError), remembering():
        if (status := path.stat()).is_dir:
            path.survey()
            found += filter(None, map(look, _files_below(path)))
        else:
            found.append(File(".", path, status))
            found += filter(None, path.map(look, companions))
    return found


def fingerprint_files(files: Iterable[File]) -> str:
    return digest_facts(*((name, s.size, s.etag or s.modified_ns) for name, _, s in files))


def stamp_files(files: Sequence[File]) -> Stamp:
    # An ETag is in the fingerprint and shows any change, so its coarse time adds only doubt.
    changed = max((s.changed_ns for _, _, s in files if not s.etag), default=0)
    return Stamp(digest_facts(*(file.status for file in files)), len(files), changed)


def digest_files(files: Iterable[File]) -> str:
    """Digest the sizes, and a few megabytes at most of the content. Empty if that cannot be read.

    Any two recordings differ almost everywhere, so a sample tells them apart.
    """
    # A disk that ignores case finds a companion under both of its spellings.
    ordered = [file for _, file in sorted({f.name.lower(): f for f in files}.items())]
    with suppress(OSError):
        checksums = [[*map(google_crc32c.value, _stretches(file))] for file in _spread(ordered)]
        sizes = [file.status.size for file in ordered]
        return digest_facts(sizes, checksums) if ordered else ""
    return ""


def _stretches(file: File) -> Iterator[bytes]:
    """The whole of a small file. Of a large one, the first and last bytes and some between."""
    size = file.status.size
    if file.status.is_dir or not size:  # To open a pipe would wait for ever.
        return
    if size <= SAMPLED * STRETCH_BYTES:
        yield file.path.read_bytes()
        return

    def stretch(start: int) -> bytes:
        with file.path.open(buffered=False) as stream:
            stream.seek(start)
            with io.BufferedReader(stream) as whole:  # type: ignore[type-var]
                return whole.read(STRETCH_BYTES)

    yield from file.path.map(stretch, _spread(range(size - STRETCH_BYTES + 1)))


def _spread(items: Sequence[Item]) -> Sequence[Item]:
    if len(items) <= SAMPLED:
        return items
    return [items[(len(items) - 1) * i // (SAMPLED - 1)] for i in range(SAMPLED)]


def digest_facts(*facts: object) -> str:
    return hashlib.sha256("".join(map(repr, facts)).encode()).hexdigest()[:32]


def _files_below(folder: Location) -> Iterator[Location]:
    with suppress(OSError):
        children = sorted(folder.children())
        yield from (folder / child.name for child in children if not child.is_dir)
        for child in children:
            if child.is_dir and not child.is_link:
                yield from _files_below(folder / child.name)
