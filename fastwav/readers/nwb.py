"""An `ElectricalSeries` of a Neurodata Without Borders file, with its electrodes and intervals.

It is read with h5py alone. PyNWB would load the whole schema and every table for each task.
"""

from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any

import numpy as np

from fastwav.errors import FastwavError, listing
from fastwav.readers.arrays import Oriented, array_contents
from fastwav.readers.contents import Contents, blaming_the_file, stated_rate
from fastwav.readers.hdf5 import StoredArray, decoded, open_hdf5
from fastwav.readers.timing import Timing, read_stored_timing
from fastwav.signals.channel_types import ChannelInfo
from fastwav.signals.recording import Event
from fastwav.storage import Location
from fastwav.storage.location import Status

# The schema has no column for any of these, so they are those that data sets add.
_NAME_COLUMNS = ("label", "channel_name", "name", "electrode_name", "origchannel_name", "location")
_LABEL_COLUMNS = ("label", "labels", "tags", "event_type", "type", "description")


def read_nwb(path: Location, sfreq: float | None) -> Contents:
    return _read_nwb(path, sfreq, path.stat())


@lru_cache(maxsize=8)
@blaming_the_file()
def _read_nwb(path: Location, sfreq: float | None, status: Status) -> Contents:
    with open_hdf5(path) as file:
        series, *others = _electrical_series(file)
        data, stored = series["data"], StoredArray.of(path, series["data"])
        array = Oriented(lambda: stored, time_axis=0)
        timing, first = _timing(path, series, array.shape[1], sfreq)
        names, bads = _electrodes(series, array.shape[0])
        units = [decoded(data.attrs.get("unit", "volts"))] * array.shape[0]
        contents = array_contents(
            array, timing.sfreq, names=names, units=units, segments=timing.segments
        )
        factors = series.get("channel_conversion", np.ones(array.shape[0]))[:]
        gains = float(data.attrs.get("conversion", 1)) * factors.astype(float)
        offset = float(data.attrs.get("offset", 0))
        signals = [
            signal._replace(gain=float(gain), offset=offset, info=ChannelInfo(bad=bool(bad)))
            for signal, gain, bad in zip(contents.signals, gains, bads, strict=True)
        ]
        warnings = timing.warnings
        if others:
            left_out = listing([other.name for other in others])
            warnings += (f"Of its ElectricalSeries, {series.name} was read, and not {left_out}.",)
        events = tuple(_intervals(file, first)) or None
        return Contents(signals, contents.samples, _start(file, first), events, warnings)


def _electrical_series(file: Any) -> list[Any]:
    """All series: the acquired before the processed, and then the largest first."""
    found = []

    def note(name: str, item: Any) -> None:
        if decoded(item.attrs.get("neurodata_type", "")) == "ElectricalSeries":
            found.append(item)

    for place in ("acquisition", "processing", "analysis", "scratch"):
        if place in file:
            file[place].visititems(note)
    if not found:
        raise FastwavError("it holds no ElectricalSeries. Leave it out of the inputs.")
    return sorted(found, key=lambda s: (not s.name.startswith("/acquisition"), -s["data"].size))


def _timing(path: Location, series: Any, length: int, sfreq: float | None) -> tuple[Timing, float]:
    """The rate and the gaps, and the time of the first sample in the session."""
    if "timestamps" not in series:
        first = series["starting_time"]
        if not 0 < (stated := float(first.attrs["rate"])) < np.inf:
            raise FastwavError(f"the rate of its {series.name} is not a positive number. Mend it.")
        rate, warnings = stated_rate(stated, sfreq)
        return Timing(rate, None, warnings), float(first[()])
    times = series["timestamps"]
    if times.shape != (length,):
        raise FastwavError(f"it has {times.size:,} timestamps for {length:,} samples. Mend them.")
    return read_stored_timing(StoredArray.of(path, times), 1, sfreq), float(times[0])


def _electrodes(series: Any, count: int) -> tuple[list[str] | None, Any]:
    """The name of each channel, if a column tells them apart, and whether it is bad."""
    rows = series["electrodes"][:]
    if len(rows) != count:
        raise FastwavError(
            f"its {series.name} has {count:,} channels for {len(rows):,} electrodes. Save it with "
            "time as the first axis."
        )
    table = series.file[series["electrodes"].attrs["table"]]

    def column(name: str) -> list[Any]:
        return list(decoded(table[name][:][rows])) if name in table else []

    columns = (list(map(str, column(name))) for name in _NAME_COLUMNS)
    names = next((names for names in columns if len(set(names)) == count), None)
    bads = np.zeros(count, bool)
    for name, marks in (("bad", ("true", "1")), ("good", ("false", "0")), ("status", ("bad",))):
        bads |= [str(value).lower() in marks for value in column(name)] or False
    return names, bads


def _intervals(file: Any, first: float) -> Iterator[Event]:
    """The rows of the tables of intervals. Without a text, a row is named after its table."""
    for name, table in file.get("intervals", {}).items():
        starts, stops = table["start_time"][:], table["stop_time"][:]
        default = {"invalid_times": ["BAD_invalid_times"], "trials": [], "epochs": []}
        texts = None if name == "invalid_times" else _texts(table)
        for row, (start, stop) in enumerate(zip(starts, stops, strict=True)):
            for text in (texts[row] if texts else []) or default.get(name, [name]):
                if np.isfinite(start):
                    yield Event(float(start - first), float(np.fmax(stop - start, 0)), text)


def _texts(table: Any) -> list[list[str]] | None:
    for name in _LABEL_COLUMNS:
        if name in table and table[name].dtype.kind in "OS":
            texts = decoded(table[name][:])
            # A column with several values in a row has an index of where each row ends.
            ends = table.get(f"{name}_index", np.arange(1, len(texts) + 1))[:].tolist()
            spans = zip([0, *ends], ends, strict=False)
            return [[str(text) for text in texts[start:end] if text] for start, end in spans]
    return None


def _start(file: Any, first: float) -> datetime | None:
    for name in ("timestamps_reference_time", "session_start_time"):
        with suppress(KeyError, ValueError, OverflowError):
            zero = datetime.fromisoformat(decoded(file[name][()]))
            return zero.replace(tzinfo=None) + timedelta(seconds=first)
    return None
