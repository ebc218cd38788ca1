"""What a channel records, and whether it can be trusted: as its file states, or its name shows."""

import re
from functools import lru_cache
from typing import NamedTuple

EEG_TYPES = ("eeg", "seeg", "ecog", "dbs")

# The spellings of BIDS and of MNE that differ from the one used here
_SYNONYMS = {"ekg": "ecg", "heog": "eog", "veog": "eog", "trig": "stim", "ieeg": "seeg"}
_SYNONYMS |= {"temperature": "temp", "other": "misc", "n/a": "", "unknown": ""}
# The first that matches a label, in lower case, gives its type.
_BY_NAME = {
    "ecg": r"e[ck]g(?![a-z])|^e[ck]g",
    "eog": r"eog(?![a-z])|^(?:eog|[lr]oc)",
    "emg": r"emg(?![a-z])|^(?:emg|chin)",
    "resp": r"^(?:resp|thor|abdo|chest|snore|nasal)|\b(?:air)?flow\b",
    "stim": r"^(?:status|trigger|sti ?\d+)$",
    "misc": r"^(?:sp?a?o2|pulse|pleth|photic|dc\d|ergo|exg(?! channel)|dig|mk$|accel|gyro)",
    "seeg": r"^seeg\b",
    "ecog": r"^ecog\b",
    "eeg": r"^eeg",
}
TYPES = frozenset({*_BY_NAME, *EEG_TYPES, "gsr", "ppg", "temp", "bio", "mag", "grad", "ref"})


class ChannelInfo(NamedTuple):
    """What a file, or the table beside it, says of a channel besides its name and unit."""

    type: str = ""  # such as "seeg" or "ecg", if one is stated
    bad: bool = False
    unit_assumed: bool = False  # It states none, and is taken to be in µV.


def plain_type(stated: str) -> str:
    """One spelling for the types of BIDS and MNE."""
    kind = stated.strip().casefold()
    return _SYNONYMS.get(kind, kind)


@lru_cache(maxsize=8192)
def type_of(label: str, stated: str = "") -> str:
    """The type of a channel, or "" if nothing shows it.

    Converters call every channel "eeg" or "misc" unless told otherwise, so a name overrules those.
    """
    if stated not in ("", "eeg", "misc"):
        return stated
    text = label.casefold().removeprefix("pol ")
    named = next((kind for kind, pattern in _BY_NAME.items() if re.search(pattern, text)), "")
    return stated if not named or (stated == "misc" and named in EEG_TYPES) else named
