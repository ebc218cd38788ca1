"""BrainVision, EEGLAB, FIF and the other formats that MNE reads, and its `Raw` objects."""

import hashlib
from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from pathlib import Path
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.signals.recording import (
    Contents,
    Event,
    Samples,
    Segment,
    Signal,
    back_to_back,
    check_channel_count,
)

# MNE is silenced through its log level, which all threads share.
_MNE = Lock()
_UNITS = {107: "V", 112: "T", 201: "T/m"}  # by FIFF's codes
_JOINS = ("boundary", "edge boundary", "new segment/")  # where stretches were put end to end


def read_with_mne(path: Path, version: str) -> Contents:
    """`version` changes with the file and its companions."""
    with _MNE:
        return raw_contents(_open_raw(path, version))


@lru_cache(maxsize=2)  # some formats can only be loaded whole
def _open_raw(path: Path, version: str) -> Any:
    try:
        import mne
    except ImportError:
        raise FastwavError(
            "reading this format needs MNE, the extra fastwav[mne]. Get it with: pip install mne"
        ) from None
    return mne.io.read_raw(path, verbose="error")


def raw_contents(raw: Any) -> Contents:
    check_channel_count(len(raw.ch_names))
    sfreq = float(raw.info["sfreq"])
    signals = [
        Signal(
            channel["ch_name"], _UNITS.get(channel["unit"], ""), sfreq, is_trigger=kind == "stim"
        )
        for channel, kind in zip(raw.info["chs"], raw.get_channel_types(), strict=True)
    ]
    notes = raw.annotations
    found = [
        Event(float(onset - raw.first_time), float(duration), str(label).removeprefix("Comment/"))
        for onset, duration, label in zip(
            notes.onset, notes.duration, notes.description, strict=True
        )
    ]
    segments = _segments(found, int(raw.n_times), sfreq)
    events = tuple(e for e in found if e.label.lower() not in (*_JOINS, "bad boundary"))

    def samples(picks: Sequence[int]) -> Samples:
        def read(start: int, stop: int) -> NDArray[np.float64]:
            if start == stop:
                return np.empty((len(picks), 0))
            with _MNE:
                return np.ascontiguousarray(raw.get_data(list(picks), start, stop, verbose="error"))

        return Samples(segments, np.dtype("float64"), read)

    return Contents(signals, samples, _start(raw), events or None, _bad_warnings(raw))


def _segments(events: list[Event], n_samples: int, sfreq: float) -> tuple[Segment, ...]:
    joins = {round(event.onset * sfreq) for event in events if event.label.lower() in _JOINS}
    starts = np.array([0, *sorted(join for join in joins if 0 < join < n_samples)])
    return back_to_back(np.diff(starts, append=n_samples), starts / sfreq)


def _start(raw: Any) -> datetime | None:
    date = raw.info["meas_date"]
    return date and date.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time))


def _bad_warnings(raw: Any) -> tuple[str, ...]:
    bads = raw.info["bads"]
    return (f"It marks {listing(bads)} as bad; --channels can leave them out.",) if bads else ()


def raw_fingerprint(raw: Any) -> str:
    """Of all but its events. Samples in memory may have been edited, so only they can tell."""
    contents = raw_contents(raw)
    description = (contents.signals, contents.samples([]).segments, contents.start, raw.first_samp)
    digest = hashlib.sha256(repr((*description, contents.warnings)).encode())
    if raw.preload:
        for row in raw._data:
            digest.update(np.ascontiguousarray(row).data)
    else:
        files = [Path(name).stat() for name in raw.filenames]
        digest.update(repr([(file.st_size, file.st_mtime_ns) for file in files]).encode())
        digest.update(repr([projector["active"] for projector in raw.info["projs"]]).encode())
    return digest.hexdigest()[:32]
