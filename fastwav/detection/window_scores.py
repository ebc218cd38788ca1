"""Scoring the windows of a recording, and caching the scores so that a rerun is cheap."""

import hashlib
import io
import json
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

import fastwav
from fastwav.detection.inputs import FeatureReader
from fastwav.errors import FastwavError
from fastwav.jobs.tasks import Piece
from fastwav.models.dead_channels import dead_channels, fill_in, mostly_dead
from fastwav.models.saved import Model
from fastwav.readers.source import Source
from fastwav.storage import Location
from fastwav.stores.entry import Entry


class Scores(NamedTuple):
    """The scores of consecutive windows, and how often each channel was dead in them."""

    values: NDArray[np.float32]  # for each window; NaN if it cannot be scored
    # For each of the model's channels, the number of windows in which it is flat or NaN:
    lost: NDArray[np.intp]  # of those without a score
    filled: NDArray[np.intp]  # of those that were scored on the other channels

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        values, lost, filled = zip(*parts, strict=True)
        return cls(np.concatenate(values), np.sum(lost, axis=0), np.sum(filled, axis=0))


def score_windows(model: Model, features: NDArray[Any]) -> Scores:
    """Score each window on the channels that work, unless most do not."""
    # Of a channel that was flat throughout training, such as a reference, the model knows nothing
    # else. It is not missed, and a signal on it would throw every score.
    unknown = dead_channels(model.typical[np.newaxis], model.spec)[0]
    dead = dead_channels(features, model.spec) & ~unknown
    if dead.any():
        features = fill_in(features, dead | unknown, model.typical, model.spec)
    if unknown.any():
        features = np.where(unknown[:, None, None], model.typical, features)
    values = model.score(features).astype("float32")
    values[mostly_dead(dead[:, ~unknown])] = np.nan
    unscored = np.isnan(values)
    return Scores(values, dead[unscored].sum(axis=0), dead[~unscored].sum(axis=0))


@dataclass(frozen=True)
class WindowScorer:
    """The tasks of a detection job. It is sent to the workers."""

    reader: FeatureReader

    def fingerprint(self, source: Source) -> str:
        """Text that changes with anything that decides the scores of a recording."""
        reader = self.reader
        return digest(source.fingerprint(), reader.model.digest, reader.sfreq, fastwav.__version__)

    def plan(self, item: tuple[Source, str | None]) -> Entry | None:
        """Describe a recording, or give None if its cached scores have today's fingerprint."""
        source, kept = item
        fingerprint = self.fingerprint(source)
        return None if fingerprint == kept else self.reader.describe(source, fingerprint)

    def score(self, piece: Piece) -> Scores:
        compute, spans = self.reader.computer(piece.source), piece.entry.layout.span
        parts = [score_windows(self.reader.model, compute(*spans(c))) for c in piece.chunks]
        if self.fingerprint(piece.source) != piece.entry.fingerprint:
            raise FastwavError("It changed while it was being read. Run again once it is complete.")
        return Scores.join(parts)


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
            return entry, Scores(*(kept[name] for name in Scores._fields))
        return None

    def fingerprint(self, id: str) -> str | None:
        kept = self.load(id)
        return kept[0].fingerprint if kept else None

    def _path(self, id: str) -> Location:
        return self.folder / f"{digest(id)}.npz"


def digest(*facts: Any) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]
