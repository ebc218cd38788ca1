"""Which channels enter a bipolar pair or an average. `montage` does the arithmetic."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from fastwav.errors import FastwavError, listing
from fastwav.signals.channel_types import EEG_TYPES, ChannelInfo, type_of
from fastwav.signals.channels import ChannelName, parse_name
from fastwav.signals.recording import Recording
from fastwav.units import MICROVOLTS

BIPOLAR_PAIRS = (
    *("Fp1-F7", "F7-T7", "T7-P7", "P7-O1"),
    *("Fp1-F3", "F3-C3", "C3-P3", "P3-O1"),
    *("Fp2-F4", "F4-C4", "C4-P4", "P4-O2"),
    *("Fp2-F8", "F8-T8", "T8-P8", "P8-O2"),
    *("Fz-Cz", "Cz-Pz"),
)
FEW_PAIRS = 4
_TEN_TWENTY = frozenset("-".join(BIPOLAR_PAIRS).lower().split("-"))


class Derivation(NamedTuple):
    """One channel less another, by position. Either may be absent."""

    plus: int | None
    minus: int | None


class Average(NamedTuple):
    """The channels of the average montage."""

    rows: list[int]  # of the recording: its EEG, with the bad channels, so that columns stay alike
    in_mean: list[int]  # positions in `rows`
    warnings: tuple[str, ...]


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


def available_pairs(chosen: Sequence[str] | None, labels: Sequence[str]) -> tuple[str, ...]:
    """Those of the chosen pairs that follow from the channels with these labels.

    By default they are the longitudinal ones, and if few of those do, also the file's own.
    """
    names, wanted = list(map(parse_name, labels)), chosen or BIPOLAR_PAIRS
    found = {pair: how for pair in wanted if (how := _derive(parse_name(pair), names))}
    if len(found) >= FEW_PAIRS or chosen:
        return tuple(found)
    taken = {row for how in found.values() for row in how}
    own = (x for row, x in enumerate(labels) if row not in taken and is_pair(x) and "#" not in x)
    return (*found, *own)


def is_pair(label: str) -> bool:
    """Whether it names two electrodes on the scalp."""
    electrodes = parse_name(label).electrodes
    return len(electrodes) == 2 and all(parse_name(name).on_scalp for name in electrodes)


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


def pair_info(derivations: Sequence[Derivation], recording: Recording) -> tuple[ChannelInfo, ...]:
    """A pair is bad if either of its electrodes is."""
    used = ([recording.info[row] for row in pair if row is not None] for pair in derivations)
    return tuple(both[0]._replace(bad=any(info.bad for info in both)) for both in used)


def choose_average(recording: Recording) -> Average:
    rows = _eeg_rows(recording)
    labels = [recording.channels[row] for row in rows]
    if len(rows) < 2 or len({parse_name(label).key[1] for label in labels}) > 1:
        raise FastwavError(
            "the average montage needs two or more EEG channels with one reference, but it has "
            f"{listing(recording.channels)}; drop --montage, or try bipolar."
        )
    in_mean = [place for place, row in enumerate(rows) if not recording.info[row].bad]
    if len(in_mean) < 2:
        raise FastwavError(
            f"{len(rows) - len(in_mean)} of its {len(rows)} EEG channels are marked bad, which "
            "leaves too few for an average. Drop --montage, or leave it out."
        )
    others = [label for label in recording.channels if label not in labels]
    warning = f"Left out of the average montage, as not EEG: {listing(others, 32)}."
    return Average(rows, in_mean, (warning,) if others else ())


def basis_of_average(recording: Recording) -> tuple[str, ...]:
    """How the mean differs from that of the channels which their names alone show to be EEG."""
    good = {row for row in _eeg_rows(recording) if not recording.info[row].bad}
    by_name = set(_eeg_rows(replace(recording, info=())))
    return tuple(
        f"mean {'with' if row in good else 'without'} {recording.channels[row]}"
        for row in sorted(good ^ by_name)
    )


def _eeg_rows(recording: Recording) -> list[int]:
    names = list(map(parse_name, recording.channels))
    # A file that follows the 10-20 system names all its EEG so. Others have names of their own.
    by_position = len(_TEN_TWENTY & {name.electrode for name in names}) > len(_TEN_TWENTY) / 2
    has_volts = MICROVOLTS in recording.units

    def is_eeg(row: int) -> bool:
        stated = recording.info[row].type
        kind = type_of(recording.channels[row], stated)
        if kind not in ("", *EEG_TYPES) or (has_volts and recording.units[row] != MICROVOLTS):
            return False
        return names[row].on_scalp or not by_position or stated not in ("", "eeg")

    return list(filter(is_eeg, range(len(names))))
