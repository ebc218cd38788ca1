"""What a store knows about one recording: the content of its record, the array's zarr.json."""

from dataclasses import dataclass, field, fields, replace
from datetime import datetime
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from fastwav.labels.events import Annotations
from fastwav.labels.upgrade import upgraded
from fastwav.readers.provenance import Provenance
from fastwav.signals.channel_types import ChannelInfo, bad_warning, info_from_json, info_to_json
from fastwav.signals.filter_design import UNFILTERED, Filters
from fastwav.signals.quality import Quality
from fastwav.signals.recording import Event, Recording, Segment, duration_of
from fastwav.stores.layout import Checksum, Layout


@dataclass(frozen=True)
class Entry:
    """All about a recording but its numbers: their layout, channels, times, labels and checksums.

    A job makes an entry when it plans the recording, and stores it once every chunk is written.
    """

    id: str
    fingerprint: str  # of the source, when it was read
    layout: Layout
    channels: tuple[str, ...]
    units: tuple[str, ...]
    sfreq: float
    segments: tuple[Segment, ...]
    start: datetime | None
    file_events: tuple[Event, ...] | None  # kept so that labels can change without the file
    file_warnings: tuple[str, ...]
    subject: str | None = None
    events: tuple[Event, ...] | None = None  # None: unlabelled
    label_warnings: tuple[str, ...] = ()
    marks: tuple[Event, ...] | None = None  # the annotations as written, from which events follow
    seizure_terms: tuple[str, ...] = ()  # those of --seizure, with which they do
    checksums: tuple[Checksum, ...] = ()  # one for each chunk, once all are written
    provenance: Provenance | None = None  # Early records have neither this nor `settings`.
    settings: dict[str, Any] | None = None  # the header's, in case that is lost
    quality: Quality | None = None  # of the signals, once all their features are written
    info: tuple[ChannelInfo, ...] = ()  # for each channel
    basis: tuple[str, ...] = ()  # as in `Recording`
    filters: Filters = UNFILTERED  # likewise
    averaged: int = 0  # likewise
    channel_marks: str | None = None  # the source's, when last opened; None in early records
    details: dict[str, Any] = field(default_factory=dict)  # what only one kind of store has

    @classmethod
    def describe(
        cls, id: str, fingerprint: str, recording: Recording, layout: Layout, **details: Any
    ) -> Self:
        return cls(
            id=id,
            fingerprint=fingerprint,
            layout=layout,
            channels=recording.channels,
            units=recording.units,
            sfreq=float(recording.sfreq),
            segments=_segments(recording.segments),
            start=recording.start,
            file_events=_events(recording.events),
            file_warnings=recording.warnings,
            info=recording.info,
            basis=recording.basis,
            filters=recording.filters,
            averaged=recording.averaged,
            details=details,
        )

    @property
    def annotations(self) -> Annotations:
        return Annotations(
            self.events, self.subject, self.label_warnings, self.marks, self.seizure_terms
        )

    def with_annotations(self, annotations: Annotations) -> Self:
        return replace(
            self,
            events=_events(annotations.events),
            subject=annotations.subject,
            label_warnings=annotations.warnings,
            marks=_events(annotations.marks),
            seizure_terms=annotations.seizure_terms,
        )

    @property
    def warnings(self) -> tuple[str, ...]:
        return self.file_warnings + bad_warning(self.channels, self.info) + self.label_warnings

    @property
    def bad(self) -> NDArray[np.bool_]:
        return np.array([info.bad for info in self.info])

    @property
    def n_samples(self) -> int:
        return self.segments[-1].stop

    @property
    def duration(self) -> float:
        return duration_of(self.segments, self.sfreq)

    def to_zarr(self) -> dict[str, Any]:
        attributes = {name: getattr(self, name) for name in _COMMON}
        attributes["start"] = self.start and self.start.isoformat()
        attributes["seals"] = self.checksums
        attributes["provenance"] = self.provenance and self.provenance.to_json()
        attributes["quality"] = self.quality and self.quality.to_json()
        attributes["info"] = info_to_json(self.info)
        return self.layout.to_zarr() | {"attributes": attributes | self.details}

    @classmethod
    def from_zarr(cls, document: dict[str, Any]) -> Self:
        stored = document["attributes"]
        entry = cls(
            id=stored["id"],
            fingerprint=stored["fingerprint"],
            layout=Layout.from_zarr(document),
            channels=tuple(stored["channels"]),
            units=tuple(stored["units"]),
            sfreq=stored["sfreq"],
            segments=_segments(stored["segments"]),
            start=stored["start"] and datetime.fromisoformat(stored["start"]),
            file_events=_events(stored["file_events"]),
            file_warnings=tuple(stored["file_warnings"]),
            subject=stored["subject"],
            events=_events(stored["events"]),
            label_warnings=tuple(stored["label_warnings"]),
            marks=_events(stored.get("marks")),
            seizure_terms=tuple(stored.get("seizure_terms", ())),
            checksums=tuple(Checksum(*pair) for pair in stored["seals"]),
            provenance=Provenance.from_json(stored.get("provenance")),
            settings=stored.get("settings"),
            quality=Quality.from_json(stored.get("quality")),
            info=info_from_json(stored.get("info"), len(stored["channels"])),
            basis=tuple(stored.get("basis", ())),
            filters=_filters(*stored.get("filters", UNFILTERED)),
            averaged=stored.get("averaged", 0),
            channel_marks=stored.get("channel_marks"),
            details={name: stored[name] for name in stored if name not in (*_COMMON, "seals")},
        )
        if "marks" in stored:
            return entry
        return entry.with_annotations(
            upgraded(entry.annotations, entry.file_events, entry.duration)
        )


_COMMON = [f.name for f in fields(Entry) if f.name not in ("layout", "checksums", "details")]


def _events(rows: Any) -> tuple[Event, ...] | None:
    """Events of Python's own types, which JSON keeps as they are."""
    if rows is None:
        return None
    return tuple(Event(float(onset), float(length), str(label)) for onset, length, label in rows)


def _filters(highpass: float | None, lowpass: float | None, notch: Any) -> Filters:
    return Filters(highpass, lowpass, notch and tuple(notch))


def _segments(rows: Any) -> tuple[Segment, ...]:
    return tuple(Segment(int(start), int(stop), float(onset)) for start, stop, onset in rows)
