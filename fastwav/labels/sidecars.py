"""What the label formats share: each finds a recording's events in files that lie near it.

A format is a function of the run's `Sidecars`, the recording's folder, and the stem of its name in
lower case. It returns `Annotations`, whose events are None if it knows nothing of the recording.
"""

from contextlib import suppress
from functools import cache
from re import Pattern
from typing import NamedTuple

from fastwav.signals.recording import Event
from fastwav.storage import Location


class Annotations(NamedTuple):
    """What is known of one recording beyond its samples."""

    events: tuple[Event, ...] | None  # None if it is unlabelled; empty if it is all background
    subject: str | None = None
    warnings: tuple[str, ...] = ()


class Sidecars:
    """The label files of one run. A folder is listed once, however many recordings it holds.

    `named(folder, pattern)` gives the files whose names match in lower case, by the first group.
    `parsed(parse, path)` is `parse(path)`, done once, for files that serve many recordings.
    """

    def __init__(self) -> None:
        self._names, self.named = cache(_names), cache(self._named)
        self.parsed = cache(lambda parse, path: parse(path))

    def _named(self, folder: Location, pattern: Pattern[str]) -> dict[str, Location]:
        matches = ((pattern.fullmatch(name.lower()), name) for name in self._names(folder))
        return {match[1] or "": folder / name for match, name in matches if match}


def _names(folder: Location) -> list[str]:
    with suppress(OSError):  # a folder above the input may be closed to this user
        return sorted(child.name for child in folder.children() if not child.name.startswith("."))
    return []
