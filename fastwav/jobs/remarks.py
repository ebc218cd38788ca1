"""Failures and warnings of many recordings, as lines in which each cause is explained once."""

import re
from collections.abc import Callable, Hashable, Iterable
from typing import NamedTuple

from fastwav.errors import listing

MOST_OF_A_KIND = 3  # remarks that differ only in their numbers and names
MOST_IDS = 10


class Remark(NamedTuple):
    """A failure or a warning of one recording."""

    id: str
    text: str

    @property
    def bare(self) -> str:
        """The text without the recording's file, with which it may start."""
        head, colon, rest = self.text.partition(": ")
        is_file = f"{self.id}." in head or head.endswith(f"/{self.id}")
        return rest if colon and is_file else self.text

    @property
    def cause(self) -> str:
        """The first sentence. The others give details and the remedy."""
        return re.split(r"\. (?=[A-Z-])", self.bare)[0]

    def __str__(self) -> str:
        return f"{self.id}: {self.text}" if self.bare == self.text else self.text


def in_brief(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """A few examples of each kind of (id, text), with the ids of the recordings that are alike."""
    lines = []
    for kind in _grouped(map(Remark._make, remarks), _words):
        causes = _grouped(kind, lambda remark: remark.cause)
        lines += [_line(cause, MOST_IDS) for cause in causes[:MOST_OF_A_KIND]]
        if rest := [remark.id for cause in causes[MOST_OF_A_KIND:] for remark in cause]:
            lines[-1] += f"\n  Similar in {len(rest):,} more: {listing(rest, MOST_IDS)}."
    return lines


def in_full(remarks: Iterable[tuple[str, str]]) -> list[str]:
    """Every different text once, with all the ids that have it."""
    groups = _grouped(map(Remark._make, remarks), lambda remark: remark.bare)
    return [_line(group, len(group)) for group in groups]


def _line(group: list[Remark], most: int) -> str:
    ids = [remark.id for remark in group[1:]]
    return f"{group[0]}" + f"\n  Likewise in {len(ids):,} more: {listing(ids, most)}." * bool(ids)


def _words(remark: Remark) -> frozenset[str]:
    """What a cause is about. Numbers, channels and the ends of lists are no part of that."""
    return frozenset(re.findall(r"\b[a-z]+\b", remark.cause)) - {"and", "more"}


def _grouped(remarks: Iterable[Remark], key: Callable[[Remark], Hashable]) -> list[list[Remark]]:
    groups: dict[Hashable, list[Remark]] = {}
    for remark in remarks:
        groups.setdefault(key(remark), []).append(remark)
    return list(groups.values())
