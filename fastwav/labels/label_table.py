"""The table that `--label-from` names: the user's own labels, events and subjects.

A row names a recording or a folder by any tail of its path. The table is first shown every
recording of the run, so that a name that fits two of them is refused for both.
"""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from fastwav.delimited import decode_name, encoding_warnings
from fastwav.errors import FastwavError, listing, naming_errors
from fastwav.labels.bids import EVENT_COLUMNS, event_from
from fastwav.labels.tables import ParsedTable, Row, clean, read_seconds, read_table
from fastwav.signals.filenames import split_suffix
from fastwav.signals.recording import Event
from fastwav.storage import Location

_COLUMNS = {
    "recording": "recording recordingid file filename path filepath id folder",
    "subject": "subject subjectid patient patientid participant participantid",
    **EVENT_COLUMNS,
    "label": "label eventtype trialtype class event",
}
_TIME_WORD = re.compile(r"onset|start|begin|time|^(?:from|t_?[01])\b", re.IGNORECASE)

PathParts = tuple[str, ...]


@dataclass
class LabelEntry:
    """What the rows that name one recording or folder say. An endless event covers all of it."""

    name: str
    events: list[Event] = field(default_factory=list)
    subject: str | None = None


class LabelTable:
    """The entries of one table, and the recordings that each name has been found to fit."""

    def __init__(self, path: Location, suffixes: Collection[str]) -> None:
        self.path, self._suffixes = path, suffixes
        self._entries: dict[PathParts, LabelEntry] = {}
        # For each name, the paths that it fits, and whether it spells the whole id
        self._matches: dict[PathParts, dict[PathParts, bool]] = {}
        with naming_errors(path):
            table = read_table(path, _COLUMNS, key="recording")
            if not table.rows or not {"label", "subject"} & set(table.headings):
                raise FastwavError('it has no rows under a column "label" or "subject". Add them.')
            times = read_seconds(table, ("onset", "duration", "end"))
            for row, seconds in zip(table.rows, times, strict=True):
                self._add(row, seconds if "onset" in table.headings else {})
            texts = (cell for row in table.rows for cell in row.cells.values())
            self.warnings = encoding_warnings(path, texts) + _unused_times(path, table)
        self.has_labels = "label" in table.headings
        self._longest = max(map(len, self._entries), default=0)

    def _add(self, row: Row, seconds: dict[str, float]) -> None:
        if not row.cells:
            return
        name, label, subject = (row.cells.get(role) for role in ("recording", "label", "subject"))
        if name is None or (seconds and label is None):
            missing = "recording" if name is None else "label"
            raise FastwavError(f"line {row.line:,} names no {missing}. Fill it in.")
        if len(seconds) == 1 and "onset" in seconds:
            raise FastwavError(f"line {row.line:,} has an onset but no duration or end. Add one.")
        entry = self._entries.setdefault(self._key(name), LabelEntry(name))
        whole = next((event.label for event in entry.events if event.duration == math.inf), None)
        given = [("subject", entry.subject, subject), ("label", None if seconds else whole, label)]
        for kind, old, new in given:
            if old and new and old != new:
                cause = f'line {row.line:,} gives {name} the {kind} "{new}"'
                raise FastwavError(f'{cause}, but an earlier line gives it "{old}". Keep one.')
        entry.subject = entry.subject or subject
        if label and seconds:
            entry.events.append(event_from(row.line, seconds, label))
        elif label and not whole:
            entry.events.append(Event(0.0, math.inf, label))

    def match(self, id: str, root: Location | None) -> list[tuple[PathParts, PathParts]]:
        """Note the names that fit a recording or its folders, best first, each with that path.

        A row may spell any tail of a path, be it a bare name, the id or an absolute path.
        """
        below = self._key(id)
        full = self._key(decode_name(str(root))) + below if root else below
        top = len(full) - len(below)
        fits = []
        for end in range(len(full), max(top - 1, 0), -1):
            for start in range(max(end - self._longest, 0), end):
                if (key := full[start:end]) in self._entries:
                    self._matches.setdefault(key, {})[full[:end]] = start <= top
                    fits.append((key, full[:end]))
        return fits

    def entries(self, id: str, root: Location | None) -> Iterator[LabelEntry]:
        """The entries for a recording, and then for the folders that hold it."""
        for key, path in self.match(id, root):
            matches = self._matches[key]
            best = [other for other, is_whole in matches.items() if is_whole] or list(matches)
            if path in best and len(best) > 1:
                raise FastwavError(
                    f'{self.path}: "{self._entries[key].name}" could be {"/".join(best[0])} or '
                    f"{'/'.join(best[1])}. Give it with its folder."
                )
            if path in best:
                yield self._entries[key]

    def unmatched(self) -> tuple[str, ...]:
        names = [entry.name for key, entry in self._entries.items() if key not in self._matches]
        return (f"{self.path}: no recording matches {listing(names)}.",) if names else ()

    def _key(self, name: str) -> PathParts:
        parts = [p for p in clean(name).casefold().replace("\\", "/").split("/") if p.strip(".")]
        if parts and (split := split_suffix(parts[-1]))[1] in self._suffixes:
            parts[-1] = split[0]
        return tuple(parts)


def _unused_times(path: Location, table: ParsedTable) -> tuple[str, ...]:
    """Warn of times under an unknown heading: a minute's seizure would label a whole night."""
    times = list(filter(_TIME_WORD.search, table.unused))
    if not times or "onset" in table.headings or "label" not in table.headings:
        return ()
    return (
        f'{path.name} has no column "onset", so each label covers a whole recording. '
        f'If "{times[0]}" holds the onsets, head it so.',
    )
