"""Which files are recordings, which reader takes each, and which other files belong to it."""

import json
import re
from collections.abc import Iterator
from itertools import count, takewhile
from pathlib import Path
from typing import Any

from fastwav.readers.text.sniffing import looks_like_samples

EDF = (".edf", ".bdf", ".rec")
TEXT = (".txt", ".csv", ".tsv", ".tab", ".asc", ".dat")
MNE_FOLDERS = (".mff", ".ds", ".mefd")
# For each suffix that MNE reads, those of the files of the same stem that go with it.
MNE = {
    ".vhdr": (".eeg", ".dat", ".vmrk"),
    ".ahdr": (".eeg", ".amrk"),
    ".set": (".fdt",),
    ".eeg": (".21e", ".pnt", ".log"),
    ".lay": (".dat",),
    ".data": (".head",),
    ".cdt": (".cdt.dpa", ".cdt.dpo", ".cdt.cef", ".cdt.ceo"),
    ".dap": (".dat", ".rs3", ".cef"),
    **dict.fromkeys((".fif", ".fif.gz", ".gdf", ".cnt", ".nxe", ".nedf", ".ns3"), ()),
    **dict.fromkeys((".sqd", ".con", ".snirf", *MNE_FOLDERS), ()),
}
SUFFIXES = frozenset((*EDF, *TEXT, *MNE, ".npy", ".mat", ".zarr"))

# Other tables and prose are told by their content, since a recording may have any name.
_NOT_SAMPLES = re.compile(
    r"readme.*|labels|annotations|(.*[-_])?(events|summary)"
    r"|sub-.*_(channels|electrodes|scans|sessions|physio|stim|beh)"
)
_NOT_RAW_FIF = re.compile(r".*[-_](epo|ave|cov|eve|ica|trans|fwd|inv|proj|src|bem|sol|annot)")
_FIF_PART = re.compile(r"(?P<stem>.*(?:raw|sss|[em]eg))-[1-9]\d*|.*_split-0*(?:[2-9]|[1-9]\d+)_.*")


def split_suffix(name: str) -> tuple[str, str]:
    """The stem of a file's name, and its suffix in lower case."""
    if name.lower().endswith(".fif.gz"):
        return name[:-7], ".fif.gz"
    stem, dot, suffix = name.rpartition(".")
    return (stem, dot + suffix.lower()) if stem else (name, "")


def is_named_as_recording(path: Path, siblings: set[str]) -> bool:
    """Whether a file met in a folder has the name of a recording.

    `siblings` are the names in that folder, in lower case.
    """
    stem, suffix = split_suffix(path.name.lower())
    if any(suffix in others and stem + header in siblings for header, others in MNE.items()):
        return False
    if suffix in (".fif", ".fif.gz"):
        part = _FIF_PART.fullmatch(stem)
        continues = part and (part["stem"] is None or part["stem"] + suffix in siblings)
        return not (continues or _NOT_RAW_FIF.fullmatch(stem))
    if suffix == ".data":
        return stem + ".head" in siblings
    if suffix in (*TEXT, ".npy", ".mat") and _NOT_SAMPLES.fullmatch(stem):
        return False
    return suffix in SUFFIXES


def may_hold_signal(path: Path) -> bool:
    """False for prose and for tables of events or labels. What cannot be read must be reported."""
    suffix = path.suffix.lower()
    if suffix not in TEXT:
        return True
    try:
        verdict = looks_like_samples(path)
    except OSError:
        return True
    if suffix == ".dat":  # all sorts of programs use it
        return verdict or is_bci2000(path)
    return verdict is not False


def is_bci2000(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(10).startswith((b"BCI2000V=", b"HeaderLen="))


def companions(path: Path) -> Iterator[Path]:
    """The other files from which a recording's reader may take samples or their description."""
    stem, suffix = split_suffix(path.name)
    for other in MNE.get(suffix, ()):
        yield from (path.with_name(stem + other), path.with_name(stem + other.upper()))
    if suffix in (".vhdr", ".ahdr", ".lay") and path.is_file():
        header = path.read_bytes().decode(errors="replace")
        names = re.findall(r"^(?:Data|Marker)?File=(.+?)\s*$", header, re.MULTILINE)
        yield from (path.parent / name for name in names)
    if suffix in (".fif", ".fif.gz"):
        parts = (
            stem.replace("_split-01_", f"_split-{n + 1:02}_")
            if "_split-01_" in stem
            else f"{stem}-{n}"
            for n in count(1)
        )
        yield from takewhile(Path.exists, (path.with_name(part + suffix) for part in parts))


def is_zarr_array(path: Path) -> bool:
    return bool(_json(path / ".zarray")) or _json(path / "zarr.json").get("node_type") == "array"


def is_zarr_coordinate(path: Path) -> bool:
    """Whether an array only labels an axis of others, as xarray's `time` and `channel` do."""
    axes = _json(path / "zarr.json").get("dimension_names")
    return [path.name] in (axes, _json(path / ".zattrs").get("_ARRAY_DIMENSIONS"))


def is_store(path: Path) -> bool:
    """Whether a folder is one of fastwav's own Zarr groups."""
    attributes = _json(path / "zarr.json").get("attributes") or _json(path / ".zattrs")
    return isinstance(attributes, dict) and "fastwav" in attributes and not is_zarr_array(path)


def _json(path: Path) -> dict[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}
