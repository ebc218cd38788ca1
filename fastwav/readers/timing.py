"""The sampling rate and the gaps that follow from a time for each sample.

Such times come in two kinds. A sample clock gives even steps, and any longer step is a gap. Stamps
of arrival tell when a computer received each row: they come in bursts, jitter and may step back,
so only a line fitted to them all gives the rate, and only a delay that lasts is a gap.
"""

import math
from fractions import Fraction
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import FastwavError
from fastwav.readers.contents import stated_rate
from fastwav.signals.recording import Segment, back_to_back

Times = NDArray[np.float64]
Edges = NDArray[np.intp]  # the first row of each segment, and the count of rows

_SLOWEST = 10  # Hz. Times without a unit that imply less are more likely in ms, or a count.
_FASTEST = 50_000  # Hz. Rows that follow each other faster, between pauses, are a burst.
_CLOCK_ERROR = 0.02  # by which an amplifier's true rate may miss its nominal one
_SHORTEST_DELAY = 0.1  # seconds, for a gap among stamps of arrival
_TOO_SHORT = 1e-12  # for a step between samples, in any unit
_NEARBY_ROWS = 512
_AT_ONCE = 1 << 22  # times held in memory
_UNITS = (1, 1e-3, 1e-6, 1e-9)


class Timing(NamedTuple):
    """What a column of times says. Without one, there is only the rate that was given."""

    sfreq: float | None
    segments: tuple[Segment, ...] | None = None
    warnings: tuple[str, ...] = ()


class _Fit(NamedTuple):
    edges: Edges
    step: float  # in the unit of the times
    error: float  # of the step, relative
    jitter: float = 0  # how far stamps of arrival stray from the line; 0 for a sample clock


@lru_cache(maxsize=256)
def nominal_rate(rate: float) -> float:
    """The rate that was meant: 173.61 if it was kept as float32, and 300 for 1 / 3333.333 µs."""
    for denominator, tolerance in ((1, 1.1e-6), (10, 1e-7), (100, 1e-7)):
        simple = float(Fraction(rate).limit_denominator(denominator))
        if math.isclose(simple, rate, rel_tol=tolerance):
            return simple
    return rate


def read_timing(
    times: Times, unit: float | None, given: float | None, stated: float | None = None
) -> Timing:
    """The rate and the segments. `given` is `--sfreq`, and `stated` the file's own rate."""
    expected = stated or given
    try:
        fit, unit = _fit(times - times[0], unit or _epoch_unit(times[0]), expected)
    except FastwavError as error:
        if stated is None:
            raise
        cause = str(error).partition(". ")[0]
        return Timing(stated, None, (f"Its times were not used, since {cause}.",))
    onsets = np.round((times[fit.edges[:-1]] - times[0]) * unit, 9)
    rate, warnings = _choose_rate(fit, unit, given, stated)
    lengths = np.diff(fit.edges)
    if fit.jitter:  # A late stamp must not put a segment's start within the one before.
        elapsed = fit.edges[:-1] / rate
        onsets = elapsed + np.maximum.accumulate(onsets - elapsed)
    return Timing(rate, back_to_back(lengths, onsets), warnings)


def read_stored_timing(times: Any, unit: float | None, given: float | None) -> Timing:
    """`read_timing` for an array on disk. A long one is read in parts, as a sample clock."""
    head = np.asarray(times[:_AT_ONCE], float)
    if times.shape[0] == len(head):
        return read_timing(head, unit, given)
    fit, unit = _fit(head - head[0], unit or _epoch_unit(head[0]), given)
    longest = 1.6 * fit.step + 2 * fit.jitter
    starts, onsets, span = [0], [0.0], 0.0
    for first in range(0, times.shape[0] - 1, _AT_ONCE):
        part = np.asarray(times[first : first + _AT_ONCE + 1], float) - head[0]
        steps = np.diff(part)
        if not (advances := steps >= -2 * fit.jitter).all():
            raise _uneven("goes back in time", first + int(advances.argmin()) + 1)
        gaps = np.flatnonzero(steps > longest) + 1
        starts += (first + gaps).tolist()
        onsets += (part[gaps] * unit).tolist()
        span += float(steps[steps <= longest].sum())
    fit = fit._replace(step=span / (times.shape[0] - len(starts)))
    rate, warnings = _choose_rate(fit, unit, given, None)
    return Timing(rate, back_to_back(np.diff([*starts, times.shape[0]]), onsets), warnings)


def _choose_rate(
    fit: _Fit, unit: float, given: float | None, stated: float | None
) -> tuple[float, tuple[str, ...]]:
    exact = 1 / (fit.step * unit)
    rate = _simplest(exact, fit.error)
    if stated and math.isclose(exact, stated, rel_tol=max(fit.error, _CLOCK_ERROR)):
        return stated, ()
    if stated:
        used = stated if fit.jitter else rate
        both = f"It states a rate of {stated:g} Hz, but its times give {rate:g} Hz"
        return used, (f"{both}; {used:g} Hz was used.",)
    if given and math.isclose(exact, given, rel_tol=_tolerance(fit)):
        return given, ()
    rate, warnings = stated_rate(rate, given)
    if fit.jitter > 4 * fit.step:
        uneven = f"Its times are uneven by {fit.jitter * unit:.2g} s"
        warnings += (f"{uneven}, so a rate of {rate:g} Hz was fitted to them all.",)
    return rate, warnings


def _fit(times: Times, unit: float | None, expected: float | None) -> tuple[_Fit, float]:
    """The line through times that start at 0, and their unit in seconds."""
    if not np.isfinite(times).all():
        raise _uneven("has no time", int(np.argmin(np.isfinite(times))))
    if abs(times).max() < _TOO_SHORT:
        raise _uneven("does not advance", 0)
    fit = _fit_clock(times)
    if fit is None or _is_bursts(fit, times, unit or 1, expected):
        rough = _rough_step(times)
        unit = unit or _implied_unit(rough, 0.3, expected)
        return _fit_arrivals(times, rough, unit), unit
    return fit, unit or _implied_unit(fit.step, _tolerance(fit), expected)


def _fit_clock(times: Times) -> _Fit | None:
    """The fit of a sample clock. None unless the steps are even, but for rounding and gaps."""
    steps = np.diff(times)
    usual = np.median(steps)
    gaps = np.flatnonzero(steps > 1.6 * usual) + 1
    # Many long steps are not gaps, but times that were rounded to less than the step.
    if steps.min() <= 0.4 * usual or usual < _TOO_SHORT or len(gaps) > 1 + len(times) // 50:
        return None
    edges = np.array([0, *gaps, len(times)])
    starts, lengths = edges[:-1], np.diff(edges)
    span = float((times[edges[1:] - 1] - times[starts]).sum())
    step = span / int((lengths - 1).sum())
    delays = times - step * np.arange(len(times))
    drift = float(abs(delays - np.repeat(delays[starts], lengths)).max())
    error = max(2 * len(starts) * drift / span, 1e-9)
    return _Fit(edges, step, error) if drift <= 2 * max(step, steps.min()) else None


def _is_bursts(fit: _Fit, times: Times, unit: float, expected: float | None) -> bool:
    """Whether what look like gaps are only the waits between packets of rows."""
    if len(fit.edges) == 2:
        return False
    fastest = 1 / (fit.step * unit)
    if expected and fastest > 1.5 * expected:
        return math.isclose(_rough_step(times) * unit * expected, 1, rel_tol=0.3)
    return fastest > _FASTEST


def _rough_step(times: Times) -> float:
    """The mean step over stretches that are longer than a burst, leaving out those with a gap."""
    lag = min(max(len(times) // 4, 1), 4 * _NEARBY_ROWS)
    steps = (times[lag:] - times[:-lag]) / lag
    usual = float(np.quantile(steps, 0.5, method="higher"))
    if usual < _TOO_SHORT:
        back = np.diff(times) < 0
        raise _uneven("goes back in time" if back.any() else "does not advance", back.argmax() + 1)
    return float(steps[abs(steps - usual) <= usual / 2].mean())


def _fit_arrivals(times: Times, step: float, unit: float) -> _Fit:
    steps = np.diff(times)
    if -steps.min() > min(np.ptp(times) / 20, 1 / unit):
        raise _uneven("goes back in time", int(steps.argmin()) + 1)
    edges = _lasting_delays(times, step, _SHORTEST_DELAY / unit)
    parts = [times[start:stop] - times[start:stop].mean() for start, stop in pairwise(edges)]
    rows = np.concatenate([np.arange(len(part)) - (len(part) - 1) / 2 for part in parts])
    centred = np.concatenate(parts)
    if (covariance := float(rows @ centred)) <= 0:
        raise _uneven("does not advance", 0)
    step = covariance / float(rows @ rows)
    residuals, span = centred - step * rows, step * len(times)
    strays = float(np.quantile(abs(residuals), 0.95))
    if strays > max(2 * steps[steps > 0].min(), min(span / 20, 2 / unit + span * 1e-4)):
        raise _uneven("is not evenly spaced", int(abs(residuals).argmax()))
    # Quick jitter averages out. What is left of it in eighths of the recording can tilt the line.
    slow = np.ptp([part.mean() for part in np.array_split(residuals, min(len(times), 8))])
    jitter = max(float(np.ptp(residuals)), step * 1e-9)
    return _Fit(edges, step, max(3 * float(slow), jitter / 10) * len(parts) / span, jitter)


def _lasting_delays(times: Times, step: float, shortest: float) -> Edges:
    """The edges of segments. Rows are never early, so after a gap even the promptest are late."""
    delays = times - step * np.arange(len(times))
    blocks = np.array_split(delays, max(len(times) // _NEARBY_ROWS, 4))
    jitter = np.quantile([np.ptp(block) for block in blocks if len(block)], 0.5, method="lower")
    least = max(shortest, 2 * step, 1.5 * jitter)
    edges = [0]
    for row in (np.flatnonzero(np.diff(delays) > least) + 1).tolist():
        before = delays[max(row - _NEARBY_ROWS, edges[-1]) : row].min()
        if delays[row : row + _NEARBY_ROWS].min() - before > least / 2:
            edges.append(row)
    return np.array([*edges, len(times)])


def _uneven(cause: str, row: Any) -> FastwavError:
    return FastwavError(
        f"its time column {cause} at sample {row + 1:,}. Mend the times, or remove that column "
        "and give the rate with --sfreq."
    )


def _tolerance(fit: _Fit) -> float:
    """How far a rate may be from that of the times, and still agree with them."""
    return max(fit.error, _CLOCK_ERROR if fit.jitter > 4 * fit.step else 1e-6)


def _epoch_unit(first: float) -> float | None:
    """The unit in which a time is one of this century, counted from 1970."""
    return next((unit for unit in _UNITS if 9.4e8 < first * unit < 4.1e9), None)


def _implied_unit(step: float, tolerance: float, sfreq: float | None) -> float:
    if sfreq is not None:
        # Seconds, a count of samples, or a fraction of a second
        for unit in (1, 1 / sfreq, *_UNITS[1:]):
            if math.isclose(step * unit * sfreq, 1, rel_tol=tolerance):
                return unit
    if 1 / step > _SLOWEST:
        return 1
    raise FastwavError(
        f"its times rise by {step:g} a row, in a unit that it does not state. Head that "
        'column "time (s)" or "time (ms)", or give the matching rate with --sfreq.'
    )


def _simplest(rate: float, error: float) -> float:
    """The rate with the fewest decimals that the times allow: 256, not 255.9997."""
    choices = (round(rate, decimals) for decimals in range(10))
    return next((c for c in choices if c and math.isclose(c, rate, rel_tol=error)), rate)
