"""The table that `--label-from` names: the user's own labels, events and subjects.

A row names a recording or a folder by any tail of its path. The table is first shown every
recording of the run, so that a name that fits two of them is refused for both.
"""

import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field

from fastwav.delimited import decode_name, encoding_warnings
from fastwav.errors import FastwavError, listing, naming_errors
from fastwav.labels.event_table import EVENT_COLUMNS, TIMES, event_from
from fastwav.labels.events import is_background
from fastwav.labels.seconds_table import read_seconds_table
from fastwav.labels.sidecars import Found
from fastwav.labels.tables import (
    NoHeaderError,
    ParsedTable,
    Row,
    TimeReader,
    clean,
    read_lines,
    read_table,
)
from fastwav.labels.unknown_times import refuse_unknown_times
from fastwav.labels.vocabulary import Vocabulary
from fastwav.signals.filenames import split_suffix
from fastwav.signals.recording import Event
from fastwav.storage import Location

NAME_COLUMNS = {
    "recording": "recording recordingid file filename path filepath id folder",
    "subject": "subject subjectid patient patientid participant participantid",
}
_COLUMNS = {
    **NAME_COLUMNS,
    **EVENT_COLUMNS,
    "label": "label eventtype trialtype class event",
}

PathParts = tuple[str, ...]


@dataclass
class LabelEntry:
    """What the rows that name one recording or folder say. An endless event covers all of it."""

    name: str
    events: list[Event] = field(default_factory=list)
    subject: str | None = None
    untimed: list[Row] = field(default_factory=list)  # with a label but blank times
    duration: float | None = None  # that the table gives the recording

    @property
    def timed(self) -> bool:
        return any(event.duration < math.inf for event in self.events)


class LabelTable:
    """The entries of one table, and the recordings that each name has been found to fit."""

    def __init__(self, path: Location, suffixes: Collection[str], vocabulary: Vocabulary) -> None:
        self.path, self._suffixes, self._vocabulary = path, suffixes, vocabulary
        self._entries: dict[PathParts, LabelEntry] = {}
        # For each name, the paths that it fits, and how well
        self._matches: dict[PathParts, dict[PathParts, tuple[bool, bool]]] = {}
        self.has_labels = True
        self.warnings: tuple[str, ...] = ()
        with naming_errors(path):
            try:
                self._add_rows(read_table(path, _COLUMNS, key="recording"))
            except NoHeaderError:
                if not (columns := read_seconds_table(read_lines(path))):
                    raise
                for name, marks in columns.items():
                    seconds = sum(mark.duration for mark in marks)
                    self._entries[self._key(name)] = LabelEntry(name, marks, duration=seconds)
        self._longest = max(map(len, self._entries), default=0)

    def _add_rows(self, table: ParsedTable) -> None:
        if not table.rows or not {"label", "subject"} & set(table.headings):
            raise FastwavError('it has no rows under a column "label" or "subject". Add them.')
        self.has_labels = "label" in table.headings
        if self.has_labels and "onset" not in table.headings:
            refuse_unknown_times(table, self._vocabulary)
        times = TimeReader(table, TIMES if "onset" in table.headings else ())
        is_timed = any("onset" in row.cells for row in table.rows)
        for row in table.rows:
            self._add(row, times.of(row), is_timed)
        texts = (cell for row in table.rows for cell in row.cells.values())
        self.warnings = encoding_warnings(self.path, texts)

    def _add(self, row: Row, seconds: dict[str, float], is_timed: bool) -> None:
        if not row.cells:
            return
        name, label, subject = (row.cells.get(role) for role in ("recording", "label", "subject"))
        if name is None or (seconds and label is None):
            missing = "recording" if name is None else "label"
            raise FastwavError(f"line {row.line:,} names no {missing}. Fill it in.")
        if seconds.keys() == {"onset"} and not self._vocabulary.is_edge(label or ""):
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
        elif label and is_timed and not is_background(label):
            entry.untimed.append(row)
        elif label and not whole:
            entry.events.append(Event(0.0, math.inf, label))

    def marks(self, entry: LabelEntry, duration: float) -> Found:
        """An entry's marks for a recording of this length. None if its seizure has no times."""
        marks = [
            e._replace(duration=duration) if e.duration == math.inf else e for e in entry.events
        ]
        warnings = [
            f'Line {row.line:,} of {self.path.name} gives "{row.cells["label"]}" no times, though '
            "other lines have them, so it labels nothing. Fill them in."
            for row in entry.untimed
        ]
        if entry.duration and abs(entry.duration - duration) > 1:
            warnings.append(
                f"{self.path.name} has {entry.duration:,.0f} seconds for it, but it lasts "
                f"{duration:,.0f}. Check that the column is its own."
            )
        is_seizure = self._vocabulary.is_seizure
        lacks_seizure = any(is_seizure(row.cells["label"]) for row in entry.untimed) and not any(
            is_seizure(mark.label) for mark in marks
        )
        return Found(None if lacks_seizure or not marks else tuple(marks), tuple(warnings))

    def match(self, id: str, root: Location | None) -> list[tuple[PathParts, PathParts]]:
        """Note the names that fit a recording or its folders, best first, each with that path.

        A row may spell any tail of a path, be it a bare name, the id or an absolute path. With
        times, it fits a recording better than a folder. Next, it fits best where it is a whole id.
        """
        below = self._key(id)
        full = self._key(decode_name(str(root))) + below if root else below
        top = len(full) - len(below)
        fits = []
        for end in range(len(full), max(top - 1, 0), -1):
            for start in range(max(end - self._longest, 0), end):
                if (key := full[start:end]) in self._entries:
                    yields = end < len(full) and self._entries[key].timed
                    path = (*full[:end], "") if yields else full[:end]  # night/ is not night.edf
                    self._matches.setdefault(key, {})[path] = (not yields, start <= top)
                    fits.append((key, path))
        return fits

    def entries(self, id: str, root: Location | None) -> Iterator[LabelEntry]:
        """The entries for a recording, and then for the folders that hold it."""
        for key, path in self.match(id, root):
            matches = self._matches[key]
            highest = max(matches.values())
            best = [other for other, fit in matches.items() if fit == highest]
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
        return tuple(map(str.strip, parts))
