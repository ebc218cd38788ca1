"""pandas' DataFrame and Series, whose columns are named as those of a text file are."""

from typing import Any

import numpy as np

from fastwav.errors import FastwavError, listing
from fastwav.foreign import is_time
from fastwav.labels.events import SEIZURE
from fastwav.readers.objects.attributes import with_attributes
from fastwav.readers.objects.signals import (
    Channel,
    Run,
    SampleTimes,
    Signals,
    check_samples,
    runs_of,
)
from fastwav.readers.text.samples import is_marker, split_unit
from fastwav.readers.text.time_column import is_index_name, rises_steadily

_LABEL_NAMES = ("label", "labels", "class", "target", "annotation", "annotations", SEIZURE)


def series_signals(series: Any) -> Signals:
    return frame_signals(series.to_frame())


def frame_signals(frame: Any) -> Signals:
    if frame.empty:
        raise FastwavError(f"it is empty: its shape is {frame.shape}. Pass one with samples.")
    if frame.shape[1] > len(frame):
        raise FastwavError(
            f"it has the shape {frame.shape}, and so more channels than samples. It needs a row "
            "for each sample: pass x.T."
        )
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1:
        raise FastwavError("it has a MultiIndex. Give it a row a sample and a column a channel.")
    # pandas numbers the columns that have no names.
    names = [name.strip() if isinstance(name, str) else "" for name in frame.columns]
    columns = [frame.iloc[:, position] for position in range(len(names))]
    clocks = [i for i, name in enumerate(names) if is_time(name, columns[i])]
    labels = [i for i, name in enumerate(names) if name.lower() in _LABEL_NAMES]
    rest = [i for i in range(len(names)) if i not in (*clocks, *labels)]
    textual = [i for i in rest if columns[i].dtype.kind not in "iuf"]
    kept = [i for i in rest if i not in textual and not _counts_rows(names[i], columns[i])]
    if not kept:
        raise FastwavError("it has no column of real numbers. Convert them with astype(float).")
    clock = _clock(frame.index, {names[i]: columns[i] for i in clocks})
    check_samples(array := _samples(frame.iloc[:, kept]))
    channels = [Channel(*split_unit(names[i]), "stim" * is_marker(names[i])) for i in kept]
    left_out = listing([names[i] or f"column {i + 1}" for i in textual])
    signals = Signals(
        array,
        channels,
        clock=clock,
        runs=_runs(names[labels[0]], columns[labels[0]]) if labels else None,
        warnings=(f"Left out: {left_out} (no numbers).",) if textual else (),
    )
    return with_attributes(signals, frame.attrs)


def _samples(frame: Any) -> Any:
    """(channel, time), and a view where pandas can give one."""
    if all(isinstance(dtype, np.dtype) for dtype in frame.dtypes):
        return frame.to_numpy().T
    return frame.to_numpy(float, na_value=np.nan).T


def _counts_rows(name: str, column: Any) -> bool:
    return bool(name) and is_index_name(name) and rises_steadily(_samples(column.to_frame())[0])


def _clock(index: Any, columns: dict[str, Any]) -> SampleTimes | None:
    """The index if it holds times, or else the first column that does, or else row numbers."""
    if is_time(index.name, index):
        columns = {str(index.name or ""): index} | columns
    for name, values in columns.items():
        if clock := SampleTimes.of(values, name):
            return clock
    if columns:
        raise FastwavError(
            f'its "{next(iter(columns))}" holds text and no times. Convert it with '
            "pandas.to_datetime or pandas.to_timedelta, or drop it and pass sfreq."
        )
    # Where rows were dropped, their numbers show the gaps. Other numbers say nothing of time.
    if index.dtype.kind in "iu" and not (index.is_monotonic_increasing and _mostly_by_one(index)):
        return None
    return SampleTimes.of(index, "")


def _mostly_by_one(index: Any) -> bool:
    """Whether numbers rise by one but for a few gaps, of which there is at least one."""
    return bool(index.is_unique and 0 < np.mean(np.diff(index) > 1) < 0.02)


def _runs(name: str, column: Any) -> tuple[Run, ...]:
    if name.lower() == SEIZURE and column.dtype.kind in "biuf":
        return runs_of(np.where(column.to_numpy(float, na_value=0) > 0, SEIZURE, ""))
    return runs_of(column)
