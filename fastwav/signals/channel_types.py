"""What a channel records, and whether it can be trusted: as its file states, or its name shows."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Any, NamedTuple

from fastwav.errors import listing
from fastwav.signals.channels import TRIGGER, parse_name

EEG_TYPES = ("eeg", "seeg", "ecog", "dbs")

# The spellings of BIDS and of MNE that differ from the one used here
_SYNONYMS = {"ekg": "ecg", "heog": "eog", "veog": "eog", "trig": "stim", "ieeg": "seeg"}
_SYNONYMS |= {"temperature": "temp", "other": "misc", "n/a": "", "unknown": ""}
_SYNONYMS |= {"scalp": "eeg", "depth": "seeg", "grid": "ecog", "strip": "ecog"}
# The rest of BIDS's list
_OTHER_TYPES = re.compile(
    r"(?:meg|nirs).*|audio|pd|eyegaze|pupil|sysclock|adc|dac|hlu|fiterr|chpi|(?:ang)?accel|gyro"
    r"|magn|jntang|latency|ornt|pos|vel"
)
# No contact in the brain is named so, whereas LOC1 or DC2 may be one.
_NOT_A_CONTACT = re.compile(r"\b[lr]?(?:e[ck]g|e[om]g)[lr]?(?![a-z])")
# The first that matches a label, in lower case, gives its type.
_BY_NAME = {
    "ecg": r"e[ck]g(?![a-z])|^e[ck]g",
    "eog": r"eog(?![a-z])|^(?:eog|[lr]oc(?!\d))",
    "emg": r"emg(?![a-z])|^(?:emg|chin)",
    "resp": r"^(?:resp|thor|abdo|chest|snore|nasal)|\b(?:air)?flow\b",
    "stim": rf"^(?:{TRIGGER.pattern})$",
    "misc": r"^(?:sp?a?o2|pulse|pleth|photic|dc\d|ergo|exg(?! channel)|dig|mk$|accel|gyro)"
    r"|^(?:other|analog|marker)\b|\baux\b",
    "seeg": r"^seeg\b",
    "ecog": r"^ecog\b",
}
TYPES = frozenset({*_BY_NAME, *EEG_TYPES, "gsr", "ppg", "temp", "bio", "mag", "grad", "ref"})


class ChannelInfo(NamedTuple):
    """What a file, or the table beside it, says of a channel besides its name and unit."""

    type: str = ""  # such as "seeg" or "ecg", if one is stated
    bad: bool = False
    unit_assumed: bool = False  # It states none, and is taken to be in µV.


def info_to_json(info: Sequence[ChannelInfo]) -> dict[str, list[Any]]:
    return {name: [getattr(each, name) for each in info] for name in ChannelInfo._fields}


def info_from_json(stored: Any, n_channels: int) -> tuple[ChannelInfo, ...]:
    """The inverse of `info_to_json`. A record without this key states nothing of any channel."""
    if not stored:
        return (ChannelInfo(),) * n_channels
    columns = (stored[name] for name in ChannelInfo._fields)
    return tuple(ChannelInfo(*row) for _, *row in zip(range(n_channels), *columns, strict=True))


def bad_warning(channels: Sequence[str], info: Sequence[ChannelInfo]) -> tuple[str, ...]:
    if not (bads := [name for name, each in zip(channels, info, strict=False) if each.bad]):
        return ()
    return (f"It marks {listing(bads, 32)} as bad, and so as unfit for an average or a detector.",)


def plain_type(stated: str) -> str:
    """One spelling for the types of BIDS and MNE."""
    kind = stated.strip().casefold()
    return _SYNONYMS.get(kind, kind)


def known_type(typed: str) -> str | None:
    """The type that a person or a converter means by a word, or None if that is not known."""
    kind = plain_type(plain_type(typed).strip(" .?*"))
    return kind if kind in ("", *TYPES) or _OTHER_TYPES.fullmatch(kind) else type_of(kind) or None


@lru_cache(maxsize=8192)
def type_of(label: str, stated: str = "") -> str:
    """The type of a channel, or "" if nothing shows it.

    Converters give all channels one type unless told otherwise, so a name overrules "eeg" and
    "misc", and one such as EKG1 also the types of contacts in the brain.
    """
    is_mistyped = stated in EEG_TYPES and _NOT_A_CONTACT.search(label.casefold())
    if stated not in ("", "eeg", "misc") and not is_mistyped:
        return stated
    # Some exports put "EEG" before every label, as in "EEG PHOTIC-REF".
    text = re.sub(r"^(?:pol|eeg) ", "", label.casefold())
    matches = (kind for kind, pattern in _BY_NAME.items() if re.search(pattern, text))
    named = next(matches, "eeg" if label.casefold().startswith("eeg") else "")
    return stated if not named or (stated == "misc" and named in EEG_TYPES) else named


@lru_cache(maxsize=8192)
def likely_type(label: str, info: ChannelInfo) -> str:
    """`type_of`, with the name of a position on the head taken as EEG."""
    return type_of(label, info.type) or ("eeg" if parse_name(label).on_scalp else "")
