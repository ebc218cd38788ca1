"""What `--exclude` leaves out: names, patterns, types, or the channels that are marked bad."""

from collections.abc import Iterable, Sequence
from fnmatch import fnmatchcase

from fastwav.errors import FastwavError, listing
from fastwav.signals.channel_types import EEG_TYPES, TYPES, ChannelInfo, likely_type, plain_type
from fastwav.signals.channels import parse_name

BAD = "bad"
NON_EEG = "non-eeg"  # every channel that is known to be of another type


def is_excluded(terms: Sequence[str], label: str, info: ChannelInfo) -> bool:
    if not terms:
        return False
    kind = likely_type(label, info)
    is_other = kind not in ("", *EEG_TYPES)
    marks = {kind or None, BAD if info.bad else None, NON_EEG if is_other else None}
    return any(plain_type(term) in marks or _names(term, label) for term in terms)


def _names(term: str, label: str) -> bool:
    """Whether a name or pattern means this channel. An electrode's name means its pairs too."""
    wanted, name = parse_name(term), parse_name(label)
    if wanted.key == name.key or (not any(wanted.key[1:]) and wanted.electrode in name.electrodes):
        return True
    return any(fnmatchcase(text, term.casefold()) for text in (label.casefold(), *name.electrodes))


def remaining(
    names: Sequence[str], terms: Sequence[str] | None, excluded: Iterable[str]
) -> tuple[str, ...]:
    """Those of the channels or pairs asked for that `terms` do not name, and that need none of
    the file's `excluded` channels."""
    gone = list(map(parse_name, excluded))
    keys = {name.key for name in gone} | {(n.reference, n.electrode, n.repeat) for n in gone}
    electrodes = {name.electrode for name in gone if len(name.electrodes) == 1 and not name.repeat}
    kept = tuple(
        label
        for label, name in zip(names, map(parse_name, names), strict=True)
        if name.key not in keys
        and electrodes.isdisjoint(name.electrodes)
        and not any(_names(term, label) for term in terms or ())
    )
    if not kept:
        raise nothing_left(terms or ())
    return kept


def nothing_left(terms: Sequence[str]) -> FastwavError:
    return FastwavError(f"--exclude {','.join(terms)} leaves it no channel. Exclude fewer.")


def unmatched(terms: Iterable[str], labels: Sequence[str]) -> tuple[str, ...]:
    """A warning of names and patterns that fit none of the labels, since they may be misspelt."""
    names = [term for term in terms if plain_type(term) not in (BAD, NON_EEG, *TYPES)]
    idle = [name for name in names if not any(_names(name, label) for label in labels)]
    return (f"It has no channel to exclude as {listing(idle)}.",) if idle else ()
