"""From all that a file holds to one `Recording`: which signals, by what names, in what units."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.readers.contents import Contents, SignalHeader, check_channel_count
from fastwav.readers.timing import nominal_rate
from fastwav.signals import channels
from fastwav.signals.channel_types import EEG_TYPES, ChannelInfo, likely_type
from fastwav.signals.derivations import derive_pairs
from fastwav.signals.exclusion import is_excluded, nothing_left, remaining
from fastwav.signals.preparation import Preparation
from fastwav.signals.recording import Recording, back_to_back
from fastwav.signals.resampling import resample
from fastwav.units import MICROVOLTS, microvolts

Chosen = dict[int, SignalHeader]  # by position in the file


def select(contents: Contents, preparation: Preparation) -> Recording:
    """The signals that `preparation` needs. They are resampled here only if their rates differ."""
    check_channel_count(len(contents.signals))
    chosen, excluded, warnings = _choose(tuple(map(_unscaled, contents.signals)), preparation)
    recording = _at_one_rate(contents, chosen, preparation.resample)
    warnings = contents.warnings + warnings
    return replace(recording, warnings=warnings, excluded=excluded, basis=contents.basis)


def _unscaled(signal: SignalHeader) -> SignalHeader:
    """The header with a gain of 1 or NaN, so that files which differ in gain share a choice."""
    label, unit, sfreq, _, _, is_trigger, info = signal
    gain = 1.0 if _is_calibrated(signal) else math.nan
    return SignalHeader(label, unit, sfreq, gain, 0.0, is_trigger, info)


@lru_cache(maxsize=32)  # The recordings of a collection have few sets of channels.
def _choose(
    headers: tuple[SignalHeader, ...], preparation: Preparation
) -> tuple[Chosen, tuple[str, ...], tuple[str, ...]]:
    """The signals to read, the names of those that are excluded, and warnings."""
    everything, terms = _named(headers), preparation.exclude or ()
    signals = {i: s for i, s in everything.items() if not is_excluded(terms, s.label, s.info)}
    if everything and not signals:
        raise nothing_left(terms)
    excluded = tuple(signal.label for i, signal in everything.items() if i not in signals)
    positions, labels = list(signals), [signal.label for signal in signals.values()]
    left_out: tuple[str, ...] = ()
    if preparation.is_bipolar:
        pairs = preparation.pairs_from(labels, excluded)
        used = {row for pair in derive_pairs(pairs, labels) for row in pair}
        picks = [position for row, position in enumerate(positions) if row in used]
    elif preparation.channels and not preparation.montage:
        names = remaining(preparation.channels, terms, excluded)
        picks = [positions[row] for row in channels.find_channels(names, labels)]
        # Alone, these may no longer show which reference the file's electrodes share.
        signals = {i: signals[i]._replace(label=n) for i, n in zip(picks, names, strict=True)}
    else:
        picks, left_out = _default_choice(signals, has_unit=preparation.unit is not None)
    chosen = {position: signals[position] for position in picks}
    return chosen, excluded, left_out + _unit_warnings(chosen.values(), preparation.unit)


def _named(signals: Sequence[SignalHeader]) -> Chosen:
    """Give each signal a name of its own."""
    numbered = channels.numbered_names(len(signals))
    labels = [signal.label or number for signal, number in zip(signals, numbered, strict=True)]
    if "O2" in labels and "O1" not in labels:  # some CHB-MIT files spell O1 with a zero
        labels = ["O1" if label == "01" else label for label in labels]
    names = channels.unique_names(labels)
    return {
        i: s._replace(label=names[i], sfreq=nominal_rate(s.sfreq)) for i, s in enumerate(signals)
    }


def _default_choice(signals: Chosen, has_unit: bool) -> tuple[list[int], tuple[str, ...]]:
    """The signals that are likely to be EEG, and a sentence that names the others."""
    kept = dict(signals)
    reasons = []

    def leave_out(reason: str, applies: Callable[[SignalHeader], bool]) -> None:
        if positions := [i for i, signal in kept.items() if applies(signal)]:
            reasons.append(f"{listing([kept.pop(i).label for i in positions], 32)} ({reason})")

    leave_out("dummy", lambda signal: channels.is_dummy(signal.label.split("#")[0]))
    leave_out("status", lambda signal: signal.is_trigger or channels.is_trigger(signal.label))
    leave_out("no usable calibration", lambda signal: not _is_calibrated(signal))
    if not kept:
        raise FastwavError(f"it holds no signal, only {'; '.join(reasons)}. Leave it out.")
    likely = _likeliest_eeg(kept.values())
    if any(microvolts(signal.unit) for signal in kept.values()):
        # EEG that states no unit must not lose to an ECG that states one.
        spared = () if any(microvolts(signal.unit) for signal in likely) else likely
        leave_out(
            "not in volts",
            lambda s: not microvolts(s.unit) if s.unit else not (has_unit or s in spared),
        )
    rates = Counter(signal.sfreq for signal in _likeliest_eeg(kept.values()))
    sfreq = max(rates, key=lambda rate: (rates[rate], rate))
    leave_out(f"not at {sfreq:g} Hz", lambda signal: signal.sfreq != sfreq)
    return list(kept), (f"Left out: {'; '.join(reasons)}.",) if reasons else ()


def _likeliest_eeg(signals: Iterable[SignalHeader]) -> list[SignalHeader]:
    """Those that are named or typed as EEG, or else those not known to be anything else."""
    kinds = [(signal, likely_type(signal.label, signal.info)) for signal in signals]
    unknown = [signal for signal, kind in kinds if not kind]
    named = [signal for signal, kind in kinds if kind in EEG_TYPES]
    return named or unknown or [signal for signal, _ in kinds]


def _is_calibrated(signal: SignalHeader) -> bool:
    return math.isfinite(signal.gain) and math.isfinite(signal.offset)


def _unit_warnings(signals: Iterable[SignalHeader], unit: str | None) -> tuple[str, ...]:
    others = [
        f"{s.label} ({s.unit or 'no unit'})"
        for s in signals
        if not microvolts(s.unit or unit or "")
    ]
    return (f"Not in a known voltage, so not scaled to µV: {listing(others)}.",) if others else ()


def _at_one_rate(contents: Contents, chosen: Chosen, sfreq: float | None) -> Recording:
    groups: dict[float, Chosen] = {}
    for position, signal in chosen.items():
        groups.setdefault(signal.sfreq, {})[position] = signal
    parts = [_recording(contents, group) for group in groups.values()]
    if len(parts) == 1:
        return parts[0]
    if sfreq is None:
        rates = "; ".join(f"{listing(part.channels)} at {part.sfreq:g} Hz" for part in parts)
        raise FastwavError(
            f"the chosen channels differ in rate ({rates}). Choose channels of one rate, "
            "or bring them to one with --resample."
        )
    return _stack([resample(part, sfreq) for part in parts])


def _recording(contents: Contents, chosen: Chosen) -> Recording:
    signals = list(chosen.values())
    if broken := [signal.label for signal in signals if not _is_calibrated(signal)]:
        raise FastwavError(
            f"the header gives no usable physical and digital range for {listing(broken)}. "
            "Choose other channels, or export it again."
        )
    scale = np.array([microvolts(signal.unit) or 1.0 for signal in signals])
    samples = contents.samples(list(chosen))
    return Recording(
        channels=tuple(signal.label for signal in signals),
        sfreq=signals[0].sfreq,
        segments=samples.segments,
        dtype=samples.dtype,
        gain=scale * [contents.signals[position].gain for position in chosen],
        offset=scale * [contents.signals[position].offset for position in chosen],
        units=tuple(MICROVOLTS if microvolts(signal.unit) else signal.unit for signal in signals),
        read=samples.read,
        start=contents.start,
        events=contents.events,
        info=tuple(_info(signal) for signal in signals),
    )


def _info(signal: SignalHeader) -> ChannelInfo:
    return signal.info if signal.unit else signal.info._replace(unit_assumed=True)


def _stack(parts: list[Recording]) -> Recording:
    """One recording of the channels of several, which have the same rate and segments."""
    lengths = np.array([[stop - start for start, stop, _ in part.segments] for part in parts])
    if (lengths[:, :-1] != lengths[0, :-1]).any():
        raise FastwavError("its channels cannot be aligned across its gaps. Choose one rate.")

    def read(start: int, stop: int) -> NDArray[Any]:
        return np.concatenate([part.read(start, stop) for part in parts], dtype="float64")

    return replace(
        parts[0],
        channels=tuple(label for part in parts for label in part.channels),
        segments=back_to_back(lengths.min(axis=0), (s.onset for s in parts[0].segments)),
        dtype=np.dtype("float64"),
        gain=np.concatenate([part.gain for part in parts]),
        offset=np.concatenate([part.offset for part in parts]),
        units=tuple(unit for part in parts for unit in part.units),
        info=tuple(info for part in parts for info in part.info),
        read=read,
    )
