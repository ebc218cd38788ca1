"""The table of domains. A domain is a way to split a window into bands.

A row says which bands the domain has, and what it asks of them. Computing a band's values is up
to each back end, which keeps a band maker for every domain that it offers.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from fastwav.errors import FastwavError, listing, one_of, several_of

Bands = str | Sequence[str] | Mapping[str, tuple[float, float]]  # as the user chooses them
BandEdges = dict[str, tuple[float, float]]  # the lowest and the highest frequency of each band

MAX_PACKET_LEVEL = 12  # the summaries of its 4,096 bands take up to 10 MB
RHYTHMS = {
    "delta": (0.4, 4.0),
    "theta": (4.0, 8.0),
    "alpha": (8.0, 12.0),
    "beta": (12.0, 30.0),
    "gamma": (30.0, 70.0),
}


class Domain(NamedTuple):
    """Bands either follow from the level, or are given by the user in Hz."""

    # All bands of a level, lowest first, with edges as fractions of the sampling rate.
    bands_of_level: Callable[[int], BandEdges] | None = None
    # Given (window, sfreq, low, high): what is wrong with such a band in Hz, if anything.
    band_fault: Callable[[int, float, float, float], str | None] = lambda *_: None
    mode: str | None = None  # the boundary mode, if the user's has no say

    def choose(self, bands: Bands | None, level: int) -> tuple[tuple[str, ...], tuple[Any, ...]]:
        """The names of the chosen bands, and their edges if these are given in Hz."""
        if not self.bands_of_level:
            edges = RHYTHMS if bands is None else _bands_in_hz(bands)
            return tuple(edges), tuple(edges.values())
        names = tuple(self.bands_of_level(level))
        if isinstance(bands, Mapping):
            in_hz = " or ".join(f'"{n}"' for n, row in DOMAINS.items() if not row.bands_of_level)
            raise FastwavError(
                f"Bands in Hz need the {in_hz} domain. "
                f"The bands of level {level} are {listing(names, 12)}."
            )
        return names if bands is None else several_of("band", bands, names), ()


def fourier_bins(window: int, sfreq: float, low: float, high: float) -> range:
    """The bins of a window's real FFT with `low <= frequency < high`."""
    return range(*np.searchsorted(np.fft.rfftfreq(window, 1 / sfreq), (low, high)))


@cache
def _octaves(level: int) -> BandEdges:
    details = {f"D{j}": (0.5 ** (j + 1), 0.5**j) for j in range(level, 0, -1)}
    return {f"A{level}": (0.0, 0.5 ** (level + 1))} | details


@cache
def _packets(level: int) -> BandEdges:
    if level > MAX_PACKET_LEVEL:
        raise FastwavError(
            f"Packets of level {level} are {2**level:,} bands a window, which would not fit in the "
            f"memory of a thread. Choose a level of at most {MAX_PACKET_LEVEL}."
        )
    width = 0.5 ** (level + 1)
    return {f"P{k}": (k * width, (k + 1) * width) for k in range(2**level)}


def _no_band_pass(window: int, sfreq: float, low: float, high: float) -> str | None:
    return None if low else "must start above 0 Hz to be a band-pass."


def _no_bins(window: int, sfreq: float, low: float, high: float) -> str | None:
    if fourier_bins(window, sfreq, low, high):
        return None
    return (
        f"holds none of the frequencies of a window of {window} samples, "
        f"which are {sfreq / window:g} Hz apart. Widen the band or the window."
    )


DOMAINS = {
    "wavelet": Domain(_octaves),
    "subband": Domain(_octaves),
    "butterworth": Domain(band_fault=_no_band_pass),
    "fourier": Domain(band_fault=_no_bins),
    "stationary": Domain(_octaves, mode="periodic"),
    "packet": Domain(_packets),
}


def _bands_in_hz(bands: Bands) -> BandEdges:
    """Bands from a mapping, from names of rhythms, or from text such as "theta,mu=8-13"."""
    if isinstance(bands, Mapping):
        pairs = [(str(name), edges) for name, edges in bands.items()]
    else:
        items = bands.split(",") if isinstance(bands, str) else bands
        pairs = [_parse_band(str(item)) for item in items]
    names = [name for name, _ in pairs]
    several_of("band", names, names)
    return {name: _band_range(name, edges) for name, edges in pairs}


def _parse_band(text: str) -> tuple[str, Any]:
    name, _, edges = (part.strip() for part in text.partition("="))
    return name, edges.split("-") if edges else RHYTHMS[one_of("band", name, RHYTHMS)]


def _band_range(name: str, edges: Any) -> tuple[float, float]:
    try:
        low, high = map(float, edges)
    except (TypeError, ValueError):
        low = high = math.nan
    if not 0 <= low < high < math.inf:
        raise FastwavError(f'Band "{name}" needs edges in Hz with 0 <= low < high, not {edges!r}.')
    return low, high
