"""What is done to a recording before features are taken: montage, channels and rate.

A `Preparation` holds the user's options, and travels whole to the store, the model and `detect`.
Each of its fields has a row in `STEPS`, which says how the option is checked and applied.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple, Self

from fastwav.errors import FastwavError, one_of
from fastwav.signals.channels import find_channels, parse_name
from fastwav.signals.montage import BIPOLAR_PAIRS, MONTAGES, average, bipolar, pick
from fastwav.signals.recording import Recording
from fastwav.signals.resampling import resample
from fastwav.units import check_rate

# Stores digest `to_dict`, so any other option appears there only when it is used.
_ALWAYS_STORED = ("sfreq", "channels", "montage", "resample")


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
        "bipolar" or "average".
    resample
        The rate in Hz to which every recording is brought.
    """

    sfreq: float | None = None
    channels: tuple[str, ...] | None = None
    montage: str | None = None
    resample: float | None = None

    @classmethod
    def create(cls, *values: Any, **options: Any) -> Self:
        """Check the options and bring each to one spelling."""
        given = cls(*values, **options)
        used = {name: value for name, value in vars(given).items() if value is not None}
        made = replace(given, **{name: STEPS[name].check(name, used[name]) for name in used})
        for name in made.pairs if made.montage == "bipolar" else ():
            if not parse_name(name).reference:
                raise FastwavError(
                    f'Channels of the bipolar montage are pairs such as Fp1-F7, not "{name}".'
                )
        return made

    def to_dict(self) -> dict[str, Any]:
        """The arguments of `create` that give this preparation, as JSON keeps them."""
        return {
            name: list(value) if isinstance(value, tuple) else value
            for name, value in asdict(self).items()
            if value is not None or name in _ALWAYS_STORED
        }

    @classmethod
    def from_dict(cls, options: Mapping[str, Any]) -> Self:
        return cls.create(**options)

    @property
    def pairs(self) -> tuple[str, ...]:
        """The channels that the bipolar montage gives."""
        return self.channels or BIPOLAR_PAIRS


class Step(NamedTuple):
    """How one option of a `Preparation` is checked and applied, if it is used."""

    check: Callable[[str, Any], Any]  # from the option's name and value to the value that is kept
    apply: Callable[[Recording, Any], Recording]  # given the whole preparation; reads nothing


def prepare(recording: Recording, preparation: Preparation) -> Recording:
    """Apply the options that are used, in the order of `STEPS`."""
    for name, step in STEPS.items():
        if getattr(preparation, name) is not None:
            recording = step.apply(recording, preparation)
    return recording


def _apply_montage(recording: Recording, options: Preparation) -> Recording:
    return bipolar(recording, options.pairs) if options.montage == "bipolar" else average(recording)


def _pick_channels(recording: Recording, options: Preparation) -> Recording:
    names = options.channels or recording.channels
    return pick(recording, find_channels(names, recording.channels), names)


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


STEPS = {
    "sfreq": Step(check_rate, lambda recording, _: recording),  # The readers have applied it.
    "montage": Step(lambda name, value: one_of(name, value, MONTAGES), _apply_montage),
    "channels": Step(_check_channels, _pick_channels),
    "resample": Step(check_rate, lambda recording, options: resample(recording, options.resample)),
}
