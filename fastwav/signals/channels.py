"""Channel names, as clinics and devices spell them."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from fastwav.errors import FastwavError, listing

_TYPE_PREFIX = re.compile(r"^(?:eeg[ _:-]*|(?:pol|seeg|ecog) +|e[ckom]g +(?=e[ckom]g))(?=[a-z$])")
_COMMON_REFERENCES = frozenset({"", "ref", "le", "ar", "av", "avg", "car", "org"})
_OLD_NAMES = {"t3": "t7", "t4": "t8", "t5": "p7", "t6": "p8"}
_SCALP = re.compile(r"(?:fp|af|f|ft|fc|t|c|tp|cp|p|po|o|i|n)(?:z|[1-9]|10)|[am][12]")
# Ears and mastoids, alone or linked, and an amplifier's own inputs
_REFERENCE = re.compile(r"[am][12](?:[+/&]?[am]?[12])?|g(?:[12]|nd)|ref\d*|cms|l[em]|avg?|avr")
_WRAPPED = re.compile(r"(?:eeg|seeg|ecog)? ?[(\[]([^()\[\]]+)[)\]]")  # EEG(C3)
_OTHER_JOINS = re.compile(r"(.+?)(?: ?[:_/] ?| |(?=[am][12]$))([^:_/ ]+)")  # C3:A2, C3_M2, C3A2
_RUNNING_NUMBER = re.compile(r"(.+)-(\d)")  # MNE's T8-P8-0 and T8-P8-1 for a doubled label
TRIGGER = re.compile(r"status|trigger|sti ?\d+")


class ChannelName(NamedTuple):
    """A label without case or decoration: `EEG T3-REF` is electrode "t7" and reference "ref"."""

    electrode: str
    reference: str
    repeat: str  # "2" in `T8-P8#2`

    @property
    def key(self) -> tuple[str, str, str]:
        """Equal for two spellings of one channel."""
        reference = "" if self.reference in _COMMON_REFERENCES else self.reference
        return self.electrode, reference, self.repeat

    @property
    def on_scalp(self) -> bool:
        return bool(_SCALP.fullmatch(self.electrode))

    @property
    def electrodes(self) -> tuple[str, ...]:
        """Both of a bipolar pair, and else only the one that is measured against a reference."""
        is_pair = self.key[1] and not _REFERENCE.fullmatch(self.reference)
        return (self.electrode, self.reference) if is_pair else (self.electrode,)


@lru_cache(maxsize=8192)
def parse_name(label: str) -> ChannelName:
    text, _, repeat = label.casefold().replace("–", "-").partition("#")
    text = text.strip()
    if not repeat and (numbered := _RUNNING_NUMBER.fullmatch(text)):
        name, number = _parse_electrodes(numbered[1]), int(numbered[2])
        # Contacts in the brain are paired as A1-2, so a lone electrode counts only with a 0.
        if name.on_scalp and (name.reference or not number):
            return name._replace(repeat=str(number + 1) if number else "")
    return _parse_electrodes(text)._replace(repeat=repeat)


def _parse_electrodes(text: str) -> ChannelName:
    if (wrapped := _WRAPPED.fullmatch(text)) and (inner := _parse_electrodes(wrapped[1])).on_scalp:
        return inner
    text = re.sub(r"[ _]ref$", "-ref", text).removeprefix("eeg-")
    first, _, second = text.partition("-")
    electrode, reference = _plain(first), _plain(second.strip(" ()"))
    if not reference and (joined := _OTHER_JOINS.fullmatch(electrode)):
        one, other = _plain(joined[1]), _plain(joined[2])
        is_reference = other in _COMMON_REFERENCES or _REFERENCE.fullmatch(other)
        if ":" in electrode or (
            _SCALP.fullmatch(one) and (is_reference or _SCALP.fullmatch(other))
        ):
            electrode, reference = one, other
    return ChannelName(electrode, reference, "")


def _plain(part: str) -> str:
    name = _TYPE_PREFIX.sub("", part.strip(" ."))
    return _OLD_NAMES.get(name, name)


def unique_names(labels: Iterable[str]) -> list[str]:
    """The first use of a label keeps it, and the next is `T8-P8#2`."""
    names: dict[str, None] = {}
    uses: Counter[str] = Counter()
    for label in labels:
        name = label
        while name in names:
            uses[label] += 1
            name = f"{label}#{uses[label] + 1}"
        names[name] = None
    return list(names)


def numbered_names(count: int) -> list[str]:
    return [f"ch{number}" for number in range(1, count + 1)]


@lru_cache(maxsize=8192)
def is_dummy(label: str) -> bool:
    return bool(re.fullmatch(r"[-. ]+|--\d+", label))


@lru_cache(maxsize=8192)
def is_trigger(label: str) -> bool:
    return bool(TRIGGER.fullmatch(label.casefold()))


def find_channels(wanted: Sequence[str], labels: Sequence[str]) -> list[int]:
    """The position in `labels` of each wanted name. An exact spelling goes before any other."""
    exact = {label: position for position, label in enumerate(labels)}
    by_key: dict[tuple[str, str, str], list[int]] = {}
    for position, name in enumerate(map(parse_name, labels)):
        by_key.setdefault(name.key, []).append(position)
    keys = {label: parse_name(label).key for label in wanted if label not in exact}
    if bare := [label for label, key in keys.items() if key not in by_key and not key[1]]:
        reference = _shared_reference(wanted, labels)
        keys |= {label: (keys[label][0], reference, keys[label][2]) for label in bare}
    found: dict[int, str] = {}
    for label in wanted:
        matches = [exact[label]] if label in exact else by_key.get(keys[label], [])
        if not matches:
            raise _missing(label, labels)
        if len(matches) > 1:
            choices = " or ".join(f'"{labels[match]}"' for match in matches)
            raise FastwavError(f'channel "{label}" could be {choices}. Give its full name.')
        if found.setdefault(matches[0], label) != label:
            raise FastwavError(
                f'"{found[matches[0]]}" and "{label}" both name its channel '
                f'"{labels[matches[0]]}". Choose one of them.'
            )
    return list(found)


def _shared_reference(wanted: Sequence[str], labels: Sequence[str]) -> str:
    """The reference under which to seek electrodes that were named without one, or "".

    It is that of most of the file, or an ear that all the wanted electrodes have. A neighbour in a
    bipolar chain is neither: C3-P3 does not stand for C3.
    """
    names = list(map(parse_name, labels))
    eeg = [name for name in names if name.on_scalp and len(name.electrodes) == 1]
    for voters in ([name for name in names if name.on_scalp], names):
        for reference, count in Counter(name.key[1] for name in voters).most_common(1):
            if reference and count > max(len(voters) * 2 / 3, 1):
                return reference
    asked = [name for name in map(parse_name, wanted) if name.on_scalp and not name.key[1]]
    choices = [{n.key[1] for n in eeg if n.electrode == name.electrode} for name in asked]
    shared = set.intersection(*choices) if choices else set()
    return shared.pop() if len(shared) == 1 else ""


def _missing(label: str, labels: Sequence[str]) -> FastwavError:
    name = parse_name(label)
    derivable = {name.electrode, name.reference} <= {parse_name(x).electrode for x in labels}
    has = f'no channel "{label}". It has {listing(labels, 32)}'
    if not name.key[1] and (
        pairs := [x for x in labels if parse_name(x).electrode == name.electrode]
    ):
        return FastwavError(f"{has}; its electrodes share no reference, so name {listing(pairs)}.")
    if derivable:
        return FastwavError(f"{has}; --montage bipolar derives pairs from these.")
    return FastwavError(f"{has}; choose among these with --channels.")
