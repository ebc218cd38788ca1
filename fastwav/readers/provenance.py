"""Whether a source is the one from which a result was made, and still is while it is read.

An id says too little: every patient's folder may hold a `night1.edf`. So each result keeps a
`Provenance`, and a job compares it with its `Sighting` of the source of that id.
"""

from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import cached_property
from typing import Any, Self

from fastwav.errors import FastwavError
from fastwav.readers.fingerprints import Stamp
from fastwav.readers.source import Source
from fastwav.storage import Location, remembering

MOST_PLACES = 4
CHANGED = "It changed while it was being read. Run again once it is complete."


class Verdict(Enum):
    SAME = auto()  # The result holds.
    CHANGED = auto()  # It is the same recording, but its result must be made anew.
    OTHER = auto()  # Another recording has the same id, and must not take the result's place.


@dataclass(frozen=True)
class Provenance:
    """What a result was made from."""

    form: str
    digest: str
    # The fingerprint at each place where it was seen, the original first
    places: dict[str, str] = field(hash=False)

    def to_json(self) -> dict[str, Any]:
        return {"form": self.form, "digest": self.digest, "places": self.places}

    @classmethod
    def from_json(cls, stored: Any) -> Self | None:
        match stored:
            case {"form": str(form), "digest": str(digest), "places": dict(places)} if places:
                return cls(form, digest, places)
        return None

    @property
    def original(self) -> tuple[str, str]:
        """The place and the fingerprint of what was read."""
        return next(iter(self.places.items()))

    @property
    def last_place(self) -> str:
        return next(reversed(self.places))


class Sighting:
    """A source as it is now. Its content is read only if its place and its times leave a doubt."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.stamp = source.stamp()  # first, so that any change from here on shows
        self.place, self.fingerprint = source.place(), source.fingerprint()

    @cached_property
    def digest(self) -> str:
        return self.source.digest()

    @property
    def provenance(self) -> Provenance:
        return Provenance(self.source.form, self.digest, {self.place: self.fingerprint})

    def compare(self, known: Provenance, written_ns: int = 0) -> tuple[Verdict, Provenance]:
        """Judge a result that was written at that time, and give the provenance to keep with it."""
        if known.places.get(self.place) == self.fingerprint and (
            self._is_untouched_since(written_ns) or self.digest in (known.digest, "")
        ):
            return Verdict.SAME, known
        at_known_place = bool(self.place) and self.place in known.places
        same_content = bool(self.digest) and self.digest == known.digest
        if self.fingerprint in known.places.values():
            is_copy = same_content or self.source.form == "store"  # whose fingerprint is of content
        else:  # In a file that was edited where it lies, the digest may have missed the edit.
            is_copy = same_content and not at_known_place
            is_copy &= self.source.form == known.form == "file"
        if is_copy:
            first, *later = (known.places | {self.place: self.fingerprint}).items()
            places = dict([first, *later[1 - MOST_PLACES :]])
            return Verdict.SAME, Provenance(known.form, self.digest, places)
        return Verdict.CHANGED if at_known_place or same_content else Verdict.OTHER, self.provenance

    def check(self) -> None:
        _check(self.source, self.stamp)

    def _is_untouched_since(self, time_ns: int) -> bool:
        return self.stamp.changed_ns < time_ns and _last_moved_ns(self.source.path) < time_ns


def _last_moved_ns(path: Location | None) -> int:
    """Moving a folder leaves no trace on its files, but changes it without modifying it."""
    if path is None or path.is_remote:
        return 0
    with suppress(OSError):  # That is for the reader to report.
        above = [folder.stat() for folder in path.resolve().parents]
        return max((s.changed_ns for s in above if s.changed_ns > s.modified_ns), default=0)
    return 0


class Watch:
    """Guards the reading of a source. Make it before opening, and `check` after each read.

    Parameters
    ----------
    planned, stamp
        What the job saw when it planned the work, which may have been hours ago.
    """

    def __init__(self, source: Source, planned: Provenance, stamp: Stamp) -> None:
        self._source, self.stamp = source, source.stamp()
        # A backup or a change of owner alters the stamp too, and does no harm before the reading.
        if self.stamp != stamp and Sighting(source).compare(planned)[0] is not Verdict.SAME:
            raise FastwavError(CHANGED)

    def check(self) -> None:
        _check(self._source, self.stamp)


def _check(source: Source, stamp: Stamp) -> None:
    with remembering(afresh=True):
        if source.stamp() != stamp:
            raise FastwavError(CHANGED)


def id_taken(source: Source, known: Provenance, holder: str, replace: str) -> str:
    """Why a source is refused. `replace` says how to have it take the other's place after all."""
    if source.form == "memory":
        remedy = 'give each an id of its own, as in {"night1": raw1, "night2": raw2}'
    else:
        remedy = "name a folder above both as the input, or choose another output"
    return (
        f'{holder} has another recording as "{source.id}", from {known.last_place or "memory"}, '
        f"and this one is from {source.place() or 'memory'}. To keep both, {remedy}. "
        f"To replace it, {replace}."
    )
