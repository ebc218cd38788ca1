"""What workers do: plan a recording, and then write pieces of it. They share only the store."""

import hashlib
import json
import threading
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path

from fastwav.errors import FastwavError
from fastwav.jobs.outputs import Compute, JobOutput
from fastwav.jobs.runner import RESUME, JobError
from fastwav.readers.source import Source
from fastwav.signals.preparation import Preparation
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
    product: JobOutput
    preparation: Preparation
    permit: Path  # a file in the store, there for as long as this job holds it
    resumes: bool

    def folder(self, source: Source) -> RecordingFolder:
        return RecordingFolder(self.permit.parent / files.key(source.id))

    def plan(self, source: Source) -> RecordingPlan:
        """Find what is left to do. A finished recording's source is not even opened."""
        self._check_permit()
        slot, fingerprint = self.folder(source), source.fingerprint()
        stored = _stored_entry(slot) if self.resumes else None
        if stored and (stored.id, stored.fingerprint) == (source.id, fingerprint):
            damaged = slot.damaged_chunks(stored, thorough=False)
            intact = {c: seal for c, seal in enumerate(stored.checksums) if c not in damaged}
            return RecordingPlan(source, stored, intact)
        if stored and (source.path is None or source.path.exists()):  # A drive may only be away.
            slot.retract()
        entry = self.product.describe(source, fingerprint, source.open(self.preparation))
        if self.resumes and slot.path.is_dir():
            return RecordingPlan(
                source, entry, slot.salvage(entry.layout, self._work(entry)), bool(stored)
            )
        return RecordingPlan(source, entry)

    def write(self, piece: Piece) -> dict[int, Checksum]:
        slot, layout = self.folder(piece.source), piece.entry.layout
        compute = self._computer(piece)
        work = self._work(piece.entry) if layout.n_chunks > 1 else None
        checksums = {}
        for chunk in piece.chunks:
            values = compute(*layout.span(chunk))
            self._check_permit()
            checksums[chunk] = slot.write_chunk(layout, chunk, values)
            if work:
                slot.write_receipt(chunk, checksums[chunk], work)
        if piece.is_whole:
            self.finish(RecordingPlan(piece.source, piece.entry, checksums))
        return checksums

    def finish(self, plan: RecordingPlan) -> None:
        self._check_permit()
        _check_unchanged(plan.source, plan.entry)
        checksums = tuple(seal for _, seal in sorted(plan.checksums.items()))
        self.folder(plan.source).commit(replace(plan.entry, checksums=checksums))

    def _computer(self, piece: Piece) -> Compute:
        """Opening can mean parsing a whole file, so a thread keeps a recording between pieces."""
        name = (self.permit, piece.source.id)
        if getattr(_last_opened, "name", None) == name:
            return _last_opened.compute
        vars(_last_opened).clear()
        _check_unchanged(piece.source, piece.entry)
        compute = self.product.computer(piece.source.open(self.preparation))
        if not piece.is_whole:
            _last_opened.name, _last_opened.compute = name, compute
        return compute

    def _work(self, entry: Entry) -> str:
        """Names all that decides the content of a recording's chunks."""
        facts = [self.product.settings(), self.preparation.to_dict(), entry.layout.to_zarr()]
        return hashlib.sha256(json.dumps([*facts, entry.fingerprint]).encode()).hexdigest()

    def _check_permit(self) -> None:
        if not self.permit.exists():
            raise JobError(
                f"A worker cannot see this job's store at {self.permit.parent}. All machines need "
                f"the inputs and the output at the same paths, on a shared file system. {RESUME}"
            )


def _stored_entry(slot: RecordingFolder) -> Entry | None:
    try:
        return slot.load()
    except DamageError:
        slot.retract()
        return None


def _check_unchanged(source: Source, entry: Entry) -> None:
    if source.fingerprint() != entry.fingerprint:
        raise FastwavError("It changed while it was being read. Run again once it is complete.")
