"""From marks to events. The annotations of every format pass through `interpret`.

A mark is an annotation as it was written. Among events, each seizure is one span named "seizure".
"""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from fastwav.errors import listing
from fastwav.labels.pairs import BRIEF, find_pairs
from fastwav.labels.vocabulary import Vocabulary
from fastwav.labels.words import Edge, Kind
from fastwav.signals.clock import ELAPSED, Clock
from fastwav.signals.recording import Event, without_channel

SEIZURE = "seizure"
BACKGROUND = "background"
FALSE_ALARM = "false_alarm"  # background that a detector took for a seizure

_POINT = 0.1  # seconds: a BrainVision point lasts one sample
_MARGIN = 10  # seconds around a seizure in which a note is about that seizure
_TOUCHING = 1e-6
_RARE = 3  # An experiment repeats its marks, and a clinician hardly does.


class Annotations(NamedTuple):
    """What is known of one recording beyond its samples."""

    events: tuple[Event, ...] | None  # None if it is unlabelled; empty if it is all background
    subject: str | None = None
    warnings: tuple[str, ...] = ()
    marks: tuple[Event, ...] | None = None  # from which the events follow
    seizure_terms: tuple[str, ...] = ()  # those of --seizure with which they do

    def seizures_as_written(self) -> list[Event]:
        """The seizures, each labelled with the text of its mark or start. They may overlap."""
        return _seizures(self.marks or (), Vocabulary(self.seizure_terms))[0]


UNLABELLED = Annotations(None)


def is_background(label: str) -> bool:
    return without_channel(label).lower() in ("bckg", BACKGROUND, FALSE_ALARM)


def is_bad(event: Event, duration: float) -> bool:
    """Whether it is a stretch that MNE would reject, and no class such as "bad_outcome"."""
    if _is_whole(event, duration):
        return event.label.startswith("BAD_")
    return event.label.lower().replace(" ", "_").partition("_")[0] == "bad"


def interpret(
    marks: Iterable[Event], vocabulary: Vocabulary, duration: float, clock: Clock = ELAPSED
) -> Annotations:
    """The events of a recording, or none if it may have a seizure that cannot be placed."""
    marks = tuple(sorted(marks))
    written, used, warnings = _seizures(marks, vocabulary, clock)
    seizures = _merged(written)
    others = [m for m in marks if m not in used and not is_background(m.label)]
    unclear = [
        mark
        for mark in _suspects(others, vocabulary, duration)
        if not _is_note_on(seizures, mark, vocabulary)
    ]
    if unclear:
        warnings.append(_unclear_warning(unclear, others, vocabulary, bool(seizures), clock))
    if late := [seizure for seizure in seizures if seizure.onset >= duration]:
        warnings.append(
            f"A seizure is annotated at {late[0].onset:g} s, but the recording ends at "
            f"{duration:g} s. Check that the annotations are its own, and in seconds."
        )
    kept = (mark for mark in others if not vocabulary.is_seizure(mark.label))
    events = None if unclear and not seizures else tuple(sorted([*seizures, *kept]))
    return Annotations(events, None, tuple(warnings), marks, vocabulary.terms)


def seizures_among(marks: Sequence[Event], vocabulary: Vocabulary) -> list[Event]:
    """The seizures in a detector's output: brief ones count, and unclear marks are ignored."""
    brief = (m for m in marks if vocabulary.is_seizure(m.label) and not vocabulary.is_edge(m.label))
    return sorted({*_seizures(marks, vocabulary)[0], *brief})


def _seizures(
    marks: Sequence[Event], vocabulary: Vocabulary, clock: Clock = ELAPSED
) -> tuple[list[Event], set[Event], list[str]]:
    """The seizures under their own texts, the marks that gave them, and warnings."""
    pairs = find_pairs(marks, vocabulary)
    spans = [mark for mark in marks if _is_a_seizure_alone(mark, vocabulary)]
    warnings = [
        f"{_quoted(end, clock)} was taken for the end of {_quoted(start, clock)}. If that is "
        f'right, --seizure "{_term(start)}..{_term(end)}" says so.'
        for start, end in pairs
        if not vocabulary.is_seizure(end.label) and not vocabulary.is_in_a_pair(end.label)
    ]
    used = {*spans, *(mark for pair in pairs for mark in pair)}
    return sorted([*spans, *(pair.event for pair in pairs)]), used, warnings[:1]


def _is_a_seizure_alone(mark: Event, vocabulary: Vocabulary) -> bool:
    kind, edge, _ = vocabulary.meaning(mark.label)
    if kind is not Kind.SEIZURE or edge is Edge.END:
        return False
    return mark.duration > BRIEF if edge else mark.duration >= _POINT


def _merged(spans: list[Event]) -> list[Event]:
    """A seizure that is marked on each of its channels, or second by second, is one."""
    merged: list[Event] = []
    for onset, duration, _ in spans:
        if merged and onset <= merged[-1].onset + merged[-1].duration + _TOUCHING:
            first = merged.pop()
            onset, duration = first.onset, max(first.duration, onset - first.onset + duration)
        merged.append(Event(onset, duration, SEIZURE))
    return merged


def _suspects(marks: list[Event], vocabulary: Vocabulary, duration: float) -> list[Event]:
    """The marks that look like a seizure."""
    kinds = [vocabulary.meaning(mark.label).kind for mark in marks]
    counts = Counter(mark.label for mark in marks)
    is_study = Kind.EXPERIMENT in kinds or any(
        mark.duration > BRIEF and not is_bad(mark, duration) for mark in marks
    )
    return [
        mark
        for mark, kind in zip(marks, kinds, strict=True)
        if kind is Kind.SEIZURE
        or (kind is Kind.SUSPECT and not _is_whole(mark, duration))
        or (kind is Kind.HINT and not is_study and counts[mark.label] <= _RARE and mark.onset > 1)
    ]


def _is_whole(event: Event, duration: float) -> bool:
    return event.onset <= 0 and event.duration >= duration


def _is_note_on(seizures: list[Event], mark: Event, vocabulary: Vocabulary) -> bool:
    kind, edge, _ = vocabulary.meaning(mark.label)
    margin = 0 if (kind, edge) == (Kind.SEIZURE, Edge.START) else _MARGIN
    return any(-margin <= mark.onset - s.onset <= s.duration + margin for s in seizures)


def _unclear_warning(
    unclear: list[Event],
    others: list[Event],
    vocabulary: Vocabulary,
    has_seizures: bool,
    clock: Clock,
) -> str:
    first = unclear[0]
    later = (mark for mark in others if mark.onset > first.onset)
    end = next((m for m in later if vocabulary.meaning(m.label).edge is Edge.END), None)
    shown = {
        mark.label: _quoted(mark, clock) for mark in sorted({*unclear, end or first}, reverse=True)
    }
    example = _term(first)
    if vocabulary.meaning(first.label).edge is Edge.END:
        example = f"START..{example}"
    elif first.duration <= BRIEF:
        example += f"..{_term(end) if end else 'END'}"
    effect = "no seizure is labelled there" if has_seizures else "it is unlabelled"
    return (
        f"A seizure may be meant by {listing([*shown.values()][::-1])}, but none is clear from "
        f'start to end, so {effect}. Name its marks, as in --seizure "{example}", or rule one '
        f"out with --seizure '!{_term(first)}'."
    )


def _term(mark: Event) -> str:
    """Its text as --seizure takes it, where a comma or two dots would cut it."""
    return re.sub(r"""[,"']|\.{2,}|\.$|^[.!]""", "*", mark.label)


def _quoted(mark: Event, clock: Clock) -> str:
    return f'"{mark.label}" at {clock.cite(mark.onset)}'
