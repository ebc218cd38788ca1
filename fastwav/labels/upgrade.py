"""The labels of stores that keep no marks, whose events were read with fewer seizure words."""

from fastwav.labels.events import SEIZURE, Annotations, interpret
from fastwav.labels.vocabulary import Vocabulary
from fastwav.signals.recording import Event

READ_ANEW = (
    "Its labels were stored by a fastwav that knew fewer marks of seizures, and are corrected on "
    "reading. Run the command that made the store again to check and store them."
)


def upgraded(
    stored: Annotations, file_events: tuple[Event, ...] | None, duration: float
) -> Annotations:
    """Interpret the stored events as marks, once "sz_onset" and its like have their texts back."""
    if stored.events is None:
        return stored
    texts = {e[:2]: e.label for e in file_events or () if e.label.lower().startswith("sz")}
    marks = (
        event._replace(label=texts.get(event[:2], SEIZURE)) if event.label == SEIZURE else event
        for event in stored.events
    )
    found = interpret(marks, Vocabulary(), duration)
    if found.events == stored.events:
        return stored._replace(marks=found.marks)
    kept = (warning for warning in stored.warnings if "has no duration" not in warning)
    warnings = tuple(dict.fromkeys((*kept, *found.warnings, READ_ANEW)))
    return found._replace(subject=stored.subject, warnings=warnings)
