"""What `detect` returns: the summary of its job, its events as a table, and the window scores."""

from collections.abc import Iterator, Mapping
from datetime import datetime, timedelta
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

from fastwav.detection.events import Detection, Findings, Rule, find_events
from fastwav.detection.listed import DURATIONS
from fastwav.detection.output import CACHE
from fastwav.detection.window_scores import ScoreCache
from fastwav.display import Block, Table
from fastwav.errors import FastwavError, listing
from fastwav.jobs.summary import Summary
from fastwav.spec import Spec
from fastwav.storage import Location
from fastwav.stores.entry import Entry
from fastwav.stores.windows import Windows
from fastwav.wording import count

if TYPE_CHECKING:
    import pandas as pd

MOST_SHOWN = 20  # events

_COLUMN_TYPES = {
    "recording": str,
    "onset": float,
    "duration": float,
    "eventType": str,
    "confidence": float,
    "channels": str,
    "time": "datetime64[us]",
    "recordingDuration": float,
}


class _Found(NamedTuple):
    fingerprint: str  # of all that decided the scores
    start: datetime | None
    duration: float
    detections: list[Detection]


class WindowScores(Mapping[str, "pd.DataFrame"]):
    """The scores of each recording. They are read from the output folder when asked for."""

    def __init__(self, folder: Location, spec: Spec, rule: Rule) -> None:
        self.folder, self.spec, self.rule = folder, spec, rule
        self.found: dict[str, _Found] = {}

    def add(self, entry: Entry, findings: Findings) -> None:
        start = entry.start and entry.start.replace(tzinfo=None)
        self.found[entry.id] = _Found(entry.fingerprint, start, entry.duration, findings.detections)

    def __getitem__(self, id: str) -> "pd.DataFrame":
        import pandas as pd

        if id not in self:
            raise KeyError(f"{id} has no scores. Those that have are {listing(self)}.")
        kept = ScoreCache(self.folder / CACHE).load(id)
        if not kept or kept[0].fingerprint != self.found[id].fingerprint:
            raise FastwavError(
                f"{self.folder}: the scores of {id} have since been deleted, or replaced by those "
                "of another run. Call detect again."
            )
        entry, scores = kept
        windows = Windows(self.spec, entry.segments, entry.sfreq)
        smoothed = find_events(windows, scores.values, self.rule).smoothed
        return pd.DataFrame(
            {"onset": windows.onsets(), "score": scores.values, "smoothed": smoothed}
        )

    def __contains__(self, id: object) -> bool:
        return id in self.found

    def __iter__(self) -> Iterator[str]:
        return iter(sorted(self.found))

    def __len__(self) -> int:
        return len(self.found)

    def __repr__(self) -> str:
        return f"<window scores of {listing(self)}>"


class DetectionSummary(Summary):
    """A `Summary` with what was found in the recordings that were done or skipped.

    Attributes
    ----------
    events
        A DataFrame with a row for each detected event: `recording`, `onset` and `duration` in
        seconds, `eventType`, `confidence`, `channels`, its `time` by the clock where that is known,
        and `recordingDuration`.
    scores
        A mapping of id to a DataFrame with a row for each window: its `onset`, its `score`, and
        that `smoothed`. A window that could not be scored has NaN.
    """

    scores: WindowScores

    @cached_property
    def events(self) -> "pd.DataFrame":
        import pandas as pd

        recordings, rows = dict(sorted(self.scores.found.items())), []
        for id, (_, start, seconds, detections) in recordings.items():
            for onset, stop, confidence, _, channels in detections:
                time, names = start and start + timedelta(seconds=onset), ",".join(channels)
                rows.append((id, onset, stop - onset, "sz", confidence, names, time, seconds))
        table = pd.DataFrame(rows, columns=list(_COLUMN_TYPES)).astype(_COLUMN_TYPES)
        table.attrs[DURATIONS] = {id: found.duration for id, found in recordings.items()}
        return table

    def _blocks(self) -> Iterator[Block]:
        yield from super()._blocks()
        recordings = sorted(self.scores.found.items())
        rows = [
            [id, f"{e.start:,.1f}", f"{e.stop - e.start:,.1f}", f"{e.confidence:.2f}"]
            for id, found in recordings
            for e in found.detections
        ]
        hours = sum(found.duration for _, found in recordings) / 3600
        cut = f" The first {MOST_SHOWN}:" if len(rows) > MOST_SHOWN else ""
        yield from ("", f"Detected {count(len(rows), 'event')} in {hours:,.2f} hours.{cut}")
        if rows:
            heading = ["recording", "onset s", "duration s", "confidence"]
            yield Table([heading, *rows[:MOST_SHOWN]], has_heading=True)
