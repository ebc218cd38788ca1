"""How often each channel of a recording had a fault, and what to tell the user of it.

`meter.py` finds the faults. They are only reported: no feature depends on them.
"""

from collections.abc import Collection, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from fastwav.errors import listing
from fastwav.signals.preparation import Preparation

MAINS = (50, 60)  # Hz
LARGE = 500  # µV from the mean of the same second, so that an offset does not count

# What a channel with each fault is, by its name in stores and datasets, in the kernel's order
FAULTS = {
    "flat": "flat or NaN",
    "clipped": "clipped",
    "large": f"beyond {LARGE} µV",
    **{f"mains_{hertz}": f"dominated by {hertz} Hz" for hertz in MAINS},
}
WARNING_SHARE = 0.1
_LOWPASS_STOP = 1.25  # times its edge: where a low-pass has removed all


class Quality(NamedTuple):
    """Of the seconds that were examined, how many had each fault in each channel."""

    examined: int
    counts: tuple[tuple[int, ...], ...]  # (fault, channel)

    @classmethod
    def of(cls, examined: int, counts: NDArray[Any]) -> Self:
        return cls(examined, tuple(map(tuple, counts.tolist())))

    @classmethod
    def total(cls, parts: Iterable[Self | None]) -> Self | None:
        """The quality of a whole recording. None if that of any part is unknown."""
        parts = list(parts)
        known = [part for part in parts if part]
        examined = sum(part.examined for part in known)
        if not examined or len(known) < len(parts):
            return None
        if len(known) == 1:
            return known[0]
        return cls.of(examined, np.sum([part.counts for part in known], axis=0))

    def shares(self) -> dict[str, NDArray[np.float64]]:
        """For each fault, the share of the time that each channel had it."""
        return dict(zip(FAULTS, np.divide(self.counts, self.examined), strict=True))

    def pick(self, rows: Sequence[int]) -> Self:
        return self.of(self.examined, np.take(self.counts, rows, axis=1))

    def to_json(self) -> dict[str, Any]:
        return {"examined": self.examined, **dict(zip(FAULTS, self.counts, strict=True))}

    @classmethod
    def from_json(cls, stored: Any) -> Self | None:
        """None if the figures are absent or damaged. No result depends on them."""
        with suppress(KeyError, TypeError, ValueError):
            return cls.of(int(stored["examined"]), np.array([stored[name] for name in FAULTS], int))
        return None


def quality_warnings(
    quality: Quality | None,
    channels: Sequence[str],
    sfreq: float,
    preparation: Preparation,
    *,
    remedy: str = "{} would remove it.",
    known_flat: Collection[str] = (),
) -> tuple[str, ...]:
    """Name the worst channels for each fault, but not for mains that is kept from the features.

    `sfreq` is the rate after `preparation`, and `remedy` has a place for the flag against mains.
    """
    if not quality or max(map(max, quality.counts)) < WARNING_SHARE * quality.examined:
        return ()
    shares = quality.shares()
    shares["flat"][np.isin(channels, list(known_flat))] = 0
    worst = {fault: _worst(channels, share) for fault, share in shares.items()}
    hums = {hertz: worst.pop(f"mains_{hertz}") for hertz in MAINS}
    hums = {hz: names for hz, names in hums.items() if names and _passes(hz, sfreq, preparation)}
    warnings = []
    if faults := [f"{FAULTS[fault]} in {names}" for fault, names in worst.items() if names]:
        warnings.append(f"For part of the time, the signal is {'; '.join(faults)}.")
    if hums:
        found = "; ".join(f"of {hertz} Hz dominates {names}" for hertz, names in hums.items())
        notch = ",".join(f"{hertz:g}" for hertz in sorted({*hums, *(preparation.notch or ())}))
        warnings.append(f"Mains {found}. {remedy.format(f'--notch {notch}')}")
    return tuple(warnings)


def _worst(channels: Sequence[str], shares: NDArray[Any]) -> str:
    rows = [row for row in np.argsort(-shares, kind="stable") if shares[row] >= WARNING_SHARE]
    return listing([f"{channels[row]} ({100 * shares[row]:.0f} %)" for row in rows], 4)


def _passes(hertz: float, sfreq: float, preparation: Preparation) -> bool:
    """Whether a tone gets through the resampler and the filters."""
    lowest, highest = preparation.highpass or 0, _LOWPASS_STOP * (preparation.lowpass or sfreq)
    notched = any(abs(hertz - notch) < 0.5 for notch in preparation.notch or ())
    return lowest < hertz < min(highest, sfreq / 2) and not notched
