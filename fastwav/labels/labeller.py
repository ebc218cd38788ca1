"""Finding the events and the subject of each recording. No samples are read.

Events come from the first of these that has any: `--label-from`, the label files near the
recording, in the order of `LABEL_FORMATS`, and the recording itself.
"""

import re
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from fastwav.delimited import decode_name
from fastwav.errors import FastwavError, listing
from fastwav.labels.bids import find_bids_marks
from fastwav.labels.chbmit import find_chbmit_marks
from fastwav.labels.edf import find_edf_marks
from fastwav.labels.events import SEIZURE, UNLABELLED, Annotations, interpret, is_background
from fastwav.labels.files import unread_beside, unread_in_folder
from fastwav.labels.label_table import LabelTable
from fastwav.labels.named import find_named_marks
from fastwav.labels.sidecars import Found, Search, Sidecars
from fastwav.labels.siena import find_siena_marks
from fastwav.labels.tuh import find_tuh_marks
from fastwav.labels.vocabulary import Terms, Vocabulary
from fastwav.labels.wfdb import find_wfdb_marks
from fastwav.signals.clock import Clock
from fastwav.signals.recording import Event, Origin
from fastwav.storage import Location, PathLike, locate


class LabelFormat(NamedTuple):
    find: Callable[[Search], Found]
    fails_recording: bool = False  # if its file is broken. Otherwise the recording is unlabelled.


LABEL_FORMATS = (
    LabelFormat(find_bids_marks, fails_recording=True),
    LabelFormat(find_chbmit_marks, fails_recording=True),
    LabelFormat(find_wfdb_marks),
    LabelFormat(find_siena_marks),
    LabelFormat(find_tuh_marks),
    LabelFormat(find_named_marks),
    LabelFormat(find_edf_marks),
)

_BIDS_SUBJECT = re.compile(r"(?:^|[/_])(sub-[^\W_]+)(?=[/_]|$)")
_TUH_SUBJECT = re.compile(r"(?:^|/)([a-z]{8}|\d{8})_s\d{3}_t\d{3}$")
_NAMED_ICTAL = re.compile(r"_task-ictal_[^/]*$")


class Labeller:
    """Annotates the recordings of one run. It remembers folders, so make a new one for the next.

    Parameters
    ----------
    label_from
        None to look beside and within each recording, "folder" to label it by its folder's name,
        or the path of a table that names labels, events or subjects.
    sources
        All recordings of the run. With them, a row of the table that fits two is refused for both.
    suffixes
        Those of the recording formats, which a row of the table may add to a name.
    seizure
        A site's own terms for seizures.
    """

    def __init__(
        self,
        label_from: PathLike | None = None,
        sources: Iterable[Origin] = (),
        suffixes: Collection[str] = (),
        seizure: Terms = None,
    ) -> None:
        self._vocabulary = Vocabulary(seizure)
        self._texts: set[str] = set()  # of all marks so far
        sources = list(sources)
        self._by_folder = label_from == "folder"
        self._table = None
        self._sidecars = Sidecars(source.path for source in sources)
        if label_from is not None and not self._by_folder:
            path = locate(label_from, "table of labels")
            if not path.is_file():
                raise FastwavError(
                    f'--label-from takes "folder" or a table, and there is no file "{label_from}".'
                )
            self._table = LabelTable(path, suffixes, self._vocabulary)
            for source in sources:
                self._table.match(source.id, source.root)

    def annotate(
        self,
        source: Origin,
        own_events: Iterable[Event] | None,
        duration: float,
        start: datetime | None = None,
        kept: Annotations = UNLABELLED,
    ) -> Annotations:
        """The events and the subject of a recording, given its own events, seconds and start.

        What a store has `kept` of it gives way only to `label_from` and `seizure`.

        Raises
        ------
        FastwavError
            If the annotations meant for this recording are broken or ambiguous.
        """
        entries = list(self._table.entries(source.id, source.root)) if self._table else []
        known = None if self._by_folder else kept.subject  # It may be that folder.
        named = next((entry.subject for entry in entries if entry.subject), known)
        subject = named or subject_of(source, self._by_folder)
        if self._by_folder:
            if not (label := _folders(source)[-1]):
                raise FastwavError(f"{source.id}: no folder gives it a label. Use a table.")
            found = Found((Event(0.0, duration, label),))
        elif self._table and (listed := [e for e in entries if e.events or e.untimed]):
            found = self._table.marks(listed[0], duration)
        else:
            own = source.current_events(own_events)
            found = self._beside(source, None if own is None else tuple(own), duration, start)
            if found.marks is None and self._table and self._table.has_labels:
                unlisted = f"{self._table.path.name} gives it no label, so it is unlabelled."
                found = Found(None, (*found.warnings, unlisted))
        warnings = found.warnings + (self._table.warnings if self._table else ())
        if found.marks is None:
            return Annotations(None, subject, warnings)
        self._texts.update(mark.label for mark in found.marks)
        vocabulary = self._vocabulary
        if kept.seizure_terms and not vocabulary.terms:
            vocabulary = Vocabulary(kept.seizure_terms)
        read = interpret(found.marks, vocabulary, duration, Clock(start))
        read = checked_by_name(source.id, read)
        return read._replace(subject=subject, warnings=warnings + read.warnings)

    def unmatched(self) -> tuple[str, ...]:
        """Warnings about rows and terms that no recording annotated so far has matched."""
        warnings = self._table.unmatched() if self._table else ()
        if terms := [f'"{term}"' for term in self._vocabulary.unused(self._texts)]:
            warnings += (f"No annotation fits {listing(terms)} of --seizure. Check the spelling.",)
        return warnings

    def _beside(
        self, source: Origin, own: tuple[Event, ...] | None, duration: float, start: datetime | None
    ) -> Found:
        if source.path is None:
            return Found(own)
        search = Search(self._sidecars, self._vocabulary, source.path, duration, start, own or ())
        warnings: tuple[str, ...] = ()
        for find, fails_recording in LABEL_FORMATS:
            try:
                found = find(search)
            except FastwavError as error:
                if fails_recording:
                    raise
                return Found(None, (f"It is unlabelled, as its labels cannot be used. {error}",))
            if found.marks is not None:
                warnings = found.warnings + self._overruled(own or (), found.marks, Clock(start))
                unread = [path for path in unread_beside(search) if path not in found.files]
                remedy = "Another file gave its labels, so add to that any that are missing."
                return Found(found.marks, warnings + _unread_warning(unread, remedy))
            warnings += found.warnings
        unread = unread_beside(search)
        if not self._table and not any(self._vocabulary.is_seizure(m.label) for m in own or ()):
            unread += unread_in_folder(search)
        remedy = "Name a table with --label-from, or put an events table beside it."
        return Found(own, warnings + _unread_warning(unread, remedy))

    def _overruled(
        self, own: Iterable[Event], marks: Iterable[Event], clock: Clock
    ) -> tuple[str, ...]:
        is_seizure = self._vocabulary.is_seizure
        lost = next((mark for mark in own if is_seizure(mark.label)), None)
        if lost is None or any(self._vocabulary.concerns_seizures(mark.label) for mark in marks):
            return ()
        return (
            f'It has "{lost.label}" at {clock.cite(lost.onset)}, but the label file beside it goes '
            "first, and has no seizure. Check which is right.",
        )


def subject_of(source: Origin, labelled_by_folder: bool = False) -> str | None:
    """The subject that a recording's path names: as in BIDS or TUH, or else its top folder."""
    folders = source.id.split("/")[:-1]
    above = [decode_name(part) for part in source.root.parts[-3:]] if source.root else []
    if bids := _BIDS_SUBJECT.findall("/".join([*above, source.id])):
        return str(bids[-1])
    if tuh := _TUH_SUBJECT.search(source.id):
        return tuh[1]
    if labelled_by_folder:  # the innermost folder is a class, not a person
        return folders[0] if len(folders) > 1 else None
    return _folders(source)[0] or None


def _unread_warning(paths: Iterable[Location], remedy: str) -> tuple[str, ...]:
    names = dict.fromkeys(path.name for path in paths)
    cause = f"Labels may be in {listing(names)}, which fastwav did not understand or was not given."
    return (f"{cause} {remedy}",) if names else ()


def checked_by_name(id: str, found: Annotations) -> Annotations:
    """A run of the task "ictal" that has notes, but none on a seizure, is not free of seizures."""
    is_stated = any(is_background(mark.label) for mark in found.marks or ())
    if not found.events or is_stated or not _NAMED_ICTAL.search(id):
        return found
    if any(event.label == SEIZURE or event.duration > 1 for event in found.events):
        return found
    texts = listing({f'"{event.label}"': None for event in found.events})
    warning = (
        f"Its task is ictal, but none of its marks ({texts}) names a seizure, so it is "
        "unlabelled. If some do, name them with --seizure."
    )
    return found._replace(events=None, warnings=(*found.warnings, warning))


def _folders(source: Origin) -> list[str]:
    """The folders of its id, or else the input folder. The name is empty if there is none."""
    return source.id.split("/")[:-1] or [decode_name(source.root.name) if source.root else ""]
