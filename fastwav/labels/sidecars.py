"""What the label formats share: each finds a recording's events in files that lie near it."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache
from re import Pattern
from typing import NamedTuple

from fastwav.signals.recording import Event
from fastwav.storage import Location


class FoundEvents(NamedTuple):
    events: tuple[Event, ...] | None = None  # None if nothing is known; empty if nothing happened
    warnings: tuple[str, ...] = ()


class LabelFormat(ABC):
    """One kind of label file. An instance serves one run, so it may remember what it has read."""

    pattern: Pattern[str]  # of its files' names in lower case; group 1 is the key in `files_in`

    def __init__(self, names_in: Callable[[Location], list[str]]) -> None:
        @cache
        def files_in(folder: Location) -> dict[str, Location]:
            matches = ((self.pattern.fullmatch(name.lower()), name) for name in names_in(folder))
            return {match[1] or "": folder / name for match, name in matches if match}

        self.files_in = files_in

    @abstractmethod
    def find(self, folder: Location, stem: str) -> FoundEvents:
        """The events of the recording in `folder` whose name has this stem, in lower case."""
