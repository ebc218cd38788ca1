"""The user's own table of labels, events and subjects."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from fastwav.delimited import decode_name, encoding_warnings
from fastwav.errors import FastwavError, listing
from fastwav.labels.events import EVENT_COLUMNS, event_from
from fastwav.labels.tables import Row, Table, clean, naming_errors, read_seconds, read_table
from fastwav.readers import formats
from fastwav.readers.source import Source
from fastwav.signals.recording import Event

_COLUMNS = {
    "recording": (
        "recording",
        "recordingid",
        "file",
        "filename",
        "path",
        "filepath",
        "id",
        "folder",
    ),
    "subject": ("subject", "subjectid", "patient", "patientid", "participant", "participantid"),
    **EVENT_COLUMNS,
    "label": ("label", "eventtype", "trialtype", "class", "event"),
}
_TIME_WORD = re.compile(r"onset|start|begin|time|^(?:from|t_?[01])\b", re.IGNORECASE)

Key = tuple[str, ...]  # the parts of a path


@dataclass
class Entry:
    """What the rows that name one recording or folder say. An endless event covers all of it."""

    name: str
    events: list[Event] = field(default_factory=list)
    subject: str | None = None


class LabelTable:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._entries: dict[Key, Entry] = {}
        # For each name, the paths that it fits, and whether it spells the whole id
        self._claims: dict[Key, dict[Key, bool]] = {}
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
        entry = self._entries.setdefault(_key(name), Entry(name))
        whole = next((event.label for event in entry.events if event.duration == math.inf), None)
        for kind, old, new in (
            ("subject", entry.subject, subject),
            ("label", whole, None if seconds else label),
        ):
            if old and new and old != new:
                raise FastwavError(
                    f'line {row.line:,} gives {name} the {kind} "{new}", but an earlier line gives '
                    f'it "{old}". Keep one.'
                )
        entry.subject = entry.subject or subject
        if label and seconds:
            entry.events.append(event_from(row.line, seconds, label))
        elif label and not whole:
            entry.events.append(Event(0.0, math.inf, label))

    def meet(self, source: Source) -> list[tuple[Key, Key]]:
        """Note the names that fit a recording or its folders, best first, each with that path.

        A row may spell any tail of a path, be it a bare name, the id or an absolute path.
        """
        below = _key(source.id)
        full = _key(decode_name(str(source.root))) + below if source.root else below
        top = len(full) - len(below)
        fits = []
        for end in range(len(full), max(top - 1, 0), -1):
            for start in range(max(end - self._longest, 0), end):
                if (key := full[start:end]) in self._entries:
                    self._claims.setdefault(key, {})[full[:end]] = start <= top
                    fits.append((key, full[:end]))
        return fits

    def entries(self, source: Source) -> Iterator[Entry]:
        """The entries for a recording, and then for the folders that hold it."""
        for key, path in self.meet(source):
            claims = self._claims[key]
            best = [other for other, is_whole in claims.items() if is_whole] or list(claims)
            if path in best and len(best) > 1:
                raise FastwavError(
                    f'{self.path}: "{self._entries[key].name}" could be {"/".join(best[0])} or '
                    f"{'/'.join(best[1])}. Give it with its folder."
                )
            if path in best:
                yield self._entries[key]

    def unmatched(self) -> tuple[str, ...]:
        names = [entry.name for key, entry in self._entries.items() if key not in self._claims]
        return (f"{self.path}: no recording matches {listing(names)}.",) if names else ()


def _unused_times(path: Path, table: Table) -> tuple[str, ...]:
    """Without its onset, a seizure of one minute would label a whole night."""
    times = list(filter(_TIME_WORD.search, table.unused))
    if not times or "onset" in table.headings or "label" not in table.headings:
        return ()
    return (
        f'{path.name} has no column "onset", so each label covers a whole recording. '
        f'If "{times[0]}" holds the onsets, head it so.',
    )


def _key(name: str) -> Key:
    parts = [
        part for part in clean(name).casefold().replace("\\", "/").split("/") if part.strip(".")
    ]
    if parts and (split := formats.split_suffix(parts[-1]))[1] in formats.SUFFIXES:
        parts[-1] = split[0]
    return tuple(parts)
