"""What the `attrs` and the coordinates of xarray and pandas may say of a recording."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from typing import Any

import numpy as np

from fastwav.errors import FastwavError
from fastwav.foreign import is_a
from fastwav.readers.arrays import UNIT_KEYS, lookup, rate_among
from fastwav.readers.objects.signals import Channel, Signals, label_text
from fastwav.signals.channel_types import plain_type
from fastwav.signals.recording import Event

_TYPE_KEYS = ("type", "types", "chtype", "chtypes", "channeltype", "channeltypes")
_TEXT_KEYS = ("description", "label", "trial_type", "eventType")
_UNANCHORED = (
    'Its attrs["annotations"] were counted from its first sample, which is wrong if it is a slice. '
    'Give it times in seconds, or clock times and attrs["start"], before slicing.'
)


def with_attributes(
    signals: Signals, attributes: Mapping[Any, Any], is_uncut: bool = False
) -> Signals:
    """The signals with the rate, start, annotations, units, types and bads that these state.

    Slicing keeps `attrs`, so annotations draw a warning unless a cut would show or `is_uncut`.
    """
    stated = {str(key): value for key, value in attributes.items()}
    signals = signals._replace(
        channels=stated_channels(signals.channels, stated),
        sfreq=rate_among(stated),
        start=_start(lookup(stated, ("start", "starttime", "measdate"))),
        events=_events(lookup(stated, ("annotations",))),
    )
    shows_cut = signals.clock and signals.clock.has_origin(signals.start)
    if signals.events and signals.epoch_labels is None and not (shows_cut or is_uncut):
        return signals._replace(warnings=(*signals.warnings, _UNANCHORED))
    return signals


def stated_channels(channels: Sequence[Channel], attributes: Mapping[Any, Any]) -> list[Channel]:
    stated = {str(key): value for key, value in attributes.items()}
    names = [channel.name for channel in channels]
    units = _for_each(names, "units", lookup(stated, UNIT_KEYS))
    types = _for_each(names, "types", lookup(stated, _TYPE_KEYS))
    bads = _bads(names, lookup(stated, ("bad", "bads")))
    return [
        Channel(own.name, own.unit or unit, own.type or plain_type(kind), bad)
        for own, unit, kind, bad in zip(channels, units, types, bads, strict=True)
    ]


def _for_each(names: Sequence[str], kind: str, value: Any) -> list[str]:
    """From one text for all channels, a text for each, or a dictionary by name."""
    if isinstance(value, Mapping):
        return [str(value.get(name) or "") for name in names]
    texts = [item.strip() if isinstance(item, str) else "" for item in _items(value)]
    if len(texts) not in (1, len(names)):
        raise FastwavError(f"it has {len(texts)} {kind} for {len(names)} channels. Mend its attrs.")
    return texts * (len(names) // len(texts))


def _bads(names: Sequence[str], value: Any) -> list[bool]:
    """From a flag for each channel, or from names."""
    marks = _items(value)
    if len(marks) == len(names) and all(isinstance(mark, int | np.bool_) for mark in marks):
        return [bool(mark) for mark in marks]
    return [name in map(str, marks) for name in names]


def _items(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple | set) else [*np.ravel(value).tolist()]


def _start(value: Any) -> datetime | None:
    """None for what is no date, since an attribute of this name may mean something else."""
    import pandas as pd

    if not isinstance(value, str | datetime | np.datetime64):
        return None
    moment = pd.to_datetime(value, errors="coerce", format="ISO8601")
    return None if pd.isna(moment) else moment.tz_localize(None).to_pydatetime(warn=False)


def _events(value: Any) -> tuple[Event, ...] | None:
    if value is None:
        return None
    try:
        rows = value.to_dict("records") if is_a(value, "pandas", "DataFrame") else value
        events = tuple(map(_event, rows))
        if np.isfinite([event[:2] for event in events]).all():
            return events
    except (TypeError, ValueError, KeyError):
        pass
    raise FastwavError(
        'its attrs["annotations"] cannot be read. Give rows of onset, duration and description, '
        "with the times in seconds."
    )


def _event(row: Any) -> Event:
    if isinstance(row, Mapping):  # as from mne.Annotations too
        text = next(filter(row.__contains__, _TEXT_KEYS), _TEXT_KEYS[0])
        row = row["onset"], row["duration"], row[text]
    onset, duration, label = row
    return Event(float(onset), float(duration), label_text(label))
