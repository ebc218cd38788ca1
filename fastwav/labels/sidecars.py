"""What the label formats share: each finds a recording's marks in files that lie near it.

A format is a function from a `Search` to `Found`, whose marks are None if it knows nothing of the
recording. Files are found in listings, each made once, and never by trying names.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from functools import cache, cached_property
from typing import NamedTuple

from fastwav.labels.edf_header import EdfHeader, read_edf_header
from fastwav.labels.vocabulary import Vocabulary
from fastwav.signals.clock import Clock
from fastwav.signals.filenames import EDF_SUFFIXES, split_suffix, without_modality
from fastwav.signals.recording import Event
from fastwav.storage import Location
from fastwav.storage.location import Child

# The words by which a file's name says that it holds labels, at the start of a longer word too
LABEL_WORD = (
    r"(?:annot|ann\b|event|label|seiz|sz\b|hypno|hyp\b|marks|marker"
    r"|(?:sleep[-_ ]?)?(?:scoring|stag))"
)
NAME_BREAK = re.compile(r"[-_. ]")


class Found(NamedTuple):
    marks: tuple[Event, ...] | None = None
    warnings: tuple[str, ...] = ()
    files: tuple[Location, ...] = ()  # beside the recording, that these marks account for


class Sidecars:
    """The label files of one run. A folder is listed once, however many recordings it holds.

    `named(folder, pattern)` gives the files whose names match in lower case, by the first group.
    `by_start(folder)` gives, for each start of a name up to a separator, the names that have it.
    `parsed(parse, path)` is `parse(path)`, done once, for files that serve many recordings.
    """

    def __init__(self, recordings: Iterable[Location | None] = ()) -> None:
        self.recordings = set(recordings)  # which are no label files, whatever their names
        self._names, self.named = cache(_names), cache(self._named)
        self.by_start = cache(self._by_start)
        self.parsed = cache(lambda parse, path: parse(path))

    def _named(self, folder: Location, pattern: re.Pattern[str]) -> dict[str, Location]:
        matches = ((pattern.fullmatch(name.lower()), name) for name in self._names(folder))
        return {match[1] or "": folder / name for match, name in matches if match}

    def _by_start(self, folder: Location) -> dict[str, list[str]]:
        index: dict[str, list[str]] = {}
        for name in self._names(folder):
            for cut in NAME_BREAK.finditer(lower := name.lower()):
                index.setdefault(lower[: cut.start()], []).append(name)
        return index


@dataclass(frozen=True)
class Search:
    """The search for the labels of one recording."""

    sidecars: Sidecars
    vocabulary: Vocabulary
    path: Location
    duration: float
    start: datetime | None = None
    own_marks: tuple[Event, ...] = ()

    @cached_property
    def folder(self) -> Location:
        return self.path.parent

    @cached_property
    def stem(self) -> str:
        """The recording's name without its suffix, in lower case."""
        return split_suffix(self.path.name.lower())[0]

    def beside(self, ending: re.Pattern[str]) -> list[Location]:
        """The other files whose names are the recording's, with this in place of its suffix."""
        paths = (self.folder / name for name, end in self._endings if ending.fullmatch(end))
        return [path for path in paths if path not in self.sidecars.recordings]

    @cached_property
    def _endings(self) -> list[tuple[str, str]]:
        bases = (self.path.name.lower(), self.stem, without_modality(self.stem))
        index, endings = self.sidecars.by_start(self.folder), dict[str, str]()
        for base in (*bases, re.sub("[-_]psg$", "", self.stem)):
            for name in index.get(base, ()):
                endings.setdefault(name, name.lower()[len(base) :])
        return [item for item in endings.items() if item[0] != self.path.name]

    @cached_property
    def edf_header(self) -> EdfHeader | None:
        return read_edf_header(self.path) if self.path.suffix.lower() in EDF_SUFFIXES else None

    @property
    def time_of_day(self) -> float | None:
        """Seconds from midnight to the first sample. An EDF file may give this but no date."""
        return Clock(self._start).offset if self._start else None

    def seconds_to(self, moment: datetime) -> float | None:
        """Seconds from the first sample to a moment. None if the start is unknown."""
        return (moment.replace(tzinfo=None) - self._start).total_seconds() if self._start else None

    @property
    def _start(self) -> datetime | None:
        return self.start or (self.edf_header.start if self.edf_header else None)


def shifted(marks: tuple[Event, ...], seconds: float) -> tuple[Event, ...]:
    return tuple(mark._replace(onset=round(mark.onset + seconds, 9)) for mark in marks)


def children_if_open(folder: Location) -> list[Child]:
    """In order of name, and none if it cannot be listed, as a folder above the input may not be."""
    with suppress(OSError):
        return sorted(folder.children())
    return []


def _names(folder: Location) -> list[str]:
    return [child.name for child in children_if_open(folder) if not child.name.startswith(".")]
