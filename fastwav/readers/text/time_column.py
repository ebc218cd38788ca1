"""A column of times: its heading, its cells, and telling it from a column that counts rows."""

import re
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from fastwav.delimited import parse_clock
from fastwav.units import DAY

_INDEX = re.compile(
    r"|#|n|i|id|idx|index|unnamed: 0|sample[ _]?(?:s|index|number|no\.?|#|interval)?|count(?:er)?"
)
_MINUTES = re.compile(r"(\d{1,4}):([0-5]\d[.,]\d+)")
_BRACKETED = re.compile(r"\[([\d:.]+)(?: [\d/]+)?\]")  # PhysioNet's [23:59:59.996 01/02/2003]


def is_index_name(name: str) -> bool:
    return bool(_INDEX.fullmatch(name.casefold()))


def parse_timestamp(cell: str) -> float | None:
    """The seconds in a clock time or an ISO 8601 date and time; None if the cell holds neither."""
    if ":" not in cell:
        return None
    if match := _MINUTES.fullmatch(cell):
        return 60 * int(match[1]) + float(match[2].replace(",", "."))
    if match := _BRACKETED.fullmatch(cell):
        return parse_clock(match[1])
    if not re.search(r"\d:\d\d:\d", cell):
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return parse_clock(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def past_midnight(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Times of day that go on rising when the clock starts again."""
    return times + DAY * np.cumsum(np.diff(times, prepend=times[0]) < -DAY / 2)


def rises_steadily(values: NDArray[np.float64]) -> bool:
    """Whether a column without a name is time or a count. No biological signal does this."""
    if len(values) < 8 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    return bool(steps.min() >= 0 and usual > 0 and np.mean(abs(steps - usual) <= usual / 2) > 0.9)


def counts_around(values: NDArray[np.float64]) -> bool:
    """Whether a column counts packets and starts again, as 0 to 255 does. Some may be lost."""
    if len(values) < 8 or (values != np.rint(values)).any():
        return False
    steps = np.diff(values)
    return bool(values.min() >= 0 and max(np.mean(steps == 1), np.mean(steps == 2)) > 0.9)
