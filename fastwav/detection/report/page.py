"""The report of `detect`: one HTML page that needs no network.

The table is plain HTML. The page draws a recording only when it is chosen, from the data in it.
"""

import base64
import logging
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import jinja2
import numpy as np
from numpy.typing import NDArray

import fastwav
from fastwav.detection.events import Findings, Rule, Span, total
from fastwav.detection.inputs import FeatureReader, FeatureSource
from fastwav.detection.output import CACHE
from fastwav.detection.report import excerpts
from fastwav.detection.report.excerpts import Excerpt, ExcerptFolder
from fastwav.detection.szcore import seizures
from fastwav.errors import FastwavError
from fastwav.jobs.runner import Runner
from fastwav.readers.source import Source
from fastwav.storage import Location
from fastwav.stores.entry import Entry
from fastwav.stores.windows import Windows
from fastwav.wording import count

NAME = "report.html"
MARK = b'<meta name="generator" content="fastwav'
BINS = 1200  # of a timeline
NO_SCORE = 255
EMBEDDED_BYTES = 20 << 20  # of EEG. The page loads the rest from its folder, when asked for.

log = logging.getLogger("fastwav")


class ReviewedEvent(NamedTuple):
    """A detection, or a reference seizure that no detection overlaps."""

    start: float
    stop: float
    confidence: float | None
    overlaps: bool | None  # a reference seizure; None if the recording is unlabelled
    channels: tuple[str, ...] = ()  # those that contributed most


@dataclass(frozen=True)
class Review:
    """What the page shows of one recording."""

    source: Source
    events: list[ReviewedEvent]
    excerpts: list[Excerpt]  # of each event, if there are samples
    facts: dict[str, Any]


class Report:
    """Is told of each recording as it is finished, and writes the page at the end."""

    def __init__(
        self, folder: Location, reader: FeatureReader, rule: Rule, model_name: str, overwrite: bool
    ) -> None:
        self.path, self.excerpts = folder / NAME, ExcerptFolder(folder / CACHE)
        self.reader, self.rule, self.model_name = reader, rule, model_name
        self.reviews: list[Review] = []
        if self.path.exists() and not overwrite and MARK not in self.path.read_bytes(256):
            raise FastwavError(
                f"{self.path} is not a report of fastwav's. Choose another output, or replace it "
                "with --overwrite."
            )

    def add(self, source: Source, entry: Entry, findings: Findings) -> None:
        reference = None if entry.events is None else seizures(entry.events)
        events = _events(findings, reference)
        windows = Windows(self.reader.model.spec, entry.segments, entry.sfreq)
        facts = {
            "id": entry.id,
            "duration": entry.duration,
            "channels": None if self.reader.model.channels else entry.channels,
            "began": entry.start and f"{entry.start:%Y-%m-%d %H:%M:%S}",
            "detections": len(findings.detections),
            "reference": reference,
            "unscored": findings.unscored,
            "warnings": entry.warnings,
            "timeline": _timeline(windows, findings.smoothed, entry.duration),
        }
        shown = [] if isinstance(source, FeatureSource) else events
        cuts = [excerpts.around(entry, (event.start, event.stop)) for event in shown]
        self.reviews.append(Review(source, events, cuts, facts))

    def write(self, runner: Runner, failed: dict[str, str]) -> None:
        self.reviews.sort(key=lambda review: review.source.id)
        self.excerpts.update(runner, self.reader, [(r.source, r.excerpts) for r in self.reviews])
        recordings: list[dict[str, Any]] = [
            {"id": id, "failure": cause} for id, cause in sorted(failed.items())
        ]
        recordings += (
            review.facts | {"events": review.events, "eeg": [e.name for e in review.excerpts]}
            for review in self.reviews
        )
        parts = _template().generate(
            version=fastwav.__version__,
            model=self.reader.model,
            model_name=self.model_name,
            rule=self.rule,
            recordings=recordings,
            failed=len(failed),
            folder=CACHE,
            excerpts=self._embedded(),
        )
        with self.path.replacing() as file:
            file.writelines(part.encode(errors="backslashreplace") for part in parts)
        found = sum(review.facts["detections"] for review in self.reviews)
        log.info("Found %s. Review them in %s", count(found, "event"), self.path)

    def _embedded(self) -> Iterator[dict[str, Any]]:
        room = EMBEDDED_BYTES
        for excerpt in dict.fromkeys(e for review in self.reviews for e in review.excerpts):
            if content := self.excerpts.read(excerpt):
                if (room := room - len(content["levels"])) < 0:
                    return
                yield content


def _events(findings: Findings, reference: list[Span] | None) -> list[ReviewedEvent]:
    detected = findings.detected
    events = [
        ReviewedEvent(
            *span,
            event.confidence,
            None if reference is None else _overlaps(span, reference),
            event.channels,
        )
        for span, event in zip(detected, findings.detections, strict=True)
    ]
    events += [ReviewedEvent(*s, None, True) for s in reference or () if not _overlaps(s, detected)]
    return sorted(events, key=lambda event: event.start)


def _overlaps(span: Span, others: list[Span]) -> bool:
    return any(start < span[1] and span[0] < stop for start, stop in others)


def _timeline(windows: Windows, scores: NDArray[Any], duration: float) -> str:
    """The highest score in each bin of time, so that a short seizure shows in a long night."""
    window, step = windows.seconds
    centres, width = windows.onsets() + window / 2, duration / BINS
    highest = np.full(BINS, np.nan)
    np.fmax.at(highest, np.minimum(centres // width, BINS - 1).astype(int), scores)
    # Bins narrower than the step take the score of the window that stands for them.
    middles = (np.arange(BINS) + 0.5) * width
    nearest = np.searchsorted((centres[:-1] + centres[1:]) / 2, middles)
    near = abs(centres[nearest] - middles) <= window / 2 + step
    highest = np.fmax(highest, np.where(near, scores[nearest], np.nan))
    levels = np.nan_to_num((highest * (NO_SCORE - 1)).round(), nan=NO_SCORE)
    return base64.b64encode(levels.astype(np.uint8).tobytes()).decode()


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fastwav.detection.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"clock": _clock, "total": total, "counted": count}
    return environment.get_template(NAME)


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
