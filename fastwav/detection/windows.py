"""What workers do: score the windows of a recording. Scores are kept, so that a rerun is cheap."""

import hashlib
import io
import json
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

import fastwav
from fastwav.archive.tasks import Piece
from fastwav.detection.inputs import Reader
from fastwav.detection.quality import dead_channels, mostly
from fastwav.errors import FastwavError
from fastwav.models.saved import Model
from fastwav.readers import Source
from fastwav.stores import files
from fastwav.stores.entry import Entry


class Scores(NamedTuple):
    values: NDArray[np.float32]  # for each window; NaN if it cannot be scored
    impaired: NDArray[np.bool_]  # for each window: whether a channel is flat or NaN
    culprits: NDArray[np.bool_]  # for each of the model's channels: whether it ever is

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        values, impaired, culprits = zip(*parts, strict=True)
        return cls(np.concatenate(values), np.concatenate(impaired), np.any(culprits, axis=0))


def score_windows(model: Model, features: NDArray[Any]) -> Scores:
    """A dead channel takes the features of ordinary background, so that the others still count."""
    dead = dead_channels(features, model.spec)
    if dead.any():
        features = np.where(dead[..., None, None], model.typical, features)
    # A channel that was flat in training too, as a reference electrode is, is not missed.
    expected = ~dead_channels(model.typical[np.newaxis], model.spec)[0]
    values = model.score(features).astype("float32")
    values[mostly(dead[:, expected]) | dead.all(axis=1)] = np.nan
    missed: NDArray[Any] = dead & expected
    return Scores(values, missed.sum(axis=1) > 0, missed.sum(axis=0) > 0)


@dataclass(frozen=True)
class Scorer:
    reader: Reader

    def fingerprint(self, source: Source) -> str:
        """Names all that decides the scores of a recording."""
        reader = self.reader
        return digest(source.fingerprint(), reader.model.digest, reader.sfreq, fastwav.__version__)

    def plan(self, item: tuple[Source, str | None]) -> Entry | None:
        """Describe a recording, unless the scores that are kept, by their fingerprint, hold."""
        source, kept = item
        fingerprint = self.fingerprint(source)
        return None if fingerprint == kept else self.reader.describe(source, fingerprint)

    def score(self, piece: Piece) -> Scores:
        compute, spans = self.reader.computer(piece.source), piece.entry.layout.span
        parts = [score_windows(self.reader.model, compute(*spans(c))) for c in piece.chunks]
        if self.fingerprint(piece.source) != piece.entry.fingerprint:
            raise FastwavError("It changed while it was being read. Run again once it is complete.")
        return Scores.join(parts)


class Cache:
    """One file for each recording. One that is missing or damaged is simply computed again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def save(self, entry: Entry, scores: Scores) -> None:
        content = io.BytesIO()
        record = np.frombuffer(json.dumps(entry.to_zarr()).encode(), np.uint8)
        np.savez(content, entry=record, **scores._asdict())
        self.folder.mkdir(exist_ok=True)
        files.write(self._path(entry.id), content.getbuffer())

    def load(self, id: str) -> tuple[Entry, Scores] | None:
        with suppress(Exception), np.load(io.BytesIO(self._path(id).read_bytes())) as kept:
            entry = Entry.from_zarr(json.loads(kept["entry"].tobytes()))
            return entry, Scores(*(kept[name] for name in Scores._fields))
        return None

    def fingerprint(self, id: str) -> str | None:
        kept = self.load(id)
        return kept[0].fingerprint if kept else None

    def _path(self, id: str) -> Path:
        return self.folder / f"{digest(id)}.npz"


def digest(*facts: Any) -> str:
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:32]
