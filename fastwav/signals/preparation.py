"""What is done to a recording before features are taken: montage, channels, rate and filters.

A `Preparation` holds the user's options, and travels whole to the store, the model and `detect`.
Each of its fields has a row in `STEPS`, which says how the option is checked and applied.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from fastwav.errors import FastwavError, listing, one_of
from fastwav.presets import OFF
from fastwav.signals.channels import find_channels, parse_name
from fastwav.signals.derivations import BIPOLAR_PAIRS, available_pairs, basis_of_average
from fastwav.signals.exclusion import is_excluded, nothing_left, remaining, unmatched
from fastwav.signals.filter_design import Filters, check_edge, check_notch
from fastwav.signals.filtering import apply_filters
from fastwav.signals.montage import MONTAGES, average, bipolar, pick
from fastwav.signals.read_ahead import read_ahead
from fastwav.signals.recording import Recording
from fastwav.signals.resampling import resample
from fastwav.units import MICROVOLTS, VOLTAGES, check_rate, microvolts

# Stores digest `to_dict`, so any other option appears there only when it is used.
_ALWAYS_STORED = ("sfreq", "channels", "montage", "resample")
_HIGHEST_RATE = 200_000  # Hz; one above this is a slip, and would keep a job busy for days


@dataclass(frozen=True)
class Preparation:
    """The options of reading, each None if it is not used. `create` checks them.

    Attributes
    ----------
    sfreq
        The rate in Hz of files that state none.
    channels
        Names, which `create` also takes between commas. They pick from the montage's output, and
        the prepared recording carries them as they are spelt here.
    montage
        "bipolar", "pairs" for those of its pairs that a recording gives, or "average".
    resample
        The rate in Hz to which every recording is brought.
    unit
        The voltage, such as "V" or "mV", of channels that state none.
    exclude
        Names, patterns, types or "bad". These enter no montage, and are taken from `channels`.
    highpass, lowpass
        The edges of the pass band in Hz.
    notch
        The mains frequencies in Hz, which are removed with their multiples.
    """

    sfreq: float | None = None
    channels: tuple[str, ...] | None = None
    montage: str | None = None
    resample: float | None = None
    unit: str | None = None
    exclude: tuple[str, ...] | None = None
    highpass: float | None = None
    lowpass: float | None = None
    notch: tuple[float, ...] | None = None

    @classmethod
    def create(cls, *values: Any, **options: Any) -> Self:
        """Check the options and bring each to one spelling."""
        made = cls.from_dict(vars(cls(*values, **options)))
        if made.resample and made.resample > max(_HIGHEST_RATE, made.sfreq or 0):
            raise FastwavError(
                f"--resample {made.resample:g} is far above the rate of any EEG. Give the rate in "
                "Hz, such as 256."
            )
        return made

    @classmethod
    def from_dict(cls, options: Mapping[str, Any]) -> Self:
        """The same for stored options, which no later limit may refuse."""
        given = cls(**options)
        used = {name: value for name, value in vars(given).items() if value is not None}
        made = replace(given, **{name: STEPS[name].check(name, used[name]) for name in used})
        for name in made.pairs if made.is_bipolar else ():
            if not parse_name(name).reference:
                raise FastwavError(
                    f'Channels of the bipolar montage are pairs such as Fp1-F7, not "{name}".'
                )
        made.filters.check_order()
        if made.resample:
            made.filters.check(made.resample)
        return made

    def to_dict(self) -> dict[str, Any]:
        """The arguments of `create` that give this preparation, as JSON keeps them."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
            if value is not None or name in _ALWAYS_STORED
        }

    @property
    def pairs(self) -> tuple[str, ...]:
        """The channels that the bipolar montage gives."""
        return self.channels or BIPOLAR_PAIRS

    @property
    def is_bipolar(self) -> bool:
        return self.montage in ("bipolar", "pairs")

    def pairs_from(self, labels: Sequence[str], excluded: Sequence[str]) -> tuple[str, ...]:
        """The pairs to derive from a recording's channels, of which some are already excluded."""
        pairs = available_pairs(self.channels, labels) if self.montage == "pairs" else self.pairs
        if not pairs:
            raise FastwavError(
                f"no bipolar pair such as {self.pairs[0]} follows from {listing(labels, 32)}. "
                "Leave it out, or take its channels as they are with --montage none."
            )
        return remaining(pairs, self.exclude, excluded)

    @property
    def filters(self) -> Filters:
        return Filters(self.highpass, self.lowpass, self.notch)

    def with_filters(self, filters: Filters) -> Self:
        return replace(self, **filters._asdict())


class Step(NamedTuple):
    """How one option of a `Preparation` is checked and applied, if it is used."""

    check: Callable[[str, Any], Any]  # from the option's name and value to the value that is kept
    apply: Callable[[Recording, Any], Recording]  # given the whole preparation; reads nothing


def prepare(recording: Recording, preparation: Preparation) -> Recording:
    """Apply the options that are used, in the order of `STEPS`. Some share one function."""
    if preparation.resample not in (None, recording.sfreq) or any(preparation.filters):
        recording = read_ahead(recording)
    used = (step.apply for name, step in STEPS.items() if getattr(preparation, name) is not None)
    for apply in dict.fromkeys(used):
        recording = apply(recording, preparation)
    return recording


def _apply_montage(recording: Recording, options: Preparation) -> Recording:
    if options.is_bipolar:
        return bipolar(recording, options.pairs_from(recording.channels, recording.excluded))
    return average(replace(recording, basis=recording.basis + basis_of_average(recording)))


def _apply_unit(recording: Recording, options: Preparation) -> Recording:
    """Readers take samples without a unit to be in µV."""
    assumed = np.array([info.unit_assumed for info in recording.info])
    if not assumed.any():
        warning = f"Its channels have their units, so --unit {options.unit} was not used."
        return replace(recording, warnings=(*recording.warnings, warning))
    scale = np.where(assumed, VOLTAGES[options.unit or MICROVOLTS], 1.0)
    return replace(
        recording,
        gain=recording.gain * scale,
        offset=recording.offset * scale,
        units=tuple(np.where(assumed, MICROVOLTS, recording.units).tolist()),
        info=tuple(info._replace(unit_assumed=False) for info in recording.info),
    )


def _exclude(recording: Recording, options: Preparation) -> Recording:
    """A file's reader has done most of this already, but an archive gives all that it has."""
    terms, labels = options.exclude or (), recording.channels
    rows = [i for i, info in enumerate(recording.info) if not is_excluded(terms, labels[i], info)]
    if not rows:
        raise nothing_left(terms)
    kept = pick(recording, rows, [labels[row] for row in rows])
    gone = (*recording.excluded, *(label for label in labels if label not in kept.channels))
    pairs = options.pairs if options.is_bipolar else options.channels or ()
    return replace(
        kept,
        excluded=gone,
        basis=(*kept.basis, *(f"without {label}" for label in gone)),
        warnings=kept.warnings + unmatched(terms, (*gone, *pairs)),
    )


def _pick_channels(recording: Recording, options: Preparation) -> Recording:
    if options.montage == "pairs":  # It has taken those that there are.
        return recording
    names = remaining(options.channels or recording.channels, options.exclude, recording.excluded)
    return pick(recording, find_channels(names, recording.channels), names)


def _filter(recording: Recording, options: Preparation) -> Recording:
    return apply_filters(recording, options.filters)


def _check_channels(option: str, channels: Any) -> tuple[str, ...]:
    if isinstance(channels, str):
        channels = channels.split(",")
    ordered = isinstance(channels, Iterable) and not isinstance(channels, set | frozenset)
    names = list(channels) if ordered else []
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise FastwavError(f'{option} must be names such as "Fp1,Cz", in order, not {channels!r}.')
    uses = Counter(str(name).strip() for name in names)
    name, count = uses.most_common(1)[0]
    if count > 1:
        raise FastwavError(
            f'The channel "{name}" is chosen twice. A label\'s second use in a file is "{name}#2".'
        )
    return tuple(uses)


def _check_montage(option: str, name: Any) -> str | None:
    return None if name == OFF else one_of(option, name, MONTAGES)


def _check_unit(option: str, unit: Any) -> str:
    if not isinstance(unit, str) or not (scale := microvolts(unit)):
        raise FastwavError(f"{option} must be V, mV, uV or nV, not {unit!r}.")
    return next(name for name, size in VOLTAGES.items() if size == scale)


def _check_exclude(option: str, terms: Any) -> tuple[str, ...] | None:
    """Their order means nothing, so it must not tell two stores apart."""
    given = terms.split(",") if isinstance(terms, str) else terms
    given = list(given) if isinstance(given, Iterable) else [None]
    if not all(isinstance(term, str) and term.strip() for term in given):
        raise FastwavError(
            f'{option} must be names, patterns or types, such as "ECG,DC*,bad", not {terms!r}.'
        )
    return tuple(sorted({term.strip() for term in given})) or None


STEPS = {
    "sfreq": Step(check_rate, lambda recording, _: recording),  # The readers have applied it.
    "exclude": Step(_check_exclude, _exclude),
    "unit": Step(_check_unit, _apply_unit),
    "montage": Step(_check_montage, _apply_montage),
    "channels": Step(_check_channels, _pick_channels),
    "resample": Step(check_rate, lambda recording, options: resample(recording, options.resample)),
    "highpass": Step(check_edge, _filter),
    "lowpass": Step(check_edge, _filter),
    "notch": Step(check_notch, _filter),
}
