"""Choosing channels and re-referencing them. Each function wraps a recording and reads nothing."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.signals.channels import MICROVOLTS, ChannelName, is_other_than_eeg, parse_name
from fastwav.signals.recording import Recording

MONTAGES = ("bipolar", "average")
BIPOLAR_PAIRS = (
    *("Fp1-F7", "F7-T7", "T7-P7", "P7-O1"),
    *("Fp1-F3", "F3-C3", "C3-P3", "P3-O1"),
    *("Fp2-F4", "F4-C4", "C4-P4", "P4-O2"),
    *("Fp2-F8", "F8-T8", "T8-P8", "P8-O2"),
    *("Fz-Cz", "Cz-Pz"),
)
_TEN_TWENTY = frozenset("-".join(BIPOLAR_PAIRS).lower().split("-"))


class Derivation(NamedTuple):
    """One channel less another, by position. Either may be absent."""

    plus: int | None
    minus: int | None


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
        read=lambda start, stop: recording.read(start, stop)[rows],
    )


def bipolar(recording: Recording, pairs: Sequence[str]) -> Recording:
    derivations = derive_pairs(pairs, recording.channels)
    rows = [plus if plus is not None else minus or 0 for plus, minus in derivations]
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
        offset=subtract(recording.offset[:, None], recording.offset.dtype)[:, 0],
        read=lambda start, stop: subtract(recording.read(start, stop), dtype),
    )


def derive_pairs(pairs: Sequence[str], labels: Sequence[str]) -> list[Derivation]:
    """How each pair follows from the channels with these labels."""
    names = list(map(parse_name, labels))
    found = {pair: _derive(parse_name(pair), names) for pair in pairs}
    if missing := [pair for pair, derivation in found.items() if derivation is None]:
        remedy = "drop --montage" if len(missing) == len(pairs) else "name the others in --channels"
        raise FastwavError(
            f"the bipolar montage needs {listing(missing)}, which cannot be derived from "
            f"{listing(labels, 32)}; {remedy}."
        )
    return [derivation for derivation in found.values() if derivation is not None]


def _derive(pair: ChannelName, names: list[ChannelName]) -> Derivation | None:
    if pair in names:
        return Derivation(names.index(pair), None)
    if (reverse := ChannelName(pair.reference, pair.electrode, pair.repeat)) in names:
        return Derivation(None, names.index(reverse))
    for plus, name in enumerate(names):
        partner = ChannelName(pair.reference, name.reference, "")  # only a shared reference cancels
        if name.electrode == pair.electrode and partner in names:
            return Derivation(plus, names.index(partner))
    return None


def average(recording: Recording) -> Recording:
    """The EEG channels, each less the mean of them all."""
    rows = _eeg_rows(recording)
    eeg = pick(recording, rows, [recording.channels[row] for row in rows])
    if len(rows) < 2 or len({parse_name(label).key[1] for label in eeg.channels}) > 1:
        raise FastwavError(
            "the average montage needs two or more EEG channels with one reference, but it has "
            f"{listing(recording.channels)}; drop --montage, or try bipolar."
        )
    if others := [label for label in recording.channels if label not in eeg.channels]:
        warning = f"Left out of the average montage, as not EEG: {listing(others, 32)}."
        eeg = replace(eeg, warnings=(*eeg.warnings, warning))

    def read(start: int, stop: int) -> NDArray[np.float64]:
        signals = eeg.read_physical(start, stop)
        total = np.zeros(stop - start)
        with np.errstate(invalid="ignore"):
            for row in signals:  # np.mean would add in an order that depends on the shape
                total += row
            signals -= total / len(signals)
        return signals

    return replace(_calibrated(eeg), read=read)


def _eeg_rows(recording: Recording) -> list[int]:
    names = list(map(parse_name, recording.channels))
    # A file that follows the 10-20 system names all its EEG so. Others have names of their own.
    by_position = len(_TEN_TWENTY & {name.electrode for name in names}) > len(_TEN_TWENTY) / 2
    has_volts = MICROVOLTS in recording.units
    return [
        row
        for row, (name, label) in enumerate(zip(names, recording.channels, strict=True))
        if (recording.units[row] == MICROVOLTS or not has_volts)
        and (name.on_scalp if by_position else not is_other_than_eeg(label))
    ]


def _calibrated(recording: Recording) -> Recording:
    """The same signals, with a `read` that gives physical values."""
    return replace(
        recording,
        dtype=np.dtype("float64"),
        gain=np.ones_like(recording.gain),
        offset=np.zeros_like(recording.offset),
        read=recording.read_physical,
    )
