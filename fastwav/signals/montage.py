"""Choosing channels and re-referencing them. Each function wraps a recording and reads nothing."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.signals.derivations import choose_average, derive_pairs, pair_info
from fastwav.signals.recording import Recording

if TYPE_CHECKING:
    from fastwav.backends.cpu.rows import Differences

MONTAGES = ("bipolar", "pairs", "average")
_MOST_EXACT_TERMS = 256  # of 16 bits, whose sum float32 holds

Term = tuple[int, float, float]  # a row of the source, times a gain, plus an offset


@dataclass(frozen=True)
class PairReader:
    """A `read` of differences of int16, which the next step may subtract as it loads them."""

    read: Callable[[int, int], NDArray[Any]]
    source: Recording
    pairs: NDArray[np.int64]

    def __call__(self, start: int, stop: int) -> NDArray[Any]:
        return self.read(start, stop)

    def differences(self, start: int, stop: int) -> "Differences":
        from fastwav.backends.cpu.rows import Differences

        return Differences(self.source.read(start, stop), self.pairs)


def pick(recording: Recording, rows: Sequence[int], names: Sequence[str]) -> Recording:
    """These rows of the recording, under new names."""
    rows = list(rows)
    if rows == list(range(len(recording.channels))):
        return replace(recording, channels=tuple(names))
    return replace(
        recording,
        channels=tuple(names),
        gain=recording.gain[rows],
        offset=recording.offset[rows],
        units=tuple(recording.units[row] for row in rows),
        info=tuple(recording.info[row] for row in rows),
        read=lambda start, stop: recording.read(start, stop)[rows],
    )


def bipolar(recording: Recording, pairs: Sequence[str]) -> Recording:
    derivations = derive_pairs(pairs, recording.channels)
    rows = [plus if plus is not None else minus or 0 for plus, minus in derivations]
    info = pair_info(derivations, recording)
    differences = [np.array(derivation) for derivation in derivations if None not in derivation]
    recording = replace(recording, averaged=0)  # A reference cancels in a pair.
    if not differences:  # the file has the pairs, though perhaps the other way round
        picked = pick(recording, rows, pairs)
        signs = np.array([-1 if plus is None else 1 for plus, _ in derivations])
        return replace(picked, gain=picked.gain * signs, offset=picked.offset * signs)
    if any(len(set(np.take(recording.units, both))) > 1 for both in differences):
        raise FastwavError("the electrodes of a bipolar pair differ in unit. Choose other pairs.")
    derived = replace(pick(recording, rows, pairs), info=info)
    # Where both electrodes have one gain, the file's integers subtract exactly.
    if any(np.ptp(recording.gain[both]) for both in differences):
        gain, offset, derived = recording.gain, recording.offset, _calibrated(derived)
        dtype = "float64"
    else:
        gain, offset = np.ones_like(recording.gain), np.zeros_like(recording.offset)
        offsets = [[0 if i is None else recording.offset[i] for i in pair] for pair in derivations]
        derived = replace(derived, offset=np.subtract(*np.transpose(offsets), dtype=float))
        whole = "float32" if recording.precision == "float32" else "int32"
        dtype = whole if _has_short_integers(recording) else "float64"

    def term(row: int | None, otherwise: int) -> Term:
        return (otherwise, 0, 0) if row is None else (row, gain[row], offset[row])

    own = [term(plus, row) for row, (plus, _) in zip(rows, derivations, strict=True)]
    others = [[term(minus, row)] for row, (_, minus) in zip(rows, derivations, strict=True)]
    derived = _referenced(derived, recording, own, others, dtype)
    if recording.dtype == np.int16 and dtype != "float64" and len(differences) == len(pairs):
        return replace(derived, read=PairReader(derived.read, recording, np.array(differences)))
    return derived


def average(recording: Recording) -> Recording:
    """The EEG channels, each less the mean of those that are not bad."""
    rows, in_mean, warnings = choose_average(recording)
    eeg = pick(recording, rows, [recording.channels[row] for row in rows])
    eeg = replace(eeg, warnings=eeg.warnings + warnings, averaged=len(rows))

    members, count = [rows[i] for i in in_mean], len(in_mean)
    is_short = _has_short_integers(recording) and count <= _MOST_EXACT_TERMS
    if recording.precision == "float32" and is_short and not np.ptp(eeg.gain):
        # Without the division, all stays whole and exact.
        eeg = replace(eeg, gain=eeg.gain / count, offset=eeg.offset - eeg.offset[in_mean].mean())
        total = [(row, 1.0, 0.0) for row in members]
        return _referenced(eeg, recording, [(row, count, 0) for row in rows], [total], "float32")
    gain, offset = recording.gain, recording.offset
    own = [(row, gain[row], offset[row]) for row in rows]
    mean = [(row, gain[row] / count, offset[row] / count) for row in members]
    return _referenced(_calibrated(eeg), recording, own, [mean], "float64")


def _has_short_integers(recording: Recording) -> bool:
    return recording.dtype.kind in "iu" and recording.dtype.itemsize <= 2


def _calibrated(recording: Recording) -> Recording:
    """The same channels, for a `read` that gives physical values."""
    gain = np.ones_like(recording.gain)
    return replace(recording, gain=gain, offset=np.zeros_like(gain))


def _referenced(
    derived: Recording, source: Recording, own: list[Term], references: list[list[Term]], dtype: str
) -> Recording:
    """`derived`, with samples of `dtype` that are computed as `Referencing` describes."""
    from fastwav.backends.cpu.referencing import Referencing

    referencing = Referencing(own, references, "float64" if dtype == "float64" else "float32")

    def read(start: int, stop: int) -> NDArray[Any]:
        return referencing.apply(source.read(start, stop)).astype(dtype, copy=False)

    return replace(derived, dtype=np.dtype(dtype), read=read)
