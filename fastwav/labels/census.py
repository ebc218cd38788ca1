"""The count of a set of recordings' labels, by which a user notices that they were misread."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Self

from fastwav.errors import listing
from fastwav.labels.events import SEIZURE, Annotations
from fastwav.wording import count


@dataclass(frozen=True)
class Census:
    """How some recordings are labelled.

    Attributes
    ----------
    recordings, with_seizures, unlabelled
        How many there are, how many have a seizure, and how many have no labels.
    seizures
        How many they have in all.
    seizure_texts, other_labels
        How often each text marks a seizure, and how many events have each other label.
    """

    recordings: int = 0
    with_seizures: int = 0
    unlabelled: int = 0
    seizures: int = 0
    seizure_texts: dict[str, int] = field(default_factory=dict)
    other_labels: dict[str, int] = field(default_factory=dict)

    @classmethod
    def of(cls, recordings: Iterable[Annotations]) -> Self:
        recordings = list(recordings)
        labels = Counter(event.label for each in recordings for event in each.events or ())
        ill = [r for r in recordings if any(event.label == SEIZURE for event in r.events or ())]
        texts = Counter(event.label for each in ill for event in each.seizures_as_written())
        return cls(
            recordings=len(recordings),
            with_seizures=len(ill),
            unlabelled=sum(each.events is None for each in recordings),
            seizures=labels.pop(SEIZURE, 0),
            seizure_texts=dict(texts.most_common()),
            other_labels=dict(labels.most_common()),
        )

    def __str__(self) -> str:
        if self.unlabelled == self.recordings:  # "0 seizures" would read as a finding
            return f"none; {self.unlabelled:,} unlabelled"
        recordings = count(self.recordings, "recording")
        text = f"{count(self.seizures, 'seizure')} in {self.with_seizures:,} of {recordings}"
        if self.seizure_texts.keys() - {SEIZURE}:
            text += f", marked as {listing([_quoted(name) for name in self.seizure_texts], 4)}"
        others = [f"{number:,} {_quoted(name)}" for name, number in self.other_labels.items()]
        named = f"other labels: {listing(others, 8)}" if others else "no other labels"
        return f"{text}; {self.unlabelled:,} unlabelled; {named}"


def case_warnings(recordings: Iterable[Annotations]) -> list[str]:
    """Warn of names that differ only in case, which could put a person on both sides of a split."""
    recordings = list(recordings)
    events = (event for each in recordings for event in each.events or ())
    names = {
        "subjects": {each.subject for each in recordings if each.subject},
        "labels": {event.label for event in events if event.duration},
    }
    warnings = []
    for kind, spellings in names.items():
        counts = Counter(name.casefold() for name in spellings)
        if alike := [name for name in sorted(spellings) if counts[name.casefold()] > 1]:
            quoted = [_quoted(name) for name in sorted(alike, key=str.casefold)]
            warnings.append(
                f"The {kind} {listing(quoted)} differ only in case, and count as different. "
                "If they are the same, spell them alike."
            )
    return warnings


def _quoted(text: str) -> str:
    return f'"{text[:40]}"'
