"""What is left to do for a recording, and the pieces in which workers do it."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Self

from fastwav.errors import FastwavError
from fastwav.jobs.runner import Refusal
from fastwav.readers.fingerprints import Stamp
from fastwav.readers.provenance import Provenance, Sighting, Verdict
from fastwav.readers.source import Source
from fastwav.signals.quality import Quality
from fastwav.stores.entry import Entry
from fastwav.stores.folder import Receipt
from fastwav.stores.layout import Checksum

CHUNKS_A_PIECE = 8
SAMPLES_A_TASK = 1 << 25


@dataclass(frozen=True)
class Piece:
    """Some chunks of one recording, which no other task touches."""

    source: Source
    entry: Entry
    stamp: Stamp
    chunks: tuple[int, ...]

    @property
    def made_from(self) -> Provenance:
        assert self.entry.provenance is not None
        return self.entry.provenance

    @property
    def samples(self) -> float:
        return samples_in(self.entry, len(self.chunks) / self.entry.layout.n_chunks)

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
    stamp: Stamp  # of the source, when this was planned
    checksums: dict[int, Checksum] = field(default_factory=dict)
    replaces: bool = False  # a finished recording, whose source has changed since
    rewrites: bool = False  # the record of a finished recording, for new labels or a new place
    qualities: dict[int, Quality | None] = field(default_factory=dict)  # by chunk

    def add(self, receipts: dict[int, Receipt]) -> Self:
        for chunk, receipt in receipts.items():
            self.checksums[chunk], self.qualities[chunk] = receipt.checksum, receipt.quality
        return self

    @property
    def missing(self) -> list[int]:
        return [chunk for chunk in range(self.entry.layout.n_chunks) if chunk not in self.checksums]

    @property
    def samples_done(self) -> float:
        return samples_in(self.entry, len(self.checksums) / self.entry.layout.n_chunks)

    @property
    def is_up_to_date(self) -> bool:
        return bool(self.entry.checksums) and not self.missing and not self.rewrites

    @property
    def finished_entry(self) -> Entry:
        checksums = tuple(checksum for _, checksum in sorted(self.checksums.items()))
        quality = self.entry.quality or Quality.total(map(self.qualities.get, self.checksums))
        return replace(self.entry, checksums=checksums, quality=quality)


def samples_in(entry: Entry, share: float = 1) -> float:
    """The measure of work: the samples of all channels in a share of a recording."""
    return len(entry.channels) * entry.n_samples * share


def cut(plans: Collection[RecordingPlan], width: int) -> Iterator[Piece]:
    """Pieces shrink toward the end of the job, so that `width` workers finish together."""
    left = sum(len(plan.missing) for plan in plans)
    for plan in plans:
        missing = iter(plan.missing)
        while chunks := tuple(islice(missing, min(left // (2 * width) or 1, CHUNKS_A_PIECE))):
            yield Piece(plan.source, plan.entry, plan.stamp, chunks)
            left -= len(chunks)


def judge(
    source: Source,
    known: Provenance | None,
    written_ns: int,
    why_refused: Callable[[Source, Provenance], str],
) -> tuple[Sighting, Provenance | None] | Refusal:
    """Look at a source whose id has a result. With it comes the provenance, if that still holds."""
    if known is None:
        return Sighting(source), None
    try:
        sighting = Sighting(source)
    except FastwavError as error:
        if source.place() in known.places:
            raise
        return Refusal(str(error))
    verdict, provenance = sighting.compare(known, written_ns)
    if verdict is Verdict.OTHER:
        return Refusal(why_refused(source, known))
    return sighting, provenance if verdict is Verdict.SAME else None
