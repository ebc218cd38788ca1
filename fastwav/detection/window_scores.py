"""Scoring the windows of a recording, and caching the scores so that a rerun is cheap."""

import hashlib
import io
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import starmap
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

import fastwav
from fastwav.detection.feature_reader import FeatureReader
from fastwav.jobs.outputs import Measure
from fastwav.jobs.plans import Piece, RecordingPlan, judge
from fastwav.jobs.runner import Refusal
from fastwav.models.dead_channels import dead_channels, fill_in, mostly_dead
from fastwav.models.saved import Model
from fastwav.models.screening import Mask, screen
from fastwav.readers.provenance import Provenance, Watch, id_taken
from fastwav.readers.source import Source
from fastwav.signals.quality import Quality
from fastwav.storage import Location
from fastwav.stores.entry import Entry
from fastwav.stores.windows import Windows


class Scores(NamedTuple):
    """The scores of consecutive windows, and how often each channel was dead in them."""

    values: NDArray[np.float32]  # for each window; NaN if it cannot be scored
    # For each of the model's channels, the number of windows in which it is flat or NaN:
    lost: NDArray[np.intp]  # of those without a score
    filled: NDArray[np.intp]  # of those that were scored on the other channels
    evidence: NDArray[np.float16]  # (window, channel); no columns if the model cannot tell
    noise: NDArray[np.bool_]  # for each window, whether its score is 0 since it holds no EEG

    @classmethod
    def join(cls, parts: Iterable[Self]) -> Self:
        values, lost, filled, evidence, noise = zip(*parts, strict=True)
        counts = np.sum(lost, axis=0), np.sum(filled, axis=0)
        return cls(np.concatenate(values), *counts, np.concatenate(evidence), np.concatenate(noise))


Scored = tuple[Scores, Quality | None]  # of one chunk


def unknown_channels(model: Model) -> NDArray[np.bool_]:
    """Those that were flat throughout training, such as a reference.

    The model knows nothing else of them. They are not missed, and a signal on one would throw
    every score.
    """
    if model.pooling:
        return np.zeros(1, bool)
    return dead_channels(model.typical[np.newaxis], model.spec)[0]


def score_windows(model: Model, features: NDArray[Any]) -> Scores:
    """Score each window on the channels that work, unless most do not."""
    unknown = unknown_channels(model)
    dead = dead_channels(features, model.spec) & ~unknown
    evidence = _evidence(model, features, dead | unknown)
    if dead.any():
        features = fill_in(features, dead | unknown, model.typical, model.spec)
    if unknown.any():
        features = np.where(unknown[:, None, None], model.typical, features)
    values = model.score(features).astype("float32")
    values[mostly_dead(dead[:, ~unknown])] = np.nan
    return _counted(values, dead, evidence, np.zeros(len(values), bool))


def score_in_context(model: Model, entry: Entry, measure: Measure, first: int, stop: int) -> Scored:
    """Score windows with a model that pools. Their neighbours are measured for the context."""
    assert model.pooling
    run = Windows(model.spec, entry.segments, entry.sfreq).segment_numbers()
    low, high = model.pooling.widened(first, stop, len(run))
    before = [measure(low, first)[0]] if low < first else []
    middle, quality = measure(first, stop)
    after = [measure(stop, high)[0]] if stop < high else []
    features, run = np.concatenate([*before, middle, *after]), run[low:high]
    channels, own = screen(features, model.spec, entry.bad, run), slice(first - low, stop - low)
    blocks = model.pooling.blocks(features, model.spec, channels.used, channels.divide(run))
    values = np.concatenate([model.score(rows) for rows in blocks], dtype="float32")
    values[channels.noise] = 0
    values[channels.unscored] = np.nan
    evidence = _evidence(model, middle, ~channels.used[own])
    return _counted(values[own], channels.dead[own], evidence, channels.noise[own]), quality


def _evidence(model: Model, features: NDArray[Any], unused: NDArray[np.bool_]) -> NDArray[Any]:
    if not model.attribution:
        return np.empty((len(features), 0), "float16")
    evidence = model.attribution.evidence(features, model.spec).clip(-1e4, 1e4)
    return np.where(unused, np.nan, evidence).astype("float16")


def _counted(values: NDArray[Any], dead: Mask, evidence: NDArray[Any], noise: Mask) -> Scores:
    unscored = np.isnan(values)
    counts = dead[unscored].sum(axis=0), dead[~unscored].sum(axis=0)
    return Scores(values, *counts, evidence, noise & ~unscored)


class Earlier(NamedTuple):
    """A source, and what earlier runs left under its id."""

    source: Source
    provenance: Provenance | None = None  # of the events
    written_ns: int = 0
    cached: tuple[str, str | None] | None = None  # see `ScoreCache.summary`


@dataclass(frozen=True)
class WindowScorer:
    """The tasks of a detection job. It is sent to the workers."""

    reader: FeatureReader

    def fingerprint(self, of_source: str, channel_marks: str = "") -> str:
        """Text that changes with anything that decides the scores of a recording."""
        reader = self.reader
        seldom = filter(None, (reader.unit, channel_marks))
        return digest(of_source, reader.model.digest, reader.sfreq, fastwav.__version__, *seldom)

    def plan(self, earlier: Earlier) -> RecordingPlan | Provenance | Refusal:
        """Plan a recording, or give the provenance of its cached scores if they still hold."""
        source, known = earlier.source, earlier.provenance
        judged = judge(source, known, earlier.written_ns, _refusal)
        if isinstance(judged, Refusal):
            return judged
        sighting, holds = judged
        made_from = holds or sighting.provenance
        fingerprint = self.fingerprint(made_from.original[1], source.channel_marks())
        if earlier.cached == (fingerprint, made_from.digest) or (
            earlier.cached == (fingerprint, None) and (holds or not known)
        ):
            return made_from
        entry = self.reader.describe(source, fingerprint)
        sighting.check()
        return RecordingPlan(source, replace(entry, provenance=made_from), sighting.stamp)

    def score(self, piece: Piece) -> list[Scored]:
        watch = Watch(piece.source, piece.made_from, piece.stamp)
        model, measure = self.reader.model, self.reader.measurer(piece.source)
        spans = map(piece.entry.layout.span, piece.chunks)
        if model.pooling:
            parts = [score_in_context(model, piece.entry, measure, *span) for span in spans]
        else:
            parts = [(score_windows(model, x), quality) for x, quality in starmap(measure, spans)]
        watch.check()
        return parts


def _refusal(source: Source, known: Provenance) -> str:
    return id_taken(source, known, "The output", "pass --overwrite")


class ScoreCache:
    """The scores of earlier runs, a file a recording. A damaged file counts as missing."""

    def __init__(self, folder: Location) -> None:
        self.folder = folder

    def save(self, entry: Entry, scores: Scores) -> None:
        content = io.BytesIO()
        record = np.frombuffer(json.dumps(entry.to_zarr()).encode(), np.uint8)
        np.savez(content, entry=record, **scores._asdict())
        self.folder.mkdir(parents=False)
        self._path(entry.id).write(content.getbuffer())

    def load(self, id: str) -> tuple[Entry, Scores] | None:
        with suppress(Exception), np.load(io.BytesIO(self._path(id).read_bytes())) as kept:
            entry = Entry.from_zarr(json.loads(kept["entry"].tobytes()))
            count = len(kept["values"])  # Early caches lack these two.
            arrays = {"evidence": np.empty((count, 0)), "noise": np.zeros(count, bool), **kept}
            return entry, Scores(*(arrays[name] for name in Scores._fields))
        return None

    def summary(self, id: str) -> tuple[str, str | None] | None:
        """The fingerprint of the cached scores, and the digest of their source if that is known."""
        if not (kept := self.load(id)):
            return None
        made_from = kept[0].provenance
        return kept[0].fingerprint, made_from.digest if made_from else None

    def _path(self, id: str) -> Location:
        return self.folder / f"{digest(id)}.npz"


def digest(*facts: Any) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]
