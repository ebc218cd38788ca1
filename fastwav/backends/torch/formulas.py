"""torch's formula for each statistic, written so that gradients are finite on flat windows too."""

from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor

from fastwav.backends.torch.transform import CentredBand
from fastwav.spec import Spec
from fastwav.statistics import STATISTICS


def features(bands: list[CentredBand], spec: Spec) -> Tensor:
    """The (window, band, stat) of a full decomposition."""
    terms = [_BandTerms(band) for band in bands]
    columns = [
        FORMULAS[name](terms[band], *_compared(name, band, terms, spec))
        for band in spec.band_indices
        for name in spec.stats
    ]
    return torch.stack(columns, -1).unflatten(-1, (len(spec.bands), len(spec.stats)))


class _BandTerms:
    """What the statistics of a band share, each computed when it is first needed."""

    def __init__(self, band: CentredBand) -> None:
        self.centred, self.offset = band
        self.n = self.centred.shape[-1]

    @cached_property
    def values(self) -> Tensor:
        return self.centred + self.offset

    @cached_property
    def magnitudes(self) -> Tensor:
        return self.values.abs()

    @cached_property
    def mean_abs(self) -> Tensor:
        return self.magnitudes.mean(-1)

    @cached_property
    def energy(self) -> Tensor:
        return self.values.square().sum(-1)

    @cached_property
    def deviations(self) -> Tensor:
        shifted = self.centred - self.centred[:, :1]  # so that equal values give zeros
        return shifted - shifted.mean(-1, keepdim=True)

    @cached_property
    def var(self) -> Tensor:
        return self.deviations.square().sum(-1) / max(self.n - 1, 1)

    @cached_property
    def scores(self) -> Tensor:
        """Deviations in units of their RMS, so that no power of them overflows or vanishes."""
        return _quotient(self.deviations, _root(self.var * ((self.n - 1) / self.n))[:, None])

    @cached_property
    def rises(self) -> Tensor:
        return self.centred.diff()


def _compared(name: str, band: int, terms: list[_BandTerms], spec: Spec) -> list[_BandTerms]:
    """The other bands that a statistic's formula takes."""
    others, neighbour = STATISTICS[name].compares_with, spec.neighbour(band)
    if others == "neighbour" and neighbour is not None:
        return [terms[neighbour]]
    return terms if others == "all" else []


def _vanishes(values: Tensor) -> Tensor:
    return values < torch.finfo(values.dtype).tiny


def _quotient(top: Tensor, bottom: Tensor) -> Tensor:
    """For a bottom that is never negative. Masking the result alone would leave NaN gradients."""
    empty = _vanishes(bottom)
    return (top / bottom.masked_fill(empty, 1)).masked_fill(empty, 0)


def _root(values: Tensor) -> Tensor:
    empty = _vanishes(values)
    return values.masked_fill(empty, 1).sqrt().masked_fill(empty, 0)


def _mean(terms: Tensor) -> Tensor:
    return terms.sum(-1) / max(terms.shape[-1], 1)


def _entropy(band: _BandTerms) -> Tensor:
    p = _quotient(band.values, _root(band.energy)[:, None]).square()
    return 0 - (p * p.masked_fill(_vanishes(p), 1).log()).sum(-1)  # never a negative zero


def _ratio(band: _BandTerms, other: _BandTerms | None = None) -> Tensor:
    return _quotient(band.mean_abs, other.mean_abs) if other else torch.zeros_like(band.mean_abs)


def _zero_crossings(band: _BandTerms) -> Tensor:
    c = band.values
    return _mean((c[:, 1:] * c[:, :-1] < 0).to(c.dtype))


def _teager(band: _BandTerms) -> Tensor:
    """`c² − (c − before)(c + after)`, with nothing left to cancel."""
    before, after = band.rises[:, :-1], band.rises[:, 1:]
    return _mean(band.values[:, 1:-1] * (before - after) + before * after)


# Each takes its band, and then those that its row in the table of statistics compares it with.
FORMULAS: dict[str, Callable[..., Tensor]] = {
    "mean": lambda band: band.centred.mean(-1) + band.offset[:, 0],
    "min": lambda band: band.values.amin(-1),
    "max": lambda band: band.values.amax(-1),
    "mean_abs": lambda band: band.mean_abs,
    "min_abs": lambda band: band.magnitudes.amin(-1),
    "max_abs": lambda band: band.magnitudes.amax(-1),
    "energy": lambda band: band.energy,
    "power": lambda band: band.energy / band.n,
    "var": lambda band: band.var,
    "std": lambda band: _root(band.var),
    "skewness": lambda band: (band.scores**3).mean(-1),
    "kurtosis": lambda band: band.scores.square().square().mean(-1) - 3,
    "entropy": _entropy,
    "ratio": _ratio,
    "relative_energy": lambda band, *every: _quotient(band.energy, sum(b.energy for b in every)),
    "line_length": lambda band: _mean(band.rises.abs()),
    "zero_crossings": _zero_crossings,
    "teager": _teager,
}
