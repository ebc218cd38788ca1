"""The report of `detect`: one HTML page that needs no network.

The list of recordings is plain HTML. Scripts draw the chosen one from the data in the page, whose
size is bounded: the timelines share one allowance, and the EEG nearest to the onsets another.
"""

import json
import logging
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import jinja2
import numpy as np
from numpy.typing import NDArray

import fastwav
from fastwav.detection.events import Findings, Rule, Span, total
from fastwav.detection.feature_reader import FeatureReader, FeatureSource
from fastwav.detection.output import CACHE
from fastwav.detection.report import excerpts, timeline
from fastwav.detection.report.excerpts import Excerpt, ExcerptFolder
from fastwav.detection.szcore import seizures
from fastwav.detection.window_scores import digest
from fastwav.errors import FastwavError
from fastwav.jobs.runner import Runner
from fastwav.labels.events import is_bad
from fastwav.readers.source import Source
from fastwav.signals.chains import row_positions
from fastwav.signals.clock import Clock, hours
from fastwav.signals.preparation import Preparation
from fastwav.storage import Location
from fastwav.stores.entry import Entry
from fastwav.stores.windows import Windows
from fastwav.wording import count

NAME = "report.html"
MARK = b'<meta name="generator" content="fastwav'
TIMELINE_BINS = 3 << 20  # for all recordings together
FEWEST_BINS = 600  # for each, however many they are
EMBEDDED_BYTES = 20 << 20  # of EEG. The page loads the rest from its folder, when asked for.

log = logging.getLogger("fastwav")


@dataclass(frozen=True)
class Review:
    """What the page shows of one recording."""

    source: Source
    facts: dict[str, Any]
    levels: NDArray[np.uint8]  # of its timeline
    excerpts: dict[Excerpt, float]  # each with its distance from an onset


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
        events, clock = _events(findings, reference, entry.duration), Clock(entry.start)
        has_eeg = not isinstance(source, FeatureSource)
        bad = [event for event in entry.events or () if is_bad(event, entry.duration)]
        facts = {
            "id": entry.id,
            # The browser keeps verdicts under this, whatever the model and wherever the file.
            "key": digest(entry.id, entry.provenance and entry.provenance.digest),
            "duration": entry.duration,
            "date": entry.start and clock.date(0),
            "offset": clock.offset,
            "detections": len(findings.detections),
            "events": events,
            "reference": reference,
            "bad": [(onset, onset + length, label) for onset, length, label in bad if length],
            "unscored": findings.unscored,
            "warnings": entry.warnings,
            "eeg": _montage(entry) if has_eeg else None,
        }
        windows = Windows(self.reader.model.spec, entry.segments, entry.sfreq)
        levels = timeline.score_levels(windows, findings.smoothed, entry.duration)
        spans = [(event["start"], event["stop"]) for event in events if has_eeg]
        self.reviews.append(Review(source, facts, levels, excerpts.around(entry, spans)))

    def write(self, runner: Runner, failed: dict[str, str]) -> None:
        self.reviews.sort(key=lambda review: review.source.id)
        wanted = [(review.source, list(review.excerpts)) for review in self.reviews]
        self.excerpts.update(runner, self.reader, wanted)
        recordings: list[dict[str, Any]] = [
            {"id": id, "failure": cause} for id, cause in sorted(failed.items())
        ]
        bins = max(TIMELINE_BINS // max(len(self.reviews), 1), FEWEST_BINS)
        recordings += (
            review.facts | {"timeline": timeline.encode(review.levels, bins)}
            for review in self.reviews
        )
        embedded = self._embedded()
        parts = _template().generate(
            version=fastwav.__version__,
            model_name=self.model_name,
            rule=self.rule,
            recordings=recordings,
            failed=len(failed),
            excerpts=embedded,
            filters=_filters(self.reader.model.preparation),
            amplitude=_background_amplitude(embedded),
            library={"folder": CACHE, "seconds": excerpts.SECONDS},
        )
        with self.path.replacing() as file:
            file.writelines(part.encode(errors="backslashreplace") for part in parts)
        found = sum(review.facts["detections"] for review in self.reviews)
        log.info("Found %s. The review page is %s", count(found, "event"), self.path)

    def _embedded(self) -> list[dict[str, Any]]:
        """Every event's onset goes in before the rest of any event."""
        distances = {e: away for review in self.reviews for e, away in review.excerpts.items()}
        embedded, room = [], EMBEDDED_BYTES
        in_order = sorted(distances, key=distances.__getitem__)
        for content in filter(None, self.excerpts.folder.map(self.excerpts.read, in_order)):
            if (room := room - len(json.dumps(content))) < 0:
                break
            embedded.append(content)
        return embedded


def _events(
    findings: Findings, reference: list[Span] | None, duration: float
) -> list[dict[str, Any]]:
    """The detections, and without a score each reference seizure that none overlaps."""

    def event(
        span: Span, score: float | None = None, channels: Sequence[str] = ()
    ) -> dict[str, Any]:
        return {
            "start": round(span[0], 2),
            "stop": round(span[1], 2),
            "score": score and round(score, 3),
            "channels": channels,
            "overlaps": None if reference is None else _overlaps(span, reference),
            "extent": excerpts.extent(span, duration),
        }

    detected = findings.detected
    events = [event((d.start, d.stop), d.confidence, d.channels) for d in findings.detections]
    within = (span for span in reference or () if span[0] < duration)
    events += [event(span) for span in within if not _overlaps(span, detected)]
    return sorted(events, key=lambda event: event["start"])


def _overlaps(span: Span, others: list[Span]) -> bool:
    return any(start < span[1] and span[0] < stop for start, stop in others)


def _montage(entry: Entry) -> dict[str, Any]:
    """The scale bar has the commonest unit, so a channel in another one names its own."""
    unit = max(entry.units, key=entry.units.count)
    pairs = zip(entry.channels, entry.units, strict=True)
    return {
        "series": excerpts.series_of(entry),
        "channels": [name if own == unit else f"{name} ({own or 'a.u.'})" for name, own in pairs],
        "rows": row_positions(entry.channels),
        "unit": unit,
    }


def _filters(preparation: Preparation) -> str:
    edges = {"high-pass": preparation.highpass, "low-pass": preparation.lowpass}
    names = [f"{name} {hertz:g} Hz" for name, hertz in edges.items() if hertz]
    names += [f"notch {hertz:g} Hz" for hertz in preparation.notch or ()]
    return ", ".join(names) or "unfiltered"


def _background_amplitude(contents: list[dict[str, Any]]) -> float:
    """From peak to peak. Most excerpts hold an event, so it is that of the quieter ones."""
    peaks = [peak for content in contents for peak in content["peaks"] if peak]
    return 2 * float(np.quantile(peaks, 0.15)) if peaks else 100


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fastwav.detection.report"),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"hours": hours, "total": total, "counted": count}
    return environment.get_template(NAME)
