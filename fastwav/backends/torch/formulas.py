"""torch's formula for each statistic, written so that gradients are finite on flat windows too."""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import torch
from torch import Tensor

from fastwav.backends.torch.domains import CentredBands
from fastwav.backends.torch.transform import CentredBand
from fastwav.spec import Spec
from fastwav.statistics import Statistic, row_name


def features(bands: CentredBands, spec: Spec) -> Tensor:
    """The (window, band, stat) of a decomposition."""
    terms = {band: _BandTerms(bands[band]) for band in spec.needed_bands}
    all_energy = cache(lambda: sum(each.energy for each in terms.values()))

    def arguments(row: Statistic, band: int) -> tuple[Any, ...]:
        neighbour = spec.neighbour(band)
        if row.compares_with == "neighbour" and neighbour is not None:
            return (terms[neighbour],)
        return (all_energy(),) if row.compares_with == "all" else row.percentiles

    chosen = [*zip(map(row_name, spec.stats), spec.statistics, strict=True)]
    columns = [
        FORMULAS[name](terms[band], *arguments(row, band))
        for band in spec.band_indices
        for name, row in chosen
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
        return _deviations(self.centred)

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

    @cached_property
    def in_order(self) -> Tensor:
        return self.centred.sort().values

    @cached_property
    def rise_spread(self) -> Tensor:
        return _spread(_deviations(self.rises))

    @cached_property
    def mobility(self) -> Tensor:
        return _quotient(self.rise_spread, _spread(self.deviations))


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


def _deviations(values: Tensor) -> Tensor:
    shifted = values - values[:, :1]  # so that equal values give zeros
    return shifted - _mean(shifted)[:, None]


def _spread(deviations: Tensor) -> Tensor:
    return _root(_mean(deviations.square()))


def _interpolated(in_order: Tensor, percentile: float) -> Tensor:
    last = in_order.shape[-1] - 1
    below, fraction = divmod(percentile / 100 * last, 1)
    return in_order[:, int(below)].lerp(in_order[:, min(int(below) + 1, last)], fraction)


def _percentile(band: _BandTerms, percentile: float) -> Tensor:
    return _interpolated(band.in_order, percentile) + band.offset[:, 0]


def _iqr(band: _BandTerms, lower: float, upper: float) -> Tensor:
    return _interpolated(band.in_order, upper) - _interpolated(band.in_order, lower)


def _complexity(band: _BandTerms) -> Tensor:
    of_rises = _quotient(_spread(_deviations(band.rises.diff())), band.rise_spread)
    return _quotient(of_rises, band.mobility)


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


# Each takes its band, and then what its row in the table of statistics names: the neighbouring
# band, the energy of all bands, or percentiles.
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
    "relative_energy": lambda band, all_energy: _quotient(band.energy, all_energy),
    "line_length": lambda band: _mean(band.rises.abs()),
    "zero_crossings": _zero_crossings,
    "teager": _teager,
    "rms": lambda band: _root(band.energy / band.n),
    "ptp": lambda band: band.centred.amax(-1) - band.centred.amin(-1),
    "median": _percentile,
    "median_abs": lambda band, middle: _interpolated(band.magnitudes.sort().values, middle),
    "pNN": _percentile,
    "iqr": _iqr,
    "mobility": lambda band: band.mobility,
    "complexity": _complexity,
}
