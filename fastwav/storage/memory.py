"""Remembering what a bucket has said, so that a look over a collection takes few requests."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from fastwav.storage.location import FOLDER, Location, Status

UNKNOWN = Status(False, -1, 0, 0)  # of a file that must be asked about


@dataclass
class Memory:
    """The answers of buckets within one `remembering` block."""

    listings: dict[Location, dict[str, Status]] = field(default_factory=dict)
    surveyed: set[Location] = field(default_factory=set)  # folders that are known to any depth
    statuses: dict[Location, Status | None] = field(default_factory=dict)  # None: it is absent
    documents: dict[Location, bytes | None] = field(default_factory=dict)

    def listing(self, folder: Location) -> dict[str, Status] | None:
        """What a folder holds, or None if that is not known."""
        if (known := self.listings.get(folder)) is not None:
            return known
        return {} if self.is_surveyed(folder) else None

    def is_surveyed(self, folder: Location) -> bool:
        return not self.surveyed.isdisjoint([folder, *folder.parents])

    def add_survey(self, root: Location, objects: Mapping[str, Status]) -> None:
        folders: dict[str, dict[str, Status]] = {"": {}}
        for path, status in objects.items():
            while path:
                path, _, name = path.rpartition("/")
                siblings = folders.setdefault(path, {})
                if siblings.get(name) is FOLDER:
                    break
                siblings[name], status = status, FOLDER
        self.listings |= {root / path: children for path, children in folders.items()}
        self.surveyed.add(root)

    def note(self, file: Location, status: Status | None) -> None:
        """Take in a write of our own, or with None a deletion. As on disk, its folders stay."""
        self.documents.pop(file, None)
        for place in (file, *file.parents[:-1]):
            self.statuses[place] = status
            if (siblings := self.listing(place.parent)) is not None:
                siblings = self.listings.setdefault(place.parent, siblings)
                if status:
                    siblings[place.name] = status
                else:
                    siblings.pop(place.name, None)
            if not status:
                return
            status = FOLDER

    def forget(self, folder: Location) -> None:
        """Forget all that a folder holds."""
        for answers in (self.listings, self.statuses, self.documents):
            for place in [place for place in answers if place.is_relative_to(folder)]:
                del answers[place]
        above = folder.parents
        self.surveyed = {p for p in self.surveyed if not (p in above or p.is_relative_to(folder))}


_memory: ContextVar[Memory | None] = ContextVar("storage_memory", default=None)


def memory() -> Memory:
    """That of the enclosing `remembering` block. Outside one, nothing is remembered."""
    return _memory.get() or Memory()


@contextmanager
def remembering(afresh: bool = False) -> Iterator[None]:
    """Within the block, this thread takes buckets to change only by its own writes.

    Listings, statuses and JSON files are then fetched once. A job's workers are not affected.
    A block shares the answers of the one around it, unless it starts `afresh`.
    """
    token = _memory.set(Memory() if afresh else memory())
    try:
        yield
    finally:
        _memory.reset(token)
