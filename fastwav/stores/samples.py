"""The recordings of an archive, as sources that give what their files gave."""

import hashlib
import json
import threading
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.labels.events import UNLABELLED, Annotations
from fastwav.readers.fingerprints import File, digest_facts, list_files
from fastwav.readers.source import Source
from fastwav.signals.preparation import Preparation
from fastwav.signals.recording import Recording
from fastwav.storage import Location, locate
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.folder import MEND, RecordingFolder, read_range
from fastwav.stores.store import Store


@dataclass(frozen=True)
class ArchivedSource(Source):
    """A recording in an archive, which a job reads like any file.

    `path` is its folder in the archive. `root` only carries the name of the input folder where
    its file lay, for `--label-from folder`.
    """

    path: Location
    annotations: Annotations = UNLABELLED
    problem: str | None = None  # why the archive lacks this recording
    averaged: int = 0  # by the archive's settings, since early records do not say

    form = "store"

    def entry(self) -> Entry:
        entry = None if self.problem else RecordingFolder(self.path).load()
        if entry is None:
            raise FastwavError(self.problem or f"{self.path} has left the archive. {MEND}")
        return entry

    def fingerprint(self) -> str:
        """Digests the samples and their meaning, so new labels or a new path recompute nothing."""
        entry = self.entry()
        facts = [entry.checksums, entry.details["gain"], entry.details["offset"], entry.channels]
        facts += [entry.units, entry.sfreq, entry.segments, entry.start, entry.file_warnings]
        return hashlib.sha256(json.dumps(facts, default=str).encode()).hexdigest()[:32]

    def digest(self) -> str:
        """The digest of its original file, so that a job knows the two for one recording."""
        made_from = self.entry().provenance
        return made_from.digest if made_from else self.fingerprint()

    def channel_marks(self) -> str:
        info = self.entry().info
        is_marked = any(each.type or each.bad for each in info)
        return digest_facts(*((each.type, each.bad) for each in info)) if is_marked else ""

    def files(self) -> list[File]:
        """The record alone, since it vouches for each chunk."""
        return list_files(self.path / files.RECORD, ())

    def load(self, preparation: Preparation) -> Recording:
        entry = self.entry()
        return Recording(
            channels=entry.channels,
            sfreq=entry.sfreq,
            segments=entry.segments,
            dtype=np.dtype(entry.layout.dtype),
            gain=np.array(entry.details["gain"], float),
            offset=np.array(entry.details["offset"], float),
            units=entry.units,
            read=partial(read_range, entry.layout, _LastChunks(RecordingFolder(self.path), entry)),
            start=entry.start,
            events=entry.file_events,
            warnings=entry.file_warnings,
            info=entry.info,
            filters=entry.filters,
            averaged=entry.averaged or self.averaged,
        )


def archived_sources(store: Store) -> list[ArchivedSource]:
    """Every recording. Those that are unfinished, damaged or failed say so when opened."""
    problems = dict.fromkeys(store.unfinished(), f"it is unfinished. {MEND}")
    problems |= {id: f"{what}. {MEND}" for id, what in store.damage(thorough=False).items()}
    problems |= {id: f"it could not be converted. {cause}" for id, cause in store.failures.items()}
    sources = [
        ArchivedSource(id, store.folder(id).path, problem=f"In the archive {store.path}, {problem}")
        for id, problem in problems.items()
    ]
    for entry in store.entries(except_ids=problems):
        root = locate(".") / entry.details["input_folder"]
        path, averaged = store.folder(entry.id).path, _averaged(store, entry)
        sources.append(ArchivedSource(entry.id, path, root, entry.annotations, averaged=averaged))
    return sources


def _averaged(store: Store, entry: Entry) -> int:
    """Channels are chosen after the average, so with a choice its count is unknown: -1."""
    preparation = store.settings["preparation"]
    if preparation["montage"] != "average":
        return 0
    return -1 if preparation["channels"] else len(entry.channels)


class _LastChunks(threading.local):
    """Reads overlap, so each thread keeps the last two chunks that it decoded."""

    def __init__(self, folder: RecordingFolder, entry: Entry) -> None:
        self._read = lru_cache(2)(partial(folder.read_chunk, entry))

    def __call__(self, chunk: int) -> NDArray[Any]:
        return self._read(chunk)
