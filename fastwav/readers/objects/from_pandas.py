"""pandas' DataFrame and Series, whose columns are named as those of a text file are."""

from typing import Any

import numpy as np

from fastwav.errors import FastwavError, listing
from fastwav.foreign import is_time
from fastwav.labels.events import SEIZURE
from fastwav.readers.objects.attributes import with_attributes
from fastwav.readers.objects.from_xarray import EPOCH_NAMES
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
_PART_NAMES = ("channel", *EPOCH_NAMES)  # of columns that may number the parts of a long table
_SHUFFLED = "Its row numbers are out of order. If its rows are too, call sort_index() first."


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
    columns = [frame.iloc[:, position].infer_objects() for position in range(len(names))]
    clocks = [i for i, name in enumerate(names) if is_time(name, columns[i])]
    labels = [i for i, name in enumerate(names) if name.lower() in _LABEL_NAMES]
    rest = [i for i in range(len(names)) if i not in (*clocks, *labels)]
    textual = [i for i in rest if columns[i].dtype.kind not in "iuf"]
    kept = [i for i in rest if i not in textual and not _counts_rows(names[i], columns[i])]
    if not kept:
        raise FastwavError("it has no column of real numbers. Convert them with astype(float).")
    clock = _clock(frame.index, {names[i]: columns[i] for i in clocks})
    for i in rest:
        if clock and (i in textual or names[i].lower() in _PART_NAMES):
            _refuse_long(names[i], columns[i], clock)
    check_samples(array := _samples(frame.iloc[:, kept].infer_objects()))
    channels = [Channel(*split_unit(names[i]), "stim" * is_marker(names[i])) for i in kept]
    left_out = listing([names[i] or f"column {i + 1}" for i in textual])
    warnings = [f"Left out: {left_out} (no numbers)."] * bool(textual)
    warnings += [_SHUFFLED] * (not clock and _is_shuffled(frame.index))
    signals = Signals(
        array,
        channels,
        clock=clock,
        runs=_runs(names[labels[0]], columns[labels[0]]) if labels else None,
        warnings=tuple(warnings),
    )
    is_uncut = not clock and frame.index.dtype.kind in "iu" and frame.index[0] == 0
    return with_attributes(signals, frame.attrs, is_uncut)


def _samples(frame: Any) -> Any:
    """(channel, time), and a view where pandas can give one."""
    if all(isinstance(dtype, np.dtype) for dtype in frame.dtypes):
        return frame.to_numpy().T
    return frame.to_numpy(float, na_value=np.nan).T


def _refuse_long(name: str, column: Any, clock: SampleTimes) -> None:
    """Each time recurs for each channel or epoch, which would pass for a higher rate."""
    at_first = column[clock.times == clock.times[0]].astype(str)
    if 1 < len(at_first) == at_first.nunique() == column.astype(str).nunique():
        raise FastwavError(
            f'it has a row for each time and "{name}". Give it a row a sample and a column a '
            "channel, as pivot does. For epochs, pass mne.Epochs or a DataArray."
        )


def _is_shuffled(index: Any) -> bool:
    return bool(index.dtype.kind in "iu" and not index.is_monotonic_increasing and index.is_unique)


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
    # Where rows were dropped, their numbers show it. Other numbers say nothing of time.
    if index.dtype.kind in "iu" and not (index.is_monotonic_increasing and _lacks_rows(index)):
        return None
    return SampleTimes.of(index, "")


def _lacks_rows(index: Any) -> bool:
    """Whether numbers rise by one, but start late or have a few gaps."""
    gaps = np.count_nonzero(np.diff(index) > 1)
    return bool(index.is_unique and (gaps or index[0] > 1) and gaps < 0.02 * len(index))


def _runs(name: str, column: Any) -> tuple[Run, ...]:
    if name.lower() == SEIZURE and column.dtype.kind in "biuf":
        return runs_of(np.where(column.to_numpy(float, na_value=0) > 0, SEIZURE, ""))
    return runs_of(column)
