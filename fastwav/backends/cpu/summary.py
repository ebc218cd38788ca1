"""The summary of a piece of a band, from which all statistics follow, and how pieces merge.

A summary is a tile with one row for each field. Merging only ever adds terms, so an artefact or
a NaN reaches no window but its own, and no error builds up along a recording.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.jit import inlined, kernel
from fastwav.backends.cpu.simd import (
    Lanes,
    Tile,
    any_lane,
    like,
    log,
    maximum,
    minimum,
    smallest_normal,
    sqrt,
    where,
)
from fastwav.statistics import WHOLE_BAND

FIELDS = 14
(
    COUNT,
    MEAN,  # less the band's offset
    MAGNITUDE,  # Σ |c|
    ENERGY,  # Σ c²
    SCATTER,  # Σ (c − mean)²
    LOWEST,
    HIGHEST,
    SMALLEST,  # min |c|
    CUBES,  # Σ z³, where z = (c − mean) / √scatter can neither overflow nor vanish
    FOURTHS,  # Σ z⁴
    ENTROPY,
    LINE,  # Σ |c[i] − c[i−1]|
    CROSSINGS,
    TEAGER,  # Σ c[i−1]² − c[i−2] c[i]
) = range(FIELDS)

_SMALLEST, _SHAPE, _ENTROPY, _NEIGHBOURS = map(int, ~WHOLE_BAND)


class Sums(NamedTuple):
    """The fields that cost so little that they are gathered while filtering."""

    total: Lanes
    magnitude: Lanes
    energy: Lanes
    lowest: Lanes
    highest: Lanes


@inlined
def no_sums(tile: Tile) -> Sums:
    zero = like(tile, 0)
    return Sums(zero, zero, zero, like(tile, np.inf), like(tile, -np.inf))


@inlined
def including(sums: Sums, c: Lanes) -> Sums:
    return Sums(
        sums.total + c,
        sums.magnitude + abs(c),
        sums.energy + c * c,
        minimum(sums.lowest, c),
        maximum(sums.highest, c),
    )


@inlined
def sums_of(band: Tile, count: int, offset: Lanes) -> Sums:
    """The sums of `band[:count] + offset`. Even and odd values do not wait for each other."""
    even = odd = no_sums(band)
    for i in range(1, count, 2):
        even, odd = including(even, band[i - 1] + offset), including(odd, band[i] + offset)
    if count % 2:
        even = including(even, band[count - 1] + offset)
    return Sums(
        even.total + odd.total,
        even.magnitude + odd.magnitude,
        even.energy + odd.energy,
        minimum(even.lowest, odd.lowest),
        maximum(even.highest, odd.highest),
    )


@inlined
def quotient(top: Lanes, bottom: Lanes) -> Lanes:
    """`top / bottom` for a bottom that is never negative, and 0 where it vanishes."""
    return where(bottom < smallest_normal(bottom), 0, top / bottom)


@kernel
def summarise(
    piece: Tile, band: Tile, count: int, before: int, offset: Lanes, sums: Sums, passes: int
) -> None:
    """Summarise the values `band[:count] + offset`, whose `sums` are known.

    The band has `before` values ahead of these. Neighbours that straddle two pieces count in the
    later one.
    """
    zero, one = like(band, 0), like(band, 1)
    mean = sums.total * (1 / max(count, 1))
    scatter = sums.energy - sums.total * mean
    mean -= offset
    cancels = scatter < 0.5 * sums.energy  # seldom so for details, whose mean is near zero
    if any_lane(cancels):
        drift = zero
        for i in range(count):
            drift += band[i] - band[0]
        mean = where(cancels, band[0] + drift / count, mean)
        squares = zero
        for i in range(count):
            squares += (band[i] - mean) * (band[i] - mean)
        scatter = where(cancels, squares, scatter)
    piece[COUNT], piece[MEAN], piece[SCATTER] = like(band, count), mean, scatter
    piece[MAGNITUDE], piece[ENERGY] = sums.magnitude, sums.energy
    piece[LOWEST], piece[HIGHEST] = sums.lowest, sums.highest

    if passes & _SMALLEST:
        smallest = like(band, np.inf)
        for i in range(count):
            smallest = minimum(smallest, abs(band[i] + offset))
        piece[SMALLEST] = smallest

    if passes & _SHAPE:
        scale = quotient(one, sqrt(scatter))
        cubes = fourths = zero
        for i in range(count):
            z = (band[i] - mean) * scale
            cubes += (z * z) * z
            fourths += (z * z) * (z * z)
        piece[CUBES], piece[FOURTHS] = cubes, fourths

    if passes & _ENTROPY:
        scale = quotient(one, sums.energy)
        entropy = zero
        for i in range(count):
            p = (band[i] + offset) * (band[i] + offset) * scale
            entropy -= p * log(p)
        piece[ENTROPY] = entropy

    if passes & _NEIGHBOURS:
        line = crossings = teager = zero
        for i in range(max(1 - before, 0), count):
            previous, c = band[i - 1] + offset, band[i] + offset
            line += abs(band[i] - band[i - 1])
            crossings += where(previous * c < 0, one, zero)
            if i + before > 1:
                teager += previous * previous - (band[i - 2] + offset) * c
        piece[LINE], piece[CROSSINGS], piece[TEAGER] = line, crossings, teager


@kernel
def merge(whole: Tile, pieces: Tile, rows: NDArray[Any], passes: int) -> None:
    """Summarise a band from its pieces, which start at the given rows."""
    zero, one = like(whole, 0), like(whole, 1)
    anchor = pieces[rows[0] + MEAN]  # so that the mean of equal means is exact
    count = drift = magnitude = energy = zero
    lowest, highest = like(whole, np.inf), like(whole, -np.inf)
    for row in rows:
        piece = pieces + row
        count += piece[COUNT]
        drift += piece[COUNT] * (piece[MEAN] - anchor)
        magnitude += piece[MAGNITUDE]
        energy += piece[ENERGY]
        lowest, highest = minimum(lowest, piece[LOWEST]), maximum(highest, piece[HIGHEST])
    mean, scatter = anchor + drift / count, zero
    for row in rows:
        piece = pieces + row
        scatter += piece[SCATTER] + piece[COUNT] * (piece[MEAN] - mean) * (piece[MEAN] - mean)
    whole[COUNT], whole[MEAN], whole[SCATTER] = count, mean, scatter
    whole[MAGNITUDE], whole[ENERGY] = magnitude, energy
    whole[LOWEST], whole[HIGHEST] = lowest, highest

    if passes & _SMALLEST:
        smallest = like(whole, np.inf)
        for row in rows:
            smallest = minimum(smallest, pieces[row + SMALLEST])
        whole[SMALLEST] = smallest

    if passes & _SHAPE:
        scale = quotient(one, sqrt(scatter))
        cubes = fourths = zero
        for row in rows:
            # A piece's own z becomes s z + d in the whole. Its Σ z is 0 and its Σ z² is 1.
            piece = pieces + row
            s, d = sqrt(piece[SCATTER]) * scale, (piece[MEAN] - mean) * scale
            ss, dd, n = s * s, d * d, piece[COUNT]
            skew = ss * s * piece[CUBES]
            cubes += skew + d * (3 * ss + n * dd)
            fourths += ss * ss * piece[FOURTHS] + 4 * d * skew + dd * (6 * ss + n * dd)
        whole[CUBES], whole[FOURTHS] = cubes, fourths

    if passes & _ENTROPY:
        scale = quotient(one, energy)
        entropy = zero
        for row in rows:
            share = pieces[row + ENERGY] * scale
            entropy += share * (pieces[row + ENTROPY] - log(share))
        whole[ENTROPY] = entropy

    if passes & _NEIGHBOURS:
        for field in range(LINE, TEAGER + 1):
            total = zero
            for row in rows:
                total += pieces[row + field]
            whole[field] = total
