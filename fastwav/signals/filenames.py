"""What the name of a recording's file says, for the readers of both samples and labels."""

import re

EDF_SUFFIXES = (".edf", ".bdf", ".rec")

_MODALITY = re.compile(r"_(?:i?eeg|meg|raw)$", re.IGNORECASE)


def split_suffix(name: str) -> tuple[str, str]:
    """The stem of a file's name, and its suffix in lower case."""
    if name.lower().endswith(".fif.gz"):
        return name[:-7], ".fif.gz"
    stem, dot, suffix = name.rpartition(".")
    return (stem, dot + suffix.lower()) if stem else (name, "")


def without_modality(stem: str) -> str:
    """The stem that a recording shares with its BIDS sidecars: `night` for `night_eeg`."""
    return _MODALITY.sub("", stem)
