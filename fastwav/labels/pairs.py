"""Finding the marks that start and end one seizure, among all that a clinician has noted."""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from fastwav.labels.vocabulary import Vocabulary, fits
from fastwav.labels.words import Edge, Kind, meaning_of
from fastwav.signals.recording import Event

# All in seconds
BRIEF = 1  # Some devices give every mark this length. A start that lasts longer is a seizure.
_REPEAT = 10  # The same start again within this time is the same seizure.
_NEAR = 120  # So is a start in other words within this time.
_LONG = 600  # And within this, if the first one's own words end it.

_PLAIN_END = {"eeg", "electrographic", "definite"}


class Pair(NamedTuple):
    start: Event
    end: Event

    @property
    def event(self) -> Event:
        return Event(self.start.onset, self.end.onset - self.start.onset, self.start.label)


class _Mark(NamedTuple):
    event: Event
    starts: bool
    ends: bool


def find_pairs(events: Sequence[Event], vocabulary: Vocabulary) -> list[Pair]:
    """The site's pairs first, then a start and an end in the same words, then any that are left.

    At last a start may be ended by a plain "offset". Marks within a pair are notes on it.
    """
    pairs: list[Pair] = []
    for start, end in vocabulary.pairs:
        own = (_Mark(e, fits(start, e.label), fits(end, e.label)) for e in events)
        pairs += _in_turn([mark for mark in own if mark.starts or mark.ends])
    named, plain_ends = [], []
    for event in events:
        kind, edge, details = vocabulary.meaning(event.label)
        if kind is Kind.SEIZURE and edge:
            named.append(_Mark(event, edge is Edge.START, edge is Edge.END))
        elif kind is Kind.SUSPECT and edge is Edge.END and details <= _PLAIN_END:
            plain_ends.append(_Mark(event, False, True))
    for episode in _episodes(_outside(named, pairs)):
        alike: dict[frozenset[str], list[_Mark]] = {}
        for mark in episode:
            alike.setdefault(vocabulary.meaning(mark.event.label).details, []).append(mark)
        found = [pair for marks in alike.values() for pair in _in_turn(marks)]
        pairs += [*found, *_in_turn(_with_last_ends(_outside(episode, found)))]
    # A start that is paired already stays in line, so that no earlier one reaches across it.
    paired = {pair.start for pair in pairs}
    rest = _outside(named + plain_ends, pairs) + [_Mark(start, False, True) for start in paired]
    return pairs + [pair for pair in _in_turn(rest) if pair.end not in paired]


def _in_turn(marks: list[_Mark]) -> Iterator[Pair]:
    start = None
    for mark, starts, ends in _in_order(marks):
        if start and start.duration > BRIEF and mark.onset > start.onset + start.duration + _NEAR:
            start = None
        if ends and start and mark.onset > start.onset:
            if not _differ_in_number(start, mark):
                yield Pair(start, mark)
            start = None
        elif starts and (start is None or _is_another(start, mark)):
            start = mark


def _with_last_ends(marks: list[_Mark]) -> list[_Mark]:
    """Of ends that follow each other closely, the earlier are notes: "ictal rhythm stops left"."""
    marks = _in_order(marks)
    return [
        mark
        for mark, after in pairwise(marks)
        if not (mark.ends and after.ends and after.event.onset - mark.event.onset <= _NEAR)
    ] + marks[-1:]


def _differ_in_number(start: Event, end: Event) -> bool:
    """Whether they are numbered apart, as "Sz 1 start" and "Sz 2 end" are."""
    one, other = (meaning_of(mark.label) for mark in (start, end))
    is_numbered = all(m.details and all(map(str.isdecimal, m.details)) for m in (one, other))
    is_named = one.kind is other.kind is Kind.SEIZURE
    return is_numbered and is_named and {*map(int, one.details)}.isdisjoint(map(int, other.details))


def _is_another(start: Event, later: Event) -> bool:
    """Whether a second start is that of another seizure, so that the first has no end."""
    one, other = (re.sub(r"(?<![^\W\d])\d+", "", e.label.casefold()) for e in (start, later))
    return later.onset - start.onset > (_REPEAT if one == other else _NEAR)


def _episodes(marks: list[_Mark]) -> Iterator[list[_Mark]]:
    """Cut before each start that follows a long silence."""
    episode: list[_Mark] = []
    for mark in _in_order(marks):
        silence = _LONG if episode and episode[-1].starts else _NEAR
        if episode and mark.starts and mark.event.onset > episode[-1].event.onset + silence:
            yield episode
            episode = []
        episode.append(mark)
    yield episode


def _in_order(marks: list[_Mark]) -> list[_Mark]:
    return sorted(marks, key=lambda mark: (mark.event.onset, mark.starts))


def _outside(marks: list[_Mark], pairs: list[Pair]) -> list[_Mark]:
    used = {event for pair in pairs for event in pair}
    return [
        mark
        for mark in marks
        if mark.event not in used
        and not any(start.onset <= mark.event.onset < end.onset for start, end in pairs)
    ]
