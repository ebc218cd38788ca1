"""BrainVision, EEGLAB, FIF and the other formats that MNE reads, and its `Raw` objects."""

import hashlib
import re
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import count, takewhile
from threading import Lock
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError, listing
from fastwav.foreign import optional_library
from fastwav.readers.arrays import take_rows
from fastwav.readers.contents import (
    Contents,
    SampleReader,
    SignalHeader,
    blaming_the_file,
    check_lower_case,
)
from fastwav.readers.fingerprints import (
    DigestedSegment,
    DigestedSignal,
    Stamp,
    list_files,
    stamp_files,
)
from fastwav.readers.pauses import without_filled_pauses, without_pauses
from fastwav.readers.persyst import with_sample_times
from fastwav.signals.channel_types import ChannelInfo, plain_type
from fastwav.signals.filenames import split_suffix
from fastwav.signals.recording import Event, Segment, back_to_back
from fastwav.storage import Location, locate

FOLDERS = (".mff", ".ds", ".mefd")
# For each suffix that MNE reads, those of the files of the same stem that go with it.
COMPANIONS = {
    ".vhdr": (".eeg", ".dat", ".vmrk"),
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),
    ".eeg": (".21e", ".pnt", ".log"),
    ".lay": (".dat",),
    ".data": (".head",),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dap": (".dat", ".rs3", ".cef"),
    **dict.fromkeys((".fif", ".fif.gz", ".gdf", ".cnt", ".nxe", ".nedf", ".ns3"), ()),
    **dict.fromkeys((".sqd", ".con", ".snirf", *FOLDERS), ()),
}

_NOT_RAW_FIF = re.compile(r".*[-_](epo|ave|cov|eve|ica|trans|fwd|inv|proj|src|bem|sol|annot)")
_EPOCHS_FIF = re.compile(r".*[-_]epo\.fif(\.gz)?", re.IGNORECASE)
_FIF_PART = re.compile(r"(?P<stem>.*(?:raw|sss|[em]eg))-[1-9]\d*|.*_split-0*(?:[2-9]|[1-9]\d+)_.*")
# MNE is silenced through its log level, which all threads share.
_MNE = Lock()
_UNITS = {107: "V", 112: "T", 201: "T/m"}  # by FIFF's codes
_JOINS = ("boundary", "edge boundary", "new segment/")  # where stretches were put end to end


def accepts_name(stem: str, suffix: str, siblings: set[str]) -> bool:
    """False for FIF files that continue another or hold no Raw, and for .data without a header."""
    if suffix in (".fif", ".fif.gz"):
        part = _FIF_PART.fullmatch(stem)
        continues = part and (part["stem"] is None or part["stem"] + suffix in siblings)
        return not (continues or _NOT_RAW_FIF.fullmatch(stem))
    return suffix != ".data" or stem + ".head" in siblings


def is_bci2000(path: Location) -> bool:
    return path.read_bytes(10).startswith((b"BCI2000V=", b"HeaderLen="))


def companions(path: Location) -> Iterator[Location]:
    """The files of the same stem, those that a header names, and the later parts of a FIF file."""
    stem, suffix = split_suffix(path.name)
    for other in COMPANIONS.get(suffix, ()):
        yield from (path.with_name(stem + other), path.with_name(stem + other.upper()))
    if suffix in (".vhdr", ".ahdr", ".lay") and path.is_file():
        header = path.read_bytes().decode(errors="replace")
        names = re.findall(r"^(?:Data|Marker)?File=(.+?)\s*$", header, re.MULTILINE)
        yield from (path.parent / name for name in names)
    if suffix in (".fif", ".fif.gz"):
        parts = (path.with_name(_fif_part(stem, n) + suffix) for n in count(1))
        yield from takewhile(lambda part: part.is_file(), parts)


def _fif_part(stem: str, n: int) -> str:
    """The stem of the nth file that continues a FIF file, as BIDS or as MNE names it."""
    is_bids = "_split-01_" in stem
    return stem.replace("_split-01_", f"_split-{n + 1:02}_") if is_bids else f"{stem}-{n}"


@blaming_the_file()
def read_file(path: Location, sfreq: float | None) -> Contents:
    check_lower_case(path, ".lay")
    with _MNE:
        contents = raw_contents(_open_raw(path, stamp_files(list_files(path, companions(path)))))
    if path.suffix.lower() == ".lay":
        return with_sample_times(contents, path.read_bytes().decode(errors="replace"))
    return contents


@lru_cache(maxsize=2)  # some formats can only be loaded whole
def _open_raw(path: Location, stamp: Stamp) -> Any:
    mne = optional_library("mne", "MNE")
    local = path.as_local(companions(path))
    try:
        raw = mne.io.read_raw(local, verbose="error")
    except ValueError as error:
        if not _EPOCHS_FIF.fullmatch(path.name):
            raise
        raise FastwavError(
            "it holds epochs, not a continuous recording. In Python, pass what mne.read_epochs "
            "gives to fastwav.compute_features."
        ) from error
    raw._fastwav_file = local  # A temporary copy lasts as long as this does.
    return raw


def signal_headers(instance: Any) -> list[SignalHeader]:
    """The channels of a Raw or of Epochs."""
    info = instance.info
    return [
        SignalHeader(
            ch["ch_name"],
            _UNITS.get(ch["unit"], ""),
            float(info["sfreq"]),
            is_trigger=kind == "stim",
            info=ChannelInfo(plain_type(kind), ch["ch_name"] in info["bads"]),
        )
        for ch, kind in zip(info["chs"], instance.get_channel_types(), strict=True)
    ]


def raw_contents(raw: Any) -> Contents:
    if raw.preload and raw._data.dtype.kind == "c":
        raise FastwavError("its samples are complex. Pass the Raw as it was before apply_hilbert.")
    sfreq, signals = float(raw.info["sfreq"]), signal_headers(raw)
    segments = _segments(_annotations(raw), int(raw.n_times), sfreq)

    def samples(picks: Sequence[int]) -> SampleReader:
        def read(start: int, stop: int) -> NDArray[np.float64]:
            if raw.preload and raw._data.flags.c_contiguous:  # A copy takes longer than features.
                return take_rows(raw._data[:, start:stop], picks).astype(float, copy=False)
            if start == stop:
                return np.empty((len(picks), 0))
            with _MNE:
                return np.ascontiguousarray(raw.get_data(list(picks), start, stop, verbose="error"))

        return SampleReader(segments, np.dtype("float64"), read)

    return without_filled_pauses(Contents(signals, samples, _start(raw), _events(raw)))


def raw_events(raw: Any) -> tuple[Event, ...] | None:
    """The events that `raw_contents` gives, without the work of the rest."""
    return without_pauses(_events(raw))


def _events(raw: Any) -> tuple[Event, ...] | None:
    found = _annotations(raw)
    return tuple(e for e in found if e.label.lower() not in (*_JOINS, "bad boundary")) or None


def _annotations(raw: Any) -> list[Event]:
    notes, first = raw.annotations, raw.first_time
    return [
        Event(float(onset - first), float(length), str(label).removeprefix("Comment/"))
        for onset, length, label in zip(notes.onset, notes.duration, notes.description, strict=True)
    ]


def _segments(events: list[Event], n_samples: int, sfreq: float) -> tuple[Segment, ...]:
    joins = {round(event.onset * sfreq) for event in events if event.label.lower() in _JOINS}
    starts = np.array([0, *sorted(join for join in joins if 0 < join < n_samples)])
    return back_to_back(np.diff(starts, append=n_samples), starts / sfreq)


def _start(raw: Any) -> datetime | None:
    date = raw.info["meas_date"]
    return date and date.replace(tzinfo=None) + timedelta(seconds=float(raw.first_time))


def _digested_bads(raw: Any) -> tuple[str, ...]:
    """A Raw's bad marks as its fingerprint has them. The wording is stored, and never shown."""
    bads = raw.info["bads"]
    return (f"It marks {listing(bads)} as bad; --channels can leave them out.",) if bads else ()


def raw_fingerprint(raw: Any) -> str:
    """A digest of all but its events. Samples in memory are included, as they may be edited."""
    contents = raw_contents(raw)
    signals = [_digested(DigestedSignal, signal) for signal in contents.signals]
    segments = tuple(_digested(DigestedSegment, each) for each in contents.samples([]).segments)
    description = (signals, segments, contents.start, raw.first_samp, _digested_bads(raw))
    digest = hashlib.sha256(repr(description).encode())
    if raw.preload:
        for row in raw._data:
            digest.update(np.ascontiguousarray(row).data)
    else:
        files = [locate(name).stat() for name in raw.filenames]
        digest.update(repr([(file.size, file.modified_ns) for file in files]).encode())
        digest.update(repr([projector["active"] for projector in raw.info["projs"]]).encode())
    return digest.hexdigest()[:32]


def _digested(kind: Any, value: Any) -> Any:
    return kind(*(getattr(value, name) for name in kind._fields))
