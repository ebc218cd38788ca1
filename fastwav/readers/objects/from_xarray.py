"""xarray's DataArray, and the bare array, which is one without names."""

from typing import Any

import numpy as np

from fastwav.errors import FastwavError, listing
from fastwav.foreign import is_dask, is_time, time_dimension
from fastwav.readers.arrays import channel_names
from fastwav.readers.objects.attributes import stated_channels, with_attributes
from fastwav.readers.objects.signals import (
    Channel,
    SampleTimes,
    Signals,
    check_samples,
    label_text,
    runs_of,
)
from fastwav.signals.channel_types import ChannelInfo

EPOCH_NAMES = ("epoch", "epochs", "trial", "trials")
_LABEL_NAMES = ("label", "labels", "event", "condition")


def array_signals(array: Any) -> Signals:
    check_samples(array)
    if array.ndim not in (1, 2):
        raise FastwavError(
            f"it has the shape {array.shape}, and a recording is (channel, time). For epochs, "
            'pass xarray.DataArray(x, dims=("epoch", "channel", "time")).'
        )
    array = array if array.ndim == 2 else array[None]
    if array.shape[0] > array.shape[1]:
        raise FastwavError(
            f"it has the shape {array.shape}, and so more channels than samples. Time must be "
            "the last axis: pass x.T."
        )
    return Signals(array if is_dask(array) else np.asarray(array), [Channel()] * len(array))


def data_array_signals(array: Any) -> Signals:
    check_samples(array)
    time, epoch, channel = _dimensions(array)
    if channel is None:
        array = array.expand_dims(channel := "channel")
    array = array.transpose(*filter(None, (epoch, channel, time)))
    along = {
        dims: {name: c for name, c in array.coords.items() if c.dims == dims}
        for dims in ((), (time,), (epoch,), (channel,))
    }
    stated = array.attrs | {n: c.values for d in ((), (channel,)) for n, c in along[d].items()}
    if channel in array.coords and array[channel].dtype.kind in "OSU":
        names = array[channel].values.astype(str).tolist()
    else:
        names = channel_names({str(key): value for key, value in stated.items()}, array.shape[-2])
    data = array.data if is_dask(array.data) else array.to_numpy()
    signals = Signals(data, [Channel(name) for name in names or [""] * array.shape[-2]])
    if (labels := _labels(along[epoch or time,])) is not None and epoch:
        signals = signals._replace(epoch_labels=list(map(label_text, labels)))
    elif labels is not None:
        signals = signals._replace(runs=runs_of(labels))
    return with_attributes(signals._replace(clock=_clock(along[time,], time)), stated)


def channel_marks(epochs: Any) -> list[ChannelInfo]:
    """The types and bad marks of (epoch, channel, time), whatever those are called."""
    names = epochs[epochs.dims[1]]
    stated = epochs.attrs | {name: values.values for name, values in names.coords.items()}
    channels = stated_channels([Channel(str(name)) for name in names.values], stated)
    return [ChannelInfo(channel.type, channel.bad) for channel in channels]


def epoch_dimension(array: Any) -> Any:
    return next((dim for dim in array.dims if str(dim).lower() in EPOCH_NAMES), None)


def _dimensions(array: Any) -> tuple[Any, Any, Any]:
    """Those of time, of epochs and of channels. The last two may be None."""
    dims = listing([f'"{dim}"' for dim in array.dims]) or "none"
    time = array.dims[0] if array.ndim == 1 else time_dimension(array)
    if time is None:
        raise FastwavError(
            f'none of its dimensions ({dims}) is "time". Name it, as in x.rename(NAME="time").'
        )
    epoch = epoch_dimension(array)
    others = [dim for dim in array.dims if dim not in (time, epoch)]
    if len(others) > 1 or epoch == time:
        raise FastwavError(
            f'it has the dimensions {dims}, and a recording has "time", one of channels and '
            'perhaps "epoch". Rename them, or choose along the others with isel.'
        )
    return time, epoch, next(iter(others), None)


def _clock(coordinates: dict[Any, Any], time: Any) -> SampleTimes | None:
    name = next((name for name, values in coordinates.items() if is_time(name, values)), time)
    if name not in coordinates:
        return None
    values = coordinates[name]
    return SampleTimes.of(
        values.variable.compute().to_index(), f"{name} {values.attrs.get('units', '')}"
    )


def _labels(coordinates: dict[Any, Any]) -> Any:
    return next((coordinates[name].values for name in _LABEL_NAMES if name in coordinates), None)
