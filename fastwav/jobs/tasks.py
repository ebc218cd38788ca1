"""What workers do: plan a recording, and then write pieces of it. They share only the store."""

import hashlib
import json
import shlex
import threading
from contextlib import suppress
from dataclasses import dataclass, replace
from operator import attrgetter, call
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.jobs.channel_marks import with_current_marks
from fastwav.jobs.outputs import JobOutput, Measure
from fastwav.jobs.plans import CHUNKS_A_PIECE, Piece, RecordingPlan, judge
from fastwav.jobs.runner import RESUME, JobError, Refusal
from fastwav.readers.provenance import CHANGED, Provenance, Sighting, Verdict, Watch, id_taken
from fastwav.readers.source import Source
from fastwav.signals.preparation import Preparation
from fastwav.storage import Location, remembering
from fastwav.stores import files
from fastwav.stores.entry import Entry
from fastwav.stores.folder import DamageError, Receipt, RecordingFolder
from fastwav.stores.writer import with_rate

FEW_FILES = 64  # A source of more, such as a Zarr array, is checked once a piece and not a chunk.

_last_opened = threading.local()


@dataclass(frozen=True)
class Tasks:
    """The calls that a job sends to workers, with all that they need to know of the job.

    `settings`, `run_file`, `resumes` and `mends` are those of the store's `Writer`.
    """

    output: JobOutput
    preparation: Preparation
    settings: dict[str, Any]
    run_file: Location
    resumes: bool
    mends: bool

    def folder(self, source: Source) -> RecordingFolder:
        return RecordingFolder(self.run_file.parent / files.key(source.id))

    @remembering()
    def plan(self, source: Source, stored: Entry | None = None) -> RecordingPlan | Refusal:
        """Find what is left to do. A finished recording's source is not even opened.

        `stored` comes from the index, which vouches that no file has changed since it was written.
        """
        folder, is_indexed = self.folder(source), stored is not None
        if not is_indexed and (self.resumes or not folder.path.is_remote):
            self._check_run_file()  # before it deletes a record, or to tell that no disk is shared
        if self.resumes and not is_indexed:
            folder.path.survey()
        stored = stored or (_stored_entry(folder, source.id) if self.resumes else None)
        if not stored:
            return self._plan_anew(Sighting(source))
        written = folder.written_ns()
        judged = judge(source, stored.provenance, written, self._refusal)
        if isinstance(judged, Refusal):
            return judged
        sighting, provenance = judged
        if not stored.provenance and stored.fingerprint == sighting.fingerprint:
            provenance = sighting.provenance
        if provenance is None:
            # A link that leads nowhere may be to a drive that is only away.
            if source.path is None or source.path.resolve().exists():
                folder.delete_record()
        elif not self.mends or self._fits(stored, source):
            if current := with_current_marks(stored, source, self._describe):
                entry = replace(current, provenance=provenance, settings=self._recorded_settings)
                kept = folder.intact_chunks(stored, since=written + is_indexed)
                return RecordingPlan(source, entry, sighting.stamp, kept, rewrites=entry != stored)
            folder.delete_record()
        return replace(self._plan_anew(sighting), replaces=True)

    def write(self, piece: Piece) -> dict[int, Receipt]:
        """Compute and store a piece. If it is the whole recording, finish that too."""
        folder, entry, layout = self.folder(piece.source), piece.entry, piece.entry.layout
        watch, measure = self._open(piece)
        digest = self._digest(entry, piece.made_from.original[1]) if layout.n_chunks > 1 else ""
        at_once = 1 if piece.stamp.n_files <= FEW_FILES else CHUNKS_A_PIECE
        receipts = {}
        for first in range(0, len(piece.chunks), at_once):
            chunks = piece.chunks[first : first + at_once]
            results = [measure(*layout.span(chunk)) for chunk in chunks]
            list(folder.path.map(call, (watch.check, self._check_run_file)))
            for chunk, (values, quality) in zip(chunks, results, strict=True):
                checksum = folder.write_chunk(layout, chunk, values)
                receipts[chunk] = Receipt(checksum, digest, piece.made_from, quality)
                if digest:
                    folder.write_receipt(chunk, receipts[chunk])
        if piece.is_whole:
            self.finish(RecordingPlan(piece.source, entry, piece.stamp).add(receipts))
        return receipts

    @remembering(afresh=True)
    def finish(self, plan: RecordingPlan) -> None:
        """Write the record of a recording that has all its chunks."""
        self._check_run_file()
        self.folder(plan.source).commit(plan.finished_entry)

    def _plan_anew(self, sighting: Sighting) -> RecordingPlan:
        source, provenance = sighting.source, sighting.provenance
        entry = self._describe(source, sighting.fingerprint)
        entry = replace(entry, provenance=provenance, settings=self._recorded_settings)
        sighting.check()
        folder, layout = self.folder(source), entry.layout
        if not (self.resumes and folder.path.is_dir()):
            return RecordingPlan(source, entry, sighting.stamp)

        def holds(receipt: Receipt) -> bool:
            known = receipt.provenance or provenance
            is_same = sighting.compare(known)[0] is Verdict.SAME
            return is_same and receipt.digest == self._digest(entry, known.original[1])

        receipts = folder.receipted_chunks(layout, holds)
        return RecordingPlan(source, entry, sighting.stamp).add(receipts)

    def _describe(self, source: Source, fingerprint: str) -> Entry:
        marks = source.channel_marks()  # first, so that any change from here on shows
        entry = self.output.describe(source, fingerprint, source.open(self.preparation))
        return replace(entry, channel_marks=marks)

    def _fits(self, stored: Entry, source: Source) -> bool:
        """Whether this job would make the same. Without settings to go by, a chunk must show it."""
        recording, layout = source.open(self.preparation), stored.layout
        fresh = self.output.describe(source, stored.fingerprint, recording)
        outline = attrgetter("channels", "sfreq", "segments", "layout.shape", "layout.dtype")
        if outline(fresh) != outline(stored):
            return False
        if stored.settings:
            return True
        chunk = layout.n_chunks // 2
        with suppress(DamageError):
            then = self.folder(source).read_chunk(stored, chunk)
            return _agree(self.output.computer(recording)(*layout.span(chunk)), then)
        return False

    def _refusal(self, source: Source, known: Provenance) -> str:
        command = shlex.join(["fastwav", "drop", str(self.run_file.parent), source.id])
        return id_taken(source, known, "The store", f"first run `{command}`")

    @property
    def _recorded_settings(self) -> dict[str, Any]:
        return with_rate(self.settings, None)

    @remembering(afresh=True)
    def _open(self, piece: Piece) -> tuple[Watch, Measure]:
        """Opening can mean parsing a whole file, so a thread keeps a recording between pieces."""
        name = (self.run_file, piece.source.id)
        if getattr(_last_opened, "name", None) == name:
            return _last_opened.opened
        vars(_last_opened).clear()
        watch = Watch(piece.source, piece.made_from, piece.stamp)
        opened = watch, self.output.open(piece.source, self.preparation)
        if piece.entry.channel_marks not in (None, piece.source.channel_marks()):
            raise FastwavError(CHANGED)
        if not piece.is_whole:
            _last_opened.name, _last_opened.opened = name, opened
        return opened

    def _digest(self, entry: Entry, fingerprint: str) -> str:
        """Digest all that decides a recording's chunks. Receipts store it: keep its form."""
        others = dict(self.settings)
        preparation = others.pop("preparation")
        facts = [others, preparation, entry.layout.to_zarr(), fingerprint, *entry.basis]
        return hashlib.sha256(json.dumps(facts).encode()).hexdigest()

    def _check_run_file(self) -> None:
        if not self.run_file.exists():
            if self.run_file.is_remote:
                raise JobError(f"A worker finds no such job in {self.run_file.parent}. {RESUME}")
            raise JobError(
                f"A worker cannot see this job's store at {self.run_file.parent}. All machines "
                "need the inputs and the output at the same paths, on a shared file system. "
                f"{RESUME}"
            )


def _stored_entry(folder: RecordingFolder, id: str) -> Entry | None:
    with suppress(DamageError):
        entry = folder.load()
        if entry is None or entry.id == id:
            return entry
    folder.delete_record()
    return None


def _agree(now: NDArray[Any], then: NDArray[Any]) -> bool:
    """Equal but for the rounding of another version, processor or back end."""
    if now.dtype.kind != "f":
        return np.array_equal(now, then)
    typical = np.nan_to_num(abs(then), posinf=0).mean(axis=0)
    return np.allclose(now, then, rtol=1e-4, atol=1e-4 * typical, equal_nan=True)
