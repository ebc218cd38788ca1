"""What counts as a seizure. The events of every format pass through `standardize`."""

import re
from collections.abc import Iterable

from fastwav.signals.recording import Event

SEIZURE = "seizure"
BACKGROUND = "background"

_SEIZURE = re.compile(r"sz(?:[_-].*)?|seiz|seizure", re.IGNORECASE)
_SEIZURE_WORD = re.compile(r"seizure|\bsz\b", re.IGNORECASE)


def is_seizure(label: str) -> bool:
    return bool(_SEIZURE.fullmatch(label))


def standardize(events: Iterable[Event]) -> tuple[Event, ...]:
    """In order of time, with one spelling for seizures, and without those that mark background."""
    kept = (event for event in events if event.label.lower() not in ("bckg", BACKGROUND))
    return tuple(sorted(e._replace(label=SEIZURE) if is_seizure(e.label) else e for e in kept))


def seizure_warnings(events: tuple[Event, ...], duration: float) -> tuple[str, ...]:
    """Signs that seizures were meant, but that no window will be labelled as one."""
    warnings = []
    if late := [e for e in events if e.label == SEIZURE and e.onset >= duration]:
        warnings.append(
            f"A seizure is annotated at {late[0].onset:g} s, but the recording ends at "
            f"{duration:g} s. Check that the annotations are its own, and in seconds."
        )
    if marks := [e for e in events if not e.duration and _SEIZURE_WORD.search(e.label)]:
        warnings.append(
            f'The event "{marks[0].label}" at {marks[0].onset:g} s has no duration, so it labels '
            "no window. Give it one in an events table."
        )
    return tuple(warnings)
