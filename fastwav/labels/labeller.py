"""Finding the events and the subject of each recording. No samples are read.

Events come from the first of these that has any: `--label-from`, the label files near the
recording, in the order of `LABEL_FORMATS`, and the recording itself.
"""

import math
import re
from collections.abc import Collection, Iterable

from fastwav.delimited import decode_name
from fastwav.errors import FastwavError
from fastwav.labels.bids import find_bids_events
from fastwav.labels.chbmit import find_chbmit_events
from fastwav.labels.events import seizure_warnings, standardize
from fastwav.labels.label_table import LabelTable
from fastwav.labels.sidecars import Annotations, Sidecars
from fastwav.signals.filenames import split_suffix
from fastwav.signals.recording import Event, Origin
from fastwav.storage import PathLike, locate

LABEL_FORMATS = (find_bids_events, find_chbmit_events)

_BIDS_SUBJECT = re.compile(r"(?:^|[/_])(sub-[^\W_]+)(?=[/_]|$)")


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
    """

    def __init__(
        self,
        label_from: PathLike | None = None,
        sources: Iterable[Origin] = (),
        suffixes: Collection[str] = (),
    ) -> None:
        self._by_folder = label_from == "folder"
        self._table = None
        self._sidecars = Sidecars()
        if label_from is not None and not self._by_folder:
            path = locate(label_from, "table of labels")
            if not path.is_file():
                raise FastwavError(
                    f'--label-from takes "folder" or a table, and there is no file "{label_from}".'
                )
            self._table = LabelTable(path, suffixes)
            for source in sources:
                self._table.match(source.id, source.root)

    def annotate(
        self,
        source: Origin,
        own_events: Iterable[Event] | None,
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
        entries = list(self._table.entries(source.id, source.root)) if self._table else []
        subject = next((e.subject for e in entries if e.subject), subject) or self._subject(source)
        if self._by_folder:
            if not (label := _folders(source)[-1]):
                raise FastwavError(f"{source.id}: no folder gives it a label. Use a table.")
            found = Annotations((Event(0.0, duration, label),))
        elif listed := next((entry.events for entry in entries if entry.events), None):
            ended = (e._replace(duration=duration) if e.duration == math.inf else e for e in listed)
            found = Annotations(tuple(ended))
        else:
            found = self._beside(source, own_events)
        warnings = found.warnings + (self._table.warnings if self._table else ())
        if found.events is None:
            if self._table and self._table.has_labels:
                warnings += (f"{self._table.path.name} gives it no label, so it is unlabelled.",)
            return Annotations(None, subject, warnings)
        events = standardize(found.events)
        return Annotations(events, subject, warnings + seizure_warnings(events, duration))

    def unmatched(self) -> tuple[str, ...]:
        """Warnings about rows of the table that no recording annotated so far has matched."""
        return self._table.unmatched() if self._table else ()

    def _subject(self, source: Origin) -> str | None:
        folders = source.id.split("/")[:-1]
        above = [decode_name(part) for part in source.root.parts[-3:]] if source.root else []
        if bids := _BIDS_SUBJECT.findall("/".join([*above, source.id])):
            return str(bids[-1])
        if self._by_folder:  # the innermost folder is a class, not a person
            return folders[0] if len(folders) > 1 else None
        return _folders(source)[0] or None

    def _beside(self, source: Origin, known: Iterable[Event] | None) -> Annotations:
        warnings: tuple[str, ...] = ()
        if source.path is not None:
            folder, stem = source.path.parent, split_suffix(source.path.name.lower())[0]
            for find in LABEL_FORMATS:
                if (found := find(self._sidecars, folder, stem)).events is not None:
                    return found
                warnings += found.warnings
        own = source.current_events(known)
        return Annotations(None, None, warnings) if own is None else Annotations(tuple(own))


def _folders(source: Origin) -> list[str]:
    """The folders of its id, or else the input folder. The name is empty if there is none."""
    return source.id.split("/")[:-1] or [decode_name(source.root.name) if source.root else ""]
