"""Bare arrays of samples: what the formats that hold them share, and NumPy's .npy."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.readers.contents import (
    Contents,
    SampleReader,
    SignalHeader,
    blaming_the_file,
    check_channel_count,
    stated_rate,
)
from fastwav.readers.timing import read_stored_timing
from fastwav.signals.channel_types import ChannelInfo
from fastwav.signals.channels import numbered_names
from fastwav.signals.recording import Segment
from fastwav.storage import Location
from fastwav.units import MICROVOLTS

TIME_NAMES = ("t", "time", "times", "timestamps")
_RATE_KEYS = (
    *("sfreq", "fs", "srate", "samplingrate", "samplerate", "samplingfrequency"),
    *("fsample", "samplefrequency", "samplingfreq", "sampfreq"),
)
_NAME_KEYS = ("channels", "chnames", "channelnames", "labels")
# These may as well mean something else, so they count only with a text for each channel.
_LIKELY_NAME_KEYS = ("label", "channellabels", "channel", "electrodes", "names", "block0items")
UNIT_KEYS = ("units", "unit")
_SIGNAL_NAMES = ("data", "eeg", "ieeg", "signal", "signals")


def array_contents(
    array: Any,
    sfreq: float | None,
    *,
    names: Sequence[str] | None = None,
    units: Sequence[str] | None = None,
    segments: tuple[Segment, ...] | None = None,
) -> Contents:
    """The contents of anything that has the shape (channel, time) and can be sliced."""
    n_channels, n_samples = array.shape
    check_channel_count(n_channels)
    rate, _ = stated_rate(None, sfreq)
    signals = [
        SignalHeader(name, unit or MICROVOLTS, rate, info=ChannelInfo(unit_assumed=not unit))
        for name, unit in zip(
            names or numbered_names(n_channels), units or [""] * n_channels, strict=True
        )
    ]
    dtype = np.dtype(array.dtype).newbyteorder("=")

    def samples(picks: Sequence[int]) -> SampleReader:
        def read(start: int, stop: int) -> NDArray[Any]:
            return np.array(take_rows(array[:, start:stop], picks), dtype, order="C")

        return SampleReader(segments or (Segment(0, n_samples, 0.0),), dtype, read)

    return Contents(signals, samples)


def take_rows(array: Any, rows: Sequence[int]) -> Any:
    """These rows, as a view if they follow each other."""
    following = range(rows[0], rows[0] + len(rows)) if len(rows) else range(0)
    is_run = list(rows) == list(following)
    return array[following.start : following.stop] if is_run else array[list(rows)]


class Oriented:
    """An array of one or two axes as (channel, time). `fetch` gives it anew for each read."""

    def __init__(self, fetch: Callable[[], Any], time_axis: int | None) -> None:
        array = fetch()
        if array.dtype.kind not in "iuf" or len(array.shape) not in (1, 2) or 0 in array.shape:
            raise FastwavError(
                f"it holds {array.dtype} values in the shape {array.shape}, but a recording is "
                "real numbers in the shape (channel, time). Save it so, or leave it out."
            )
        self.fetch, self.dtype = fetch, array.dtype
        shape = (1, *array.shape)[-2:]
        time_axis = time_axis if len(array.shape) == 2 else 1
        self.time_first = time_axis == 0 if time_axis is not None else shape[0] > shape[1]
        self.shape = shape[::-1] if self.time_first else shape

    def __getitem__(self, key: tuple[slice, slice]) -> NDArray[Any]:
        array, time = self.fetch(), key[1]
        if len(array.shape) == 1:
            return array[time][None]
        return array[time].T if self.time_first else array[:, time]


def contents_with_metadata(
    fetch: Callable[[], Any],
    metadata: Mapping[str, Any],
    sfreq: float | None,
    time_axis: int | None = None,
) -> Contents:
    """The contents of an array, with the rate or times, names and units that came with it."""
    array = Oriented(fetch, time_axis)
    n_channels, n_samples = array.shape
    stated, times = rate_among(metadata), lookup(metadata, TIME_NAMES)
    if stated is None and sfreq is None and getattr(times, "shape", None) == (n_samples,):
        rate, segments, warnings = read_stored_timing(times, metadata.get("time_unit"), None)
    else:
        segments, (rate, warnings) = None, stated_rate(stated, sfreq)
    if array.time_first and time_axis is None and n_channels > 1:
        warnings += (f"Its longer axis is the first, so it was read as {n_channels} channels.",)
    names, units = channel_names(metadata, n_channels), _texts(lookup(metadata, UNIT_KEYS))
    units = _one_each("units", units * n_channels if len(units) == 1 else units, n_channels)
    contents = array_contents(array, rate, names=names, units=units, segments=segments)
    return contents._replace(warnings=warnings)


def channel_names(metadata: Mapping[str, Any], n_channels: int) -> list[str]:
    """The channel names that the metadata give, or an empty list."""
    likely = (_texts(lookup(metadata, [key])) for key in _LIKELY_NAME_KEYS)
    names = _texts(lookup(metadata, _NAME_KEYS))
    names = names or next((texts for texts in likely if 1 < len(texts) == n_channels), [])
    return _one_each("channel names", names, n_channels)


def _one_each(kind: str, texts: list[str], n_channels: int) -> list[str]:
    if len(texts) not in (0, n_channels):
        raise FastwavError(f"it has {len(texts)} {kind} for {n_channels} channels. Mend them.")
    return texts


def signal_arrays(arrays: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a file's arrays, by name or path, that may be its recording."""
    own_names = {name: name.rpartition("/")[2].lower() for name in arrays}
    numeric = {
        name: array
        for name, array in arrays.items()
        if array.dtype.kind in "iufc" and math.prod(array.shape) > 1
        if own_names[name] not in TIME_NAMES
    }
    longest = max((max(array.shape) for array in numeric.values()), default=0)
    # Beside a matrix, vectors are labels or times; and short arrays are settings.
    long = {name: array for name, array in numeric.items() if 10 * max(array.shape) > longest}
    matrices = {name: array for name, array in long.items() if len(array.shape) > 1}
    named = {name: array for name, array in matrices.items() if own_names[name] in _SIGNAL_NAMES}
    return named or matrices or long


def several_or_none(names: Collection[str]) -> FastwavError:
    found = f"several arrays ({listing(names)})" if names else "no array of numbers"
    return FastwavError(f"it holds {found}. Save each recording as one matrix in its own file.")


def lookup(metadata: Mapping[str, Any], keys: Sequence[str]) -> Any:
    plain = {key.lower().replace("_", ""): value for key, value in metadata.items()}
    return next((plain[key] for key in keys if key in plain), None)


def rate_among(metadata: Mapping[str, Any]) -> float | None:
    if (value := lookup(metadata, _RATE_KEYS)) is None:
        return None
    rate = np.ravel(value)
    if rate.size != 1 or rate.dtype.kind not in "iuf" or not 0 < rate[0] < np.inf:
        raise FastwavError("the sampling rate that it states is not a positive number. Mend it.")
    return float(rate[0])


def _texts(value: Any) -> list[str]:
    if not isinstance(value, str | list | tuple | np.ndarray):
        return []
    items = np.ravel(np.asarray(value, dtype=object)).tolist()
    return [item.strip() for item in items] if all(isinstance(i, str) for i in items) else []


@blaming_the_file()
def read_npy(path: Location, sfreq: float | None) -> Contents:
    local = path.as_local()
    first = np.lib.format.open_memmap(local, mode="r")
    order = "F" if np.isfortran(first) else "C"
    layout: tuple[Any, ...] = (first.dtype, "r", first.offset, first.shape, order)
    # A new map for each read, since the pages of a lasting one would stay resident.
    return contents_with_metadata(lambda: np.memmap(local, *layout), {}, sfreq)
