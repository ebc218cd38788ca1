"""What became of each recording in a job."""

import logging
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from textwrap import indent

from fastwav.display import Block, Printable, at_most
from fastwav.errors import FastwavError, warn
from fastwav.jobs.remarks import in_brief
from fastwav.labels.census import Census
from fastwav.labels.events import Annotations
from fastwav.wording import count

MOST_IN_AN_ERROR = 20
MOST_SHOWN = 10  # failures, and warnings
REPEAT_SECONDS = 60  # A warning this old has scrolled away, and is repeated at the end.

log = logging.getLogger("fastwav")


@dataclass(repr=False)
class Summary(Printable):
    """What became of each recording in a job.

    Attributes
    ----------
    done
        The ids of the recordings that this run finished.
    skipped
        The ids of those that were finished already.
    failed
        The cause for each id that could not be done.
    warnings
        Sentences on the job as a whole, and on single recordings, which start with the id.
    census
        How many seizures the labels hold in how many recordings, which other labels occur, and
        how many recordings are unlabelled. Print it to check that labels were read as meant.
    """

    done: list[str] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    census: Census = field(default_factory=Census, compare=False)

    def __str__(self) -> str:
        counts = f"{len(self.done)} done, {len(self.skipped)} skipped, {len(self.failed)} failed"
        return f"{counts}, {count(len(self.warnings), 'warning')}"

    def _blocks(self) -> Iterator[Block]:
        yield from (str(self), f"Labels: {self.census}.")
        ids = {*self.done, *self.skipped, *self.failed}
        parts = [warning.partition(": ") for warning in self.warnings]
        warnings = ["".join(part) for part in parts if part[0] not in ids]
        warnings += in_brief((id, text) for id, _, text in parts if id in ids)
        yield from at_most(MOST_SHOWN, [f"Failed: {x}" for x in in_brief(self.failed.items())])
        yield from at_most(MOST_SHOWN, [f"Warning: {warning}" for warning in warnings])


class Tally:
    """Gathers a Summary as results come in, and tells the user."""

    def __init__(self) -> None:
        self.done: list[str] = []
        self.skipped: list[str] = []
        self.failed: dict[str, str] = {}
        self.annotations: dict[str, Annotations] = {}  # of the finished recordings
        self._announced: dict[str, float] = {}  # and when
        self._notes: list[tuple[str, str]] = []

    def announce(self, warning: str) -> None:
        """Warn now, since the user may want to stop the job."""
        self._announced[warning] = time.monotonic()
        warn(warning)

    def note(self, id: str, warnings: tuple[str, ...]) -> None:
        self._notes += ((id, warning) for warning in warnings)

    def close(self) -> Summary:
        """Log the census, warnings and failures. Raise if nothing at all could be done."""
        failed = dict(sorted(self.failed.items()))
        if not self.done and not self.skipped:
            raise FastwavError(nothing_done(failed))
        census = Census.of(self.annotations[id] for id in sorted(self.annotations))
        log.info("Labels: %s.", census)
        notes = sorted(self._notes)
        old = [w for w, when in self._announced.items() if time.monotonic() > when + REPEAT_SECONDS]
        for note in old + in_brief(notes):
            log.warning("Warning: %s", note)
        for line in in_brief(failed.items()):
            log.warning("Failed: %s", line)
        warnings = [*self._announced, *sorted(f"{id}: {text}" for id, text in notes)]
        return Summary(sorted(self.done), sorted(self.skipped), failed, warnings, census)


def nothing_done(failed: dict[str, str]) -> str:
    """The error message for a job in which every recording failed."""
    lines = at_most(MOST_IN_AN_ERROR, in_brief(failed.items()))
    if len(failed) == 1:
        return lines[0]
    return f"None of the {len(failed)} recordings could be done.\n" + indent("\n".join(lines), "  ")
