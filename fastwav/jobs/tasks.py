"""What workers do: plan a recording, and then write pieces of it. They share only the store."""

import hashlib
import json
import threading
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any

from fastwav.errors import FastwavError
from fastwav.jobs.outputs import Compute, JobOutput
from fastwav.jobs.runner import RESUME, JobError
from fastwav.readers.source import Source
from fastwav.signals.preparation import Preparation
from fastwav.storage import Location
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.folder import DamageError, RecordingFolder
from fastwav.stores.layout import Checksum

CHUNKS_A_PIECE = 8
SAMPLES_A_TASK = 1 << 25

_last_opened = threading.local()


@dataclass(frozen=True)
class Piece:
    """Some chunks of one recording, which no other task touches."""

    source: Source
    entry: Entry
    chunks: tuple[int, ...]

    @property
    def samples(self) -> float:
        entry = self.entry
        return len(entry.channels) * entry.n_samples * len(self.chunks) / entry.layout.n_chunks

    @property
    def load(self) -> float:
        """The share of a task that it fills."""
        return max(self.samples / SAMPLES_A_TASK, (len(self.chunks) - 1) / CHUNKS_A_PIECE)

    @property
    def is_whole(self) -> bool:
        return len(self.chunks) == self.entry.layout.n_chunks


@dataclass
class RecordingPlan:
    """A recording's entry, and those of its chunks that are in the store."""

    source: Source
    entry: Entry
    checksums: dict[int, Checksum] = field(default_factory=dict)
    replaces: bool = False  # a finished recording, whose source has changed since

    @property
    def missing(self) -> list[int]:
        return [chunk for chunk in range(self.entry.layout.n_chunks) if chunk not in self.checksums]


def cut(plans: Collection[RecordingPlan], width: int) -> Iterator[Piece]:
    """Pieces shrink toward the end of the job, so that `width` workers finish together."""
    left = sum(len(plan.missing) for plan in plans)
    for plan in plans:
        missing = iter(plan.missing)
        while chunks := tuple(islice(missing, min(left // (2 * width) or 1, CHUNKS_A_PIECE))):
            yield Piece(plan.source, plan.entry, chunks)
            left -= len(chunks)


@dataclass(frozen=True)
class Tasks:
    """The calls that a job sends to workers, with all that they need to know of the job.

    `settings`, `run_file` and `resumes` are those of the store's `Writer`.
    """

    output: JobOutput
    preparation: Preparation
    settings: dict[str, Any]
    run_file: Location
    resumes: bool

    def folder(self, source: Source) -> RecordingFolder:
        return RecordingFolder(self.run_file.parent / files.key(source.id))

    def plan(self, source: Source) -> RecordingPlan:
        """Find what is left to do. A finished recording's source is not even opened."""
        self._check_run_file()
        folder, fingerprint = self.folder(source), source.fingerprint()
        stored = _stored_entry(folder) if self.resumes else None
        if stored and (stored.id, stored.fingerprint) == (source.id, fingerprint):
            return RecordingPlan(source, stored, folder.intact_chunks(stored, thorough=False))
        # A link that leads nowhere may be to a drive that is only away.
        if stored and (source.path is None or source.path.resolve().exists()):
            folder.delete_record()
        entry = self.output.describe(source, fingerprint, source.open(self.preparation))
        if self.resumes and folder.path.is_dir():
            kept = folder.receipted_chunks(entry.layout, self._digest(entry))
            return RecordingPlan(source, entry, kept, replaces=bool(stored))
        return RecordingPlan(source, entry)

    def write(self, piece: Piece) -> dict[int, Checksum]:
        """Compute and store a piece. If it is the whole recording, finish that too."""
        folder, layout = self.folder(piece.source), piece.entry.layout
        compute = self._compute_for(piece)
        digest = self._digest(piece.entry) if layout.n_chunks > 1 else None
        checksums = {}
        for chunk in piece.chunks:
            values = compute(*layout.span(chunk))
            self._check_run_file()
            checksums[chunk] = folder.write_chunk(layout, chunk, values)
            if digest:
                folder.write_receipt(chunk, checksums[chunk], digest)
        if piece.is_whole:
            self.finish(RecordingPlan(piece.source, piece.entry, checksums))
        return checksums

    def finish(self, plan: RecordingPlan) -> None:
        """Write the record of a recording that has all its chunks."""
        self._check_run_file()
        _check_unchanged(plan.source, plan.entry)
        checksums = tuple(checksum for _, checksum in sorted(plan.checksums.items()))
        self.folder(plan.source).commit(replace(plan.entry, checksums=checksums))

    def _compute_for(self, piece: Piece) -> Compute:
        """Opening can mean parsing a whole file, so a thread keeps a recording between pieces."""
        name = (self.run_file, piece.source.id)
        if getattr(_last_opened, "name", None) == name:
            return _last_opened.compute
        vars(_last_opened).clear()
        _check_unchanged(piece.source, piece.entry)
        compute = self.output.computer(piece.source.open(self.preparation))
        if not piece.is_whole:
            _last_opened.name, _last_opened.compute = name, compute
        return compute

    def _digest(self, entry: Entry) -> str:
        """Digest all that decides a recording's chunks. Receipts store it: keep its form."""
        others = dict(self.settings)
        preparation = others.pop("preparation")
        facts = [others, preparation, entry.layout.to_zarr(), entry.fingerprint]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()

    def _check_run_file(self) -> None:
        if not self.run_file.exists():
            raise JobError(
                f"A worker cannot see this job's store at {self.run_file.parent}. All machines "
                "need the inputs and the output at the same paths, on a shared file system. "
                f"{RESUME}"
            )


def _stored_entry(folder: RecordingFolder) -> Entry | None:
    try:
        return folder.load()
    except DamageError:
        folder.delete_record()
        return None


def _check_unchanged(source: Source, entry: Entry) -> None:
    if source.fingerprint() != entry.fingerprint:
        raise FastwavError("It changed while it was being read. Run again once it is complete.")
