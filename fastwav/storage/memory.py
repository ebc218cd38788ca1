"""Remembering what a bucket has said, so that a look over a whole archive takes few requests."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from fastwav.storage.location import FOLDER, Location, Status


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

    def forget(self, file: Location) -> None:
        """Forget what a change of this file makes untrue."""
        for place in (file, *file.parents):
            self.surveyed.discard(place)
            for answers in (self.listings, self.statuses, self.documents):
                answers.pop(place, None)

    def forget_below(self, folder: Location) -> None:
        self.forget(folder)
        for place in {*self.listings, *self.statuses, *self.documents}:
            if place.is_relative_to(folder):
                self.forget(place)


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
