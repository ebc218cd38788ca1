"""The table of recording formats, and the questions that are answered from it.

Discovery asks which files are recordings, and a `Source` asks which reader takes its file and
which other files belong to it. A new format is a module with its reader, and a row in `FORMATS`.
"""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from contextlib import suppress
from typing import NamedTuple

from fastwav.readers import hdf5, via_mne, via_wfdb
from fastwav.readers.arrays import read_npy
from fastwav.readers.contents import Contents
from fastwav.readers.edf import read_edf
from fastwav.readers.matlab import read_mat
from fastwav.readers.nwb import read_nwb
from fastwav.readers.text.samples import read_text
from fastwav.readers.text.sniffing import looks_like_samples
from fastwav.readers.zarr_arrays import read_zarr
from fastwav.signals.filenames import EDF_SUFFIXES, split_suffix
from fastwav.storage import Location

# Other tables and prose are told by their content, since a recording may have any name.
_NOT_SAMPLES = re.compile(
    r"readme.*|labels|annotations|(.*[-_])?(events|summary)"
    r"|sub-.*_(channels|electrodes|scans|sessions|physio|stim|beh)"
)


class RecordingFormat(NamedTuple):
    """One row of `FORMATS`. Stems, suffixes and the names of siblings are in lower case."""

    name: str  # as messages list it
    suffixes: Collection[str]
    read: Callable[[Location, float | None], Contents]  # given the rate of files that state none
    # Whether a file in a folder is a recording: by its stem, suffix and siblings, then by content
    accepts_name: Callable[[str, str, set[str]], bool] = lambda stem, suffix, siblings: True
    accepts_content: Callable[[Location], bool] = lambda path: True
    companion_suffixes: Mapping[str, tuple[str, ...]] = {}  # of files that are no recordings alone
    companions: Callable[[Location], Iterable[Location]] = lambda path: ()  # all that is also read
    folder_suffixes: Collection[str] = ()  # of recordings that are folders


def _is_no_sidecar(stem: str, suffix: str, siblings: set[str]) -> bool:
    return not _NOT_SAMPLES.fullmatch(stem)


def _is_only_copy(stem: str, suffix: str, siblings: set[str]) -> bool:
    """False for night.h5 beside night.edf: pipelines leave such copies, which would share an id."""
    originals = (*EDF_SUFFIXES, ".npy", ".mat", *via_mne.COMPANIONS)
    return siblings.isdisjoint(stem + other for other in originals) and _is_no_sidecar(
        stem, suffix, siblings
    )


_HDF5 = (".h5", ".hdf5", ".hdf")
_TEXT = (".txt", ".csv", ".tsv", ".tab", ".asc", ".dat")
_ZARR = RecordingFormat("Zarr arrays", [".zarr"], read_zarr)
# Where formats share a suffix, the first that accepts the content reads the file, or else the last.
FORMATS = (
    RecordingFormat("EDF, BDF", EDF_SUFFIXES, read_edf),
    RecordingFormat("BCI2000", [".dat"], via_mne.read_file, accepts_content=via_mne.is_bci2000),
    RecordingFormat("delimited text", _TEXT, read_text, _is_no_sidecar, looks_like_samples),
    RecordingFormat(".npy", [".npy"], read_npy, _is_no_sidecar),
    RecordingFormat(
        "WFDB",
        via_wfdb.COMPANIONS.keys(),
        via_wfdb.read_wfdb,
        lambda stem, suffix, siblings: suffix == ".mat" or _is_only_copy(stem, suffix, siblings),
        via_wfdb.is_record,
        companion_suffixes=via_wfdb.COMPANIONS,
        companions=via_wfdb.companions,
    ),
    RecordingFormat(".mat", [".mat"], read_mat, _is_no_sidecar),
    RecordingFormat("HDF5", _HDF5, hdf5.read_hdf5, _is_only_copy, hdf5.may_hold_signal),
    RecordingFormat("NWB", [".nwb"], read_nwb, _is_only_copy),
    _ZARR,
    RecordingFormat(
        "the formats of MNE",
        via_mne.COMPANIONS.keys(),
        via_mne.read_file,
        via_mne.accepts_name,
        companion_suffixes=via_mne.COMPANIONS,
        companions=via_mne.companions,
        folder_suffixes=via_mne.FOLDERS,
    ),
)
SUFFIXES = {s: [f for f in FORMATS if s in f.suffixes] for row in FORMATS for s in row.suffixes}
FOLDER_SUFFIXES = {suffix for row in FORMATS for suffix in row.folder_suffixes}
NAMES = f"{', '.join(row.name for row in FORMATS[:-1])} and {FORMATS[-1].name}"
_COMPANION_SUFFIXES = [pair for row in FORMATS for pair in row.companion_suffixes.items()]


def format_of(path: Location) -> RecordingFormat:
    """The format that reads a recording. A Zarr array is a folder of any name."""
    suffix = split_suffix(path.name)[1]
    if path.stat().is_dir and suffix not in FOLDER_SUFFIXES:
        return _ZARR
    *others, last = SUFFIXES[suffix]
    return next((row for row in others if row.accepts_content(path)), last)


def companions(path: Location) -> Iterable[Location]:
    """The other files from which a recording's reader may take samples or their description."""
    rows = SUFFIXES.get(split_suffix(path.name)[1], ())
    return (file for row in rows for file in row.companions(path))


def main_files(stem: str, suffix: str) -> list[str]:
    """The names of the recordings that a file would be a companion of: x.vhdr for x.eeg."""
    return [stem + main for main, others in _COMPANION_SUFFIXES if suffix in others]


def is_named_as_recording(name: str, siblings: set[str]) -> bool:
    """Whether a file has a recording's name, given the names in its folder in lower case."""
    stem, suffix = split_suffix(name.lower())
    if suffix not in SUFFIXES or not siblings.isdisjoint(main_files(stem, suffix)):
        return False
    return all(row.accepts_name(stem, suffix, siblings) for row in SUFFIXES[suffix])


def may_hold_signal(path: Location) -> bool:
    """False for prose and for tables of events or labels. What cannot be read must be reported."""
    with suppress(OSError):
        rows = SUFFIXES.get(split_suffix(path.name)[1], [_ZARR])
        return any(row.accepts_content(path) for row in rows)
    return True
