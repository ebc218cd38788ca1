"""Choosing channels and re-referencing them. Each function wraps a recording and reads nothing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.signals.derivations import choose_average, derive_pairs, pair_info
from fastwav.signals.recording import Recording

MONTAGES = ("bipolar", "average")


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
    if not differences:  # the file has the pairs, though perhaps the other way round
        picked = pick(recording, rows, pairs)
        signs = np.array([-1 if plus is None else 1 for plus, _ in derivations])
        return replace(picked, gain=picked.gain * signs, offset=picked.offset * signs)
    if any(len(set(np.take(recording.units, both))) > 1 for both in differences):
        raise FastwavError("the electrodes of a bipolar pair differ in unit. Choose other pairs.")
    # Where both electrodes have one gain, the file's integers subtract exactly and much faster.
    if any(np.ptp(recording.gain[both]) for both in differences):
        recording = _calibrated(recording)
    is_narrow = recording.dtype.kind in "iu" and recording.dtype.itemsize <= 2
    dtype = np.dtype("int32" if is_narrow else "float64")

    def subtract(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        out = np.empty((len(pairs), values.shape[1]), dtype)
        with np.errstate(invalid="ignore"):  # infinity less infinity is NaN, as it should be
            for row, derivation in zip(out, derivations, strict=True):
                plus, minus = (0 if i is None else values[i] for i in derivation)
                np.subtract(plus, minus, out=row, dtype=dtype)
        return out

    return replace(
        pick(recording, rows, pairs),
        dtype=dtype,
        info=info,
        offset=subtract(recording.offset[:, None], recording.offset.dtype)[:, 0],
        read=lambda start, stop: subtract(recording.read(start, stop), dtype),
    )


def average(recording: Recording) -> Recording:
    """The EEG channels, each less the mean of those that are not bad."""
    rows, in_mean, warnings = choose_average(recording)
    eeg = pick(recording, rows, [recording.channels[row] for row in rows])
    eeg = replace(eeg, warnings=eeg.warnings + warnings)

    def read(start: int, stop: int) -> NDArray[np.float64]:
        signals = eeg.read_physical(start, stop)
        total = np.zeros(stop - start)
        with np.errstate(invalid="ignore"):
            for row in in_mean:  # np.mean would add in an order that depends on the shape
                total += signals[row]
            signals -= total / len(in_mean)
        return signals

    return replace(_calibrated(eeg), read=read)


def _calibrated(recording: Recording) -> Recording:
    """The same signals, with a `read` that gives physical values."""
    return replace(
        recording,
        dtype=np.dtype("float64"),
        gain=np.ones_like(recording.gain),
        offset=np.zeros_like(recording.offset),
        read=recording.read_physical,
    )
