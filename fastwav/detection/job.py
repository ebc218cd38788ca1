"""One run of a model over many recordings: score those that need it, and write the events."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, replace
from functools import partial
from itertools import compress

from threadpoolctl import threadpool_limits

from fastwav.detection.events import Detection, Findings, Rule, find_events, spans_of, total
from fastwav.detection.feature_reader import FeatureReader
from fastwav.detection.output import CACHE, events_files
from fastwav.detection.results import WindowScores
from fastwav.detection.window_scores import (
    Earlier,
    ScoreCache,
    Scored,
    Scores,
    WindowScorer,
    unknown_channels,
)
from fastwav.errors import FastwavError, listing
from fastwav.jobs.inputs import Annotator
from fastwav.jobs.plans import Piece, RecordingPlan, cut, samples_in
from fastwav.jobs.progress import Advance, progress
from fastwav.jobs.runner import Failure, Refusal, Runner, attempt
from fastwav.jobs.summary import Tally
from fastwav.labels.events import Annotations
from fastwav.labels.nearby import fetch_event_tables
from fastwav.models.attribution import leading
from fastwav.models.screening import LEAST_CHANNELS, MARGIN
from fastwav.readers.provenance import Provenance
from fastwav.readers.source import Source
from fastwav.signals.clock import Clock
from fastwav.signals.quality import Quality, quality_warnings
from fastwav.storage import Location
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.windows import Windows
from fastwav.wording import count

AGAINST_MAINS = "It can pass for a seizure. Use a model trained on features made with {}."
REMEDY = "Check the signals, or train a model without the channels at fault."
REMEDY_IF_POOLED = f"The model needs {LEAST_CHANNELS} that work. Check the signals and their unit."

# Told of each finished recording. The entry has its reference events and all of its warnings.
Observer = Callable[[Source, Entry, Findings], None]


class DetectionJob:
    """Plans and scores recordings on a runner's workers, and turns their scores into events.

    Workers only read. The calling process writes every file, as soon as its recording is done.
    """

    def __init__(
        self,
        reader: FeatureReader,
        rule: Rule,
        sources: list[Source],
        folder: Location,
        annotator: Annotator,
        observe: Observer,
    ) -> None:
        self.model, self.scorer, self.rule = reader.model, WindowScorer(reader), rule
        self.sources, self.annotator, self.observe = sources, annotator, observe
        self.outputs = events_files(folder, [source.id for source in sources])
        self.cache = ScoreCache(folder / CACHE)
        self.tally, self.scores = Tally(), WindowScores(folder, self.model.spec, rule)
        self.plans: dict[str, RecordingPlan] = {}
        self.parts: dict[str, dict[int, Scored]] = {}  # by chunk
        self.kept = 0.0  # samples that earlier runs have scored

    def run(self, runner: Runner, afresh: bool) -> Tally:
        for folder in {self.cache.folder, *(file.path.parent for file in self.outputs.values())}:
            with suppress(OSError):
                files.sweep_drafts(folder)  # of a job that was killed
        items = list(self.cache.folder.map(Earlier if afresh else self._earlier, self.sources))
        fetch_event_tables(source.path for source in self.sources if source.path)
        with progress(f"Checking {count(len(items), 'recording')}", len(items), "recordings") as go:
            runner.each(self.scorer.plan, items, partial(self._planned, go))
        plans = [self.plans[source.id] for source in self.sources if source.id in self.plans]
        warm_up = partial(self.scorer.reader.output.warm_up, self.model.preparation)
        runner.once(warm_up, [plan.entry for plan in plans[:1]])
        pieces = list(cut(plans, runner.width()))
        with (
            threadpool_limits(1),  # Tasks fill the cores already.
            progress("Scoring", sum(piece.samples for piece in pieces), "samples", self.kept) as go,
        ):
            runner.each(
                self.scorer.score, pieces, partial(self._scored, go), lambda piece: piece.load
            )
        if self.tally.done or self.tally.skipped:  # A call that is wrong throughout undoes nothing.
            for id in self.tally.failed.keys() & self.outputs.keys():
                attempt(self.outputs[id].withdraw, self.tally.failed[id])
        return self.tally

    def _earlier(self, source: Source) -> Earlier:
        return Earlier(source, *self.outputs[source.id].provenance(), self.cache.summary(source.id))

    def _planned(
        self, advance: Advance, earlier: Earlier, plan: RecordingPlan | Provenance | Failure
    ) -> None:
        advance(1)
        source = earlier.source
        if isinstance(plan, Refusal):
            del self.outputs[source.id]  # They are another recording's events.
        if isinstance(plan, Failure):
            self.tally.failed[source.id] = plan.cause
        elif isinstance(plan, RecordingPlan):
            self.plans[source.id] = plan
        elif kept := self.cache.load(source.id):
            self.kept += samples_in(kept[0])
            self._finish(source, replace(kept[0], provenance=plan), kept[1], fresh=False)
        else:
            self.tally.failed[source.id] = "Its scores were deleted during the job. Run it again."

    def _scored(self, advance: Advance, piece: Piece, scores: list[Scored] | Failure) -> None:
        advance(piece.samples)
        id = piece.source.id
        if isinstance(scores, Failure):
            self.tally.failed.setdefault(id, scores.cause)
        if isinstance(scores, Failure) or id in self.tally.failed:
            self.parts.pop(id, None)
            return
        parts = self.parts.setdefault(id, {})
        parts.update(zip(piece.chunks, scores, strict=True))
        if len(parts) == piece.entry.layout.n_chunks:
            del self.parts[id]
            in_order, qualities = zip(*(parts[chunk] for chunk in sorted(parts)), strict=True)
            entry = replace(piece.entry, quality=piece.entry.quality or Quality.total(qualities))
            self._finish(piece.source, entry, Scores.join(in_order), fresh=True)

    def _finish(self, source: Source, entry: Entry, scores: Scores, fresh: bool) -> None:
        result = attempt(self._write, entry, scores, fresh)
        if isinstance(result, Failure):
            self.tally.failed[source.id] = result.cause
            return
        findings, changed = result
        notes = self._notes(entry, findings, scores)
        entry = self._labelled(source, replace(entry, file_warnings=entry.file_warnings + notes))
        (self.tally.done if fresh or changed else self.tally.skipped).append(source.id)
        self.tally.note(source.id, entry.warnings)
        self.tally.annotations[source.id] = entry.annotations
        self.scores.add(entry, findings)
        self.observe(source, entry, findings)

    def _write(self, entry: Entry, scores: Scores, fresh: bool) -> tuple[Findings, bool]:
        if fresh:
            self.cache.save(entry, scores)
        windows = Windows(self.model.spec, entry.segments, entry.sfreq)
        findings = find_events(windows, scores.values, self.rule)
        if not findings.detections and not findings.background:
            remedy = REMEDY_IF_POOLED if self.model.pooling else REMEDY
            cause = self._dead_channel_note(entry, scores)
            raise FastwavError(f"none of it could be scored{cause}. {remedy}")
        findings = _with_channels(findings, self._channels(entry), scores)
        dead = self._scored_without(entry, scores)
        facts = {"model": self.model.digest, "rule": asdict(self.rule), "scored_without": dead}
        return findings, self.outputs[entry.id].write(entry, findings, facts)

    def _labelled(self, source: Source, entry: Entry) -> Entry:
        """Labels are only shown, so broken ones cost the recording nothing but a warning."""
        found = attempt(self.annotator.annotate, source, entry)
        if isinstance(found, Failure):
            found = Annotations(None, entry.subject, (f"No reference: {found.cause}",))
        return entry.with_annotations(found)

    def _notes(self, entry: Entry, findings: Findings, scores: Scores) -> tuple[str, ...]:
        notes = []
        if findings.unscored:
            spans = listing([Clock(entry.start).span(*span) for span in findings.unscored], 4)
            cause = (
                self._dead_channel_note(entry, scores) or ", as it has gaps or values out of range"
            )
            notes.append(f"{total(findings.unscored):,.0f} s are not scored ({spans}){cause}.")
        windows = Windows(self.model.spec, entry.segments, entry.sfreq)
        if noise := spans_of(windows, scores.noise, MARGIN + 1):  # Fewer border a flat stretch.
            spans = listing([Clock(entry.start).span(*span) for span in noise], 4)
            notes.append(
                f"Noise, mains or muscle covers nearly all channels for {total(noise):,.0f} s "
                f"({spans}). The score is 0 there, so a seizure would be missed: look at the EEG."
            )
        if dead := self._scored_without(entry, scores):
            names = [f"{name} ({seconds:,.0f} s)" for name, seconds in dead.items()]
            cause = "A bad mark, flat signal or NaN" if entry.bad.any() else "Flat signal or NaN"
            notes.append(
                f"{cause} in {listing(names)}. That time is scored on the other "
                "channels, so a seizure is more easily missed there."
            )
        model, flat = self.model, scores.lost + scores.filled + unknown_channels(self.model)
        notes += quality_warnings(
            entry.quality,
            self._channels(entry),
            model.sfreq,
            model.preparation,
            remedy=AGAINST_MAINS,
            known_flat=[name for name, n in zip(self._channels(entry), flat, strict=True) if n],
        )
        return tuple(notes)

    def _scored_without(self, entry: Entry, scores: Scores) -> dict[str, float]:
        """The seconds for which each channel was dead while the others were scored."""
        windows = Windows(self.model.spec, entry.segments, entry.sfreq)
        each = sum(stop - start for start, stop, _ in entry.segments) / entry.sfreq / len(windows)
        counts = zip(self._channels(entry), scores.filled.tolist(), strict=True)
        return {name: round(number * each, 2) for name, number in counts if number}

    def _channels(self, entry: Entry) -> tuple[str, ...]:
        """Those that are scored: the model's, or the recording's own if the model pools."""
        return self.model.channels or entry.channels

    def _dead_channel_note(self, entry: Entry, scores: Scores) -> str:
        names = list(compress(self._channels(entry), scores.lost))
        marked = "a bad mark, " if entry.bad.any() else ""
        return f", for {marked}flat signal or NaN in {listing(names)}" if names else ""


def _with_channels(findings: Findings, names: tuple[str, ...], scores: Scores) -> Findings:
    def named(event: Detection) -> Detection:
        evidence = scores.evidence[event.windows.start : event.windows.stop]
        return event._replace(channels=tuple(names[row] for row in leading(evidence)))

    return findings._replace(detections=list(map(named, findings.detections)))
