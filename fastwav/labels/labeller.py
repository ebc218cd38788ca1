"""Finding the events and the subject of each recording. No samples are read."""

import math
import os
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property
from itertools import combinations
from pathlib import Path
from typing import NamedTuple

from fastwav.delimited import decode_name
from fastwav.errors import FastwavError
from fastwav.labels.chbmit import read_summary
from fastwav.labels.events import SEIZURE, read_events, standardize
from fastwav.labels.label_table import LabelTable
from fastwav.readers.formats import split_suffix
from fastwav.readers.source import RawSource, Source
from fastwav.signals.recording import Event

_EVENTS_FILE = re.compile(r"(?:(.*)_)?events\.(?:tsv|csv)")
_MODALITY = re.compile(r"_(?:i?eeg|meg|raw)$")
_BIDS_SUBJECT = re.compile(r"(?:^|[/_])(sub-[^\W_]+)(?=[/_]|$)")
_BIDS_ENTITIES = re.compile(r"sub-[^_]+(?:_[a-z]+-[^_]+){0,8}")
_SEIZURE_WORD = re.compile(r"seizure|\bsz\b", re.IGNORECASE)


class Annotations(NamedTuple):
    events: tuple[Event, ...] | None  # None if the recording is unlabelled
    subject: str | None
    warnings: tuple[str, ...] = ()


class _Found(NamedTuple):
    events: Iterable[Event] | None
    warnings: tuple[str, ...] = ()


class Labeller:
    """Annotates the recordings of one run. It remembers folders, so make a new one for the next.

    Parameters
    ----------
    label_from
        None to look beside and within each recording, "folder" to label it by its folder's name,
        or the path of a table that names labels, events or subjects.
    sources
        All recordings of the run. With them, a row of the table that fits two is refused for both.
    """

    def __init__(
        self, label_from: str | os.PathLike[str] | None = None, sources: Iterable[Source] = ()
    ) -> None:
        self._by_folder = label_from == "folder"
        self._table = None
        self._folders: dict[Path, _Folder] = {}
        if label_from is not None and not self._by_folder:
            path = Path(str(label_from)).expanduser()
            if not path.is_file():
                raise FastwavError(
                    f'--label-from takes "folder" or a table, and there is no file "{label_from}".'
                )
            self._table = LabelTable(path)
            for source in sources:
                self._table.meet(source)

    def annotate(
        self,
        source: Source,
        recording_events: Iterable[Event] | None,
        duration: float,
        subject: str | None = None,
    ) -> Annotations:
        """The events and the subject of a recording, given its own events and its seconds.

        A `subject` that is known already gives way only to one in the table.

        Raises
        ------
        FastwavError
            If the annotations meant for this recording are broken or ambiguous.
        """
        entries = list(self._table.entries(source)) if self._table else []
        subject = next((e.subject for e in entries if e.subject), subject) or self._subject(source)
        if self._by_folder:
            found = _Found([Event(0.0, duration, _folder_label(source))])
        elif listed := next((entry.events for entry in entries if entry.events), None):
            found = _Found(
                e._replace(duration=duration) if e.duration == math.inf else e for e in listed
            )
        else:
            found = self._beside(source, recording_events)
        warnings = found.warnings + (self._table.warnings if self._table else ())
        if found.events is None:
            if self._table and self._table.has_labels:
                warnings += (f"{self._table.path.name} gives it no label, so it is unlabelled.",)
            return Annotations(None, subject, warnings)
        events = standardize(found.events)
        return Annotations(events, subject, warnings + _doubts(events, duration))

    def unmatched(self) -> tuple[str, ...]:
        """Warnings about rows of the table that no recording annotated so far has matched."""
        return self._table.unmatched() if self._table else ()

    def _subject(self, source: Source) -> str | None:
        folders = source.id.split("/")[:-1]
        above = [decode_name(part) for part in source.root.parts[-3:]] if source.root else []
        if bids := _BIDS_SUBJECT.findall("/".join([*above, source.id])):
            return str(bids[-1])
        if self._by_folder:  # the innermost folder is a class, not a person
            return folders[0] if len(folders) > 1 else None
        return folders[0] if folders else _input_folder(source)

    def _beside(self, source: Source, own: Iterable[Event] | None) -> _Found:
        if source.path is None:
            return _Found(source.events() if isinstance(source, RawSource) else own)
        stem = split_suffix(source.path.name.lower())[0]
        for folder, name in _event_file_names(Path(str(source.path.parent)), stem):
            if path := self._folder(folder).event_files.get(name):
                table = read_events(path)
                return _Found(table.events, table.warnings)
        beside = self._folder(Path(str(source.path.parent)))
        if isinstance(seizures := beside.summary.get(stem), FastwavError):
            raise seizures
        if seizures is None and own is None and beside.summaries:
            name = beside.summaries[0].name
            return _Found(None, (f"{name} does not list it, so it is unlabelled.",))
        return _Found(own if seizures is None else seizures)

    def _folder(self, path: Path) -> "_Folder":
        if path not in self._folders:
            self._folders[path] = _Folder(path)
        return self._folders[path]


class _Folder:
    """The annotation files of one folder, listed once."""

    def __init__(self, path: Path) -> None:
        files = []
        with suppress(OSError):  # a folder above the input may be closed to this user
            files = sorted(file for file in path.iterdir() if not file.name.startswith("."))
        matches = ((_EVENTS_FILE.fullmatch(file.name.lower()), file) for file in files)
        self.event_files = {match[1] or "": file for match, file in matches if match}
        self.summaries = [file for file in files if file.name.lower().endswith("-summary.txt")]

    @cached_property
    def summary(self) -> dict[str, tuple[Event, ...] | FastwavError]:
        return {k: v for path in self.summaries for k, v in read_summary(path).items()}


def _event_file_names(folder: Path, stem: str) -> Iterator[tuple[Path, str]]:
    """Where a recording's table may lie, best first, and its name before "_events"."""
    base = _MODALITY.sub("", stem)
    yield from ((folder, stem), (folder, base))
    if not _BIDS_ENTITIES.fullmatch(base):
        return
    # In BIDS a table also holds for the recordings below it that have all the parts of its name.
    entities = base.split("_")
    names = [
        "_".join(chosen)
        for size in range(len(entities), 0, -1)
        for chosen in combinations(entities, size)
    ]
    levels = [folder, *folder.parents[:3]]
    depth = next((i + 2 for i, level in enumerate(levels) if level.name.lower() == entities[0]), 1)
    yield from ((level, name) for level in levels[:depth] for name in names)


def _input_folder(source: Source) -> str | None:
    return decode_name(source.root.name) or None if source.root else None


def _folder_label(source: Source) -> str:
    folders = source.id.split("/")[:-1]
    if label := folders[-1] if folders else _input_folder(source):
        return label
    raise FastwavError(f"{source.id}: it lies in no folder to take a label from. Use a table.")


def _doubts(events: tuple[Event, ...], duration: float) -> tuple[str, ...]:
    """Signs that seizures were meant, but that no window will be labelled as one."""
    warnings = []
    if late := [e for e in events if e.label == SEIZURE and e.onset >= duration]:
        warnings.append(
            f"A seizure is annotated at {late[0].onset:g} s, but the recording ends at "
            f"{duration:g} s. Check that the annotations are its own, and in seconds."
        )
    if marks := [e for e in events if not e.duration and _SEIZURE_WORD.search(e.label)]:
        warnings.append(
            f'The event "{marks[0].label}" at {marks[0].onset:g} s has no duration, so it labels '
            "no window. Give it one in an events table."
        )
    return tuple(warnings)
