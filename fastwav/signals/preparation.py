"""What is done to a recording before features are taken: channels, montage and rate."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from fastwav.errors import FastwavError, one_of
from fastwav.signals.channels import find_channels, parse_name
from fastwav.signals.montage import BIPOLAR_PAIRS, MONTAGES, average, bipolar, pick
from fastwav.signals.recording import Recording
from fastwav.signals.resampling import resample
from fastwav.spec import check_rate


@dataclass(frozen=True)
class Preparation:
    """The options of reading. Make one with `create`, which checks them."""

    sfreq: float | None = None
    channels: tuple[str, ...] | None = None
    montage: str | None = None
    resample: float | None = None

    @classmethod
    def create(
        cls,
        sfreq: float | None = None,
        channels: str | Sequence[str] | None = None,
        montage: str | None = None,
        resample: float | None = None,
    ) -> Self:
        """Check the options and bring each to one spelling.

        Parameters
        ----------
        sfreq
            The rate in Hz of files that state none.
        channels
            Names, in a sequence or between commas. They pick from the montage's output, and the
            prepared recording carries them as they are spelt here.
        montage
            "bipolar" or "average".
        resample
            The rate in Hz to which every recording is brought.
        """
        names = None if channels is None else _channel_names(channels)
        if montage == "bipolar":
            for name in names or ():
                if not parse_name(name).reference:
                    raise FastwavError(
                        f'Channels of the bipolar montage are pairs such as Fp1-F7, not "{name}".'
                    )
        return cls(
            sfreq=None if sfreq is None else check_rate("sfreq", sfreq),
            channels=names,
            montage=None if montage is None else one_of("montage", montage, MONTAGES),
            resample=None if resample is None else check_rate("resample", resample),
        )

    def to_dict(self) -> dict[str, Any]:
        """The arguments of `create` that give this preparation, as JSON keeps them."""
        return asdict(self) | {"channels": self.channels and list(self.channels)}

    @classmethod
    def from_dict(cls, options: Mapping[str, Any]) -> Self:
        return cls.create(**options)

    @property
    def pairs(self) -> tuple[str, ...]:
        """The channels that the bipolar montage gives."""
        return self.channels or BIPOLAR_PAIRS


def prepare(recording: Recording, preparation: Preparation) -> Recording:
    """Apply the montage, the choice of channels and the new rate, in that order and lazily."""
    if preparation.montage == "bipolar":
        recording = bipolar(recording, preparation.pairs)
    elif preparation.montage == "average":
        recording = average(recording)
    if names := preparation.channels:
        recording = pick(recording, find_channels(names, recording.channels), names)
    if preparation.resample:
        recording = resample(recording, preparation.resample)
    return recording


def _channel_names(channels: Any) -> tuple[str, ...]:
    if isinstance(channels, str):
        channels = channels.split(",")
    ordered = isinstance(channels, Iterable) and not isinstance(channels, set | frozenset)
    names = list(channels) if ordered else []
    if not names or not all(isinstance(name, str) and name.strip() for name in names):
        raise FastwavError(f'channels must be names such as "Fp1,Cz", in order, not {channels!r}.')
    uses = Counter(str(name).strip() for name in names)
    name, count = uses.most_common(1)[0]
    if count > 1:
        raise FastwavError(
            f'The channel "{name}" is chosen twice. A label\'s second use in a file is "{name}#2".'
        )
    return tuple(uses)
