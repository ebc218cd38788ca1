"""The input of `WaveletFeatures`: samples, with whatever an object says of its channels."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing, warn
from fastwav.foreign import is_a, time_dimension
from fastwav.readers.objects.from_xarray import channel_marks, epoch_dimension
from fastwav.signals.channel_types import ChannelInfo, plain_type
from fastwav.signals.channels import find_channels
from fastwav.signals.exclusion import is_excluded, unmatched

MEASURED_EPOCHS = 64

_VOLT = 107  # MNE's code for the unit


class Epochs(NamedTuple):
    samples: Any
    channels: list[str] | None = None
    info: Sequence[ChannelInfo] = ()  # of each channel, if the object states any
    sfreq: float | None = None

    @classmethod
    def of(cls, X: Any) -> Self:
        # scikit-learn's splitters turn MNE's Epochs into a list of them, with one epoch each.
        parts = X if isinstance(X, list) and X else [X]
        if all(hasattr(part, "drop_log") for part in parts):
            return cls._from_mne(parts)
        if is_a(X, "xarray", "DataArray"):
            return cls._from_xarray(X)
        if hasattr(X, "ch_names") or isinstance(X, str | None) or hasattr(X, "data_vars"):
            raise FastwavError(
                f"WaveletFeatures takes epochs, not a {type(X).__name__}. Pass mne.Epochs or an "
                "array of (epochs, channels, time), or call fastwav.compute_features."
            )
        return cls(X.astype(float).filled(np.nan) if np.ma.is_masked(X) else X)

    @classmethod
    def _from_mne(cls, parts: list[Any]) -> Self:
        info, names = parts[0].info, parts[0].ch_names
        if any(part.ch_names != names or part.info["sfreq"] != info["sfreq"] for part in parts):
            raise FastwavError(
                "The Epochs in the list differ in channels or rate. Make them alike."
            )
        rows = list(range(len(names)))  # By any other spelling, MNE leaves out the bad ones.
        samples = np.concatenate([part.get_data(rows, verbose=False) for part in parts])
        samples *= [[1e6 if channel["unit"] == _VOLT else 1.0] for channel in info["chs"]]
        bads = {name for part in parts for name in part.info["bads"]}
        described = zip(names, parts[0].get_channel_types(), strict=True)
        marks = [ChannelInfo(plain_type(kind), name in bads) for name, kind in described]
        return cls(samples, list(names), marks, info["sfreq"])

    @classmethod
    def _from_xarray(cls, array: Any) -> Self:
        array = array.transpose(..., time_dimension(array) or array.dims[-1])
        if array.ndim != 3:
            return cls(array.values)
        if array.dims[0] in ("channel", "channels") or array.dims[1] == epoch_dimension(array):
            array = array.transpose(array.dims[1], ...)
        names = array[array.dims[1]].values
        if names.dtype.kind not in "UOT":
            return cls(array.values)
        return cls(array.values, list(map(str, names)), channel_marks(array))

    def signal_rows(self) -> list[int]:
        """All but the triggers."""
        triggers = {row for row, info in enumerate(self.info) if info.type == "stim"}
        return [row for row in range(len(self.channels or ())) if row not in triggers]

    def choose(
        self, wanted: Sequence[str], terms: Sequence[str]
    ) -> tuple[list[str] | None, list[str] | None]:
        """The names of all channels, and of those to keep. An array's are the `wanted` ones."""
        if not (names := self.channels or list(wanted)):
            if terms:
                raise FastwavError("exclude needs the names of an array's channels. Pass channels.")
            return None, None
        info = self.info or [ChannelInfo()] * len(names)
        rows = find_channels(wanted, names) if wanted else self.signal_rows()
        kept = [names[row] for row in rows if not is_excluded(terms, names[row], info[row])]
        if not kept:
            raise FastwavError(f"No channel is left of {listing(names)}. Exclude fewer.")
        for warning in unmatched(terms, names):
            warn(warning, stacklevel=4)
        return names, kept

    def take(self, rows: list[int]) -> Any:
        """The samples of some channels. If that is all in their order, they are not copied."""
        is_all = rows == [*range(np.shape(self.samples)[1])]
        return self.samples if is_all else np.take(self.samples, rows, axis=1)


def amplitude(samples: NDArray[Any]) -> float | None:
    """The median range of a channel in an epoch, of those that are neither flat nor NaN."""
    some = samples[:: -(-len(samples) // MEASURED_EPOCHS)]
    with np.errstate(invalid="ignore"):
        ranges = some.max(axis=-1).astype(float) - some.min(axis=-1)
    ranges = ranges[np.isfinite(ranges) & (ranges > 0)]
    return float(np.median(ranges)) if len(ranges) else None
