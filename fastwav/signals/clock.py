"""Times within a recording as people read them: the time of day, or else the time elapsed."""

import re
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Any

from fastwav.errors import FastwavError
from fastwav.units import DAY, check_seconds

_TIME = re.compile(r"(\+?)(\d{1,4}):([0-5]\d)(?::([0-5]\d(?:\.\d+)?))?")


def hours(seconds: float) -> str:
    """A length of time as "13:53:21"."""
    minutes, rest = divmod(round(abs(seconds)), 60)
    return f"{'-' if seconds <= -1 else ''}{minutes // 60}:{minutes % 60:02}:{rest:02}"


@dataclass(frozen=True)
class Clock:
    """Names the moments of a recording, which are seconds from its `start`.

    The clock runs on evenly from the start as the file states it. It knows no daylight saving.
    """

    start: datetime | None = None

    @property
    def offset(self) -> float:
        """The seconds from the midnight before the start."""
        if self.start is None:
            return 0
        midnight = self.start.replace(hour=0, minute=0, second=0, microsecond=0)
        return (self.start - midnight).total_seconds()

    def date(self, seconds: float) -> str:
        assert self.start is not None
        return f"{self.start + timedelta(seconds=seconds):%Y-%m-%d}"

    def at(self, seconds: float) -> str:
        """As "10:08:21 on day 2", or without a start as "13:53:21 elapsed"."""
        return self._reading(seconds) + self._qualifier(seconds)

    def span(self, first: float, last: float) -> str:
        """As "10:08:21 to 10:10:51 on day 2"."""
        if self._qualifier(first) == self._qualifier(last):
            return f"{self._reading(first)} to {self.at(last)}"
        return f"{self.at(first)} to {self.at(last)}"

    def cite(self, seconds: float) -> str:
        """The seconds by which a label file gives a moment, and the clock's reading if it helps."""
        if self.start is None and seconds < 600:
            return f"{seconds:g} s"
        return f"{seconds:.10g} s ({self.at(seconds)})"

    def parse(self, name: str, value: Any) -> float:
        """The moment that an option names: "90s", an elapsed "+13:53:21", or the first "10:08"."""
        if not isinstance(value, str) or not (match := _TIME.fullmatch(value.strip())):
            return check_seconds(name, value)
        seconds = int(match[2]) * 3600 + int(match[3]) * 60 + float(match[4] or 0)
        if match[1]:
            return seconds
        if self.start is None or seconds >= DAY:
            cause = "is no time of day" if self.start else "needs a start time, and there is none"
            raise FastwavError(f"{name} {value} {cause}. For the time elapsed, write +{value}.")
        # A start of 20:15:00.4 is shown as 20:15:00, which must not mean the next evening.
        return 0 if 0 <= self.offset - seconds < 1 else (seconds - self.offset) % DAY

    def _reading(self, seconds: float) -> str:
        if self.start is None:
            return hours(int(seconds))
        return hours(int(self.offset + seconds) % DAY).zfill(8)

    def _qualifier(self, seconds: float) -> str:
        if self.start is None:
            return " elapsed"
        day = int((self.offset + seconds) // DAY) + 1
        return f" on day {day}" if day != 1 else ""


ELAPSED = Clock()  # of a recording whose start is unknown
