"""A column of times: its unit, the sampling rate that it implies, and its gaps."""

import math
import re
from datetime import UTC, datetime
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.delimited import TIME_UNITS, heading_words, parse_clock
from fastwav.errors import FastwavError
from fastwav.readers.contents import stated_rate
from fastwav.signals.recording import Segment, back_to_back

_TIME_WORDS = {"t", "time", "timestamp", "stamp", "elapsed", "datetime", "date", "zeit", "in"}
_INDEX = re.compile(r"|#|n|i|id|idx|index|unnamed: 0|sample[ _]?(?:s|index|number|no\.?|#)?")
_SLOWEST = 10  # Hz. Times without a unit that imply less are more likely in ms, or a count.


class Timing(NamedTuple):
    """What a column of times says. Without one, there is only the rate that was given."""

    sfreq: float | None
    segments: tuple[Segment, ...] | None = None
    warnings: tuple[str, ...] = ()


def is_time_name(name: str) -> bool:
    words = heading_words(name)
    return bool(words) and all(word in _TIME_WORDS or word in TIME_UNITS for word in words)


def is_index_name(name: str) -> bool:
    return bool(_INDEX.fullmatch(name.casefold()))


def parse_timestamp(cell: str) -> float | None:
    """The seconds in a clock time or an ISO 8601 date and time; None if the cell holds neither."""
    if not re.search(r"\d:\d\d:\d", cell):
        return None
    try:
        moment = datetime.fromisoformat(cell)
    except ValueError:
        return parse_clock(cell)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def past_midnight(times: NDArray[np.float64]) -> NDArray[np.float64]:
    """Times of day that go on rising when the clock starts again."""
    return times + 86400 * np.cumsum(np.diff(times, prepend=times[0]) < -43200)


def rises_steadily(values: NDArray[np.float64]) -> bool:
    """Whether a column without a name is time or a count. No biological signal does this."""
    if len(values) < 8 or not np.isfinite(values).all():
        return False
    steps = np.diff(values)
    usual = np.median(steps)
    return bool(steps.min() >= 0 and usual > 0 and np.mean(abs(steps - usual) <= usual / 2) > 0.9)


def read_timing(times: NDArray[np.float64], unit: float | None, sfreq: float | None) -> Timing:
    """The rate and the segments. `sfreq` serves where the times leave the rate open."""
    edges = _gap_edges(times)
    step, error = _step(times, edges)
    unit = unit or _implied_unit(step, error, sfreq)
    if unit is None:
        raise FastwavError(
            f"its times rise by {step:g} a row, in a unit that it does not state. Head that "
            'column "time (s)" or "time (ms)", or give the matching rate with --sfreq.'
        )
    rate = 1 / (step * unit)
    agrees = sfreq is not None and math.isclose(rate, sfreq, rel_tol=max(error, 1e-6))
    rate, warnings = stated_rate(None if agrees else _simplest(rate, error), sfreq)
    onsets = np.round((times[edges[:-1]] - times[0]) * unit, 9)
    return Timing(rate, back_to_back(np.diff(edges), onsets), warnings)


def _gap_edges(times: NDArray[np.float64]) -> NDArray[np.intp]:
    """The first row of each segment, and the count of rows."""
    if not np.isfinite(times).all():
        raise _uneven("has no time", int(np.argmin(np.isfinite(times))))
    steps = np.diff(times)
    if (steps < 0).any():
        raise _uneven("goes back in time", int(np.argmax(steps < 0)) + 1)
    if not steps.any():
        raise _uneven("does not advance", 0)
    gaps = np.flatnonzero(steps > 1.6 * np.median(steps)) + 1
    # Many long steps are not gaps, but times that were rounded to less than the step.
    return np.array([0, *(gaps if len(gaps) <= 1 + len(times) // 50 else ()), len(times)])


def _step(times: NDArray[np.float64], edges: NDArray[np.intp]) -> tuple[float, float]:
    """The time between samples, and its relative uncertainty from the rounding of the times."""
    starts, lengths = edges[:-1], np.diff(edges)
    span = float((times[edges[1:] - 1] - times[starts]).sum())
    if not span:
        raise _uneven("does not advance", 0)
    step = span / int((lengths - 1).sum())
    drift = times - times[0] - step * np.arange(len(times))
    drift = abs(drift - np.repeat(drift[starts], lengths))
    steps = np.diff(times)
    if drift.max() > 2 * max(step, steps[steps > 0].min()):
        raise _uneven("is not evenly spaced", int(drift.argmax()))
    return step, max(2 * len(starts) * float(drift.max()) / span, 1e-9)


def _uneven(cause: str, row: int) -> FastwavError:
    return FastwavError(
        f"its time column {cause} at sample {row + 1:,}. Mend the times, or remove that column "
        "and give the rate with --sfreq."
    )


def _implied_unit(step: float, error: float, sfreq: float | None) -> float | None:
    if sfreq is not None:
        # Seconds, a count of samples, or a fraction of a second
        for unit in (1, 1 / sfreq, 1e-3, 1e-6, 1e-9):
            if math.isclose(step * unit * sfreq, 1, rel_tol=max(error, 1e-6)):
                return unit
    return 1 if 1 / step > _SLOWEST else None


def _simplest(rate: float, error: float) -> float:
    """The rate with the fewest decimals that the times allow: 256, not 255.9997."""
    choices = (round(rate, decimals) for decimals in range(10))
    return next((c for c in choices if c and math.isclose(c, rate, rel_tol=error)), rate)
