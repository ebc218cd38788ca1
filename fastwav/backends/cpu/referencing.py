"""Montages: each new channel is a stored one less a reference, which is a sum of stored ones."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.batches import MOST_LANES
from fastwav.backends.cpu.jit import entry, inlined
from fastwav.backends.cpu.rows import INT16, Rows, known_as, load, readable, rows_of, starting_at
from fastwav.backends.cpu.simd import Lanes, Tile, aligned_zeros, as_tile, like, n_lanes

_STRETCH = 2048  # samples of the reference, which stay in the first-level cache

Term = tuple[int, float, float]  # a row of the samples, times a gain, plus an offset


class _Terms(NamedTuple):
    rows: NDArray[np.int64]
    gains: NDArray[Any]
    offsets: NDArray[Any]


class Referencing:
    """Channel `i` is `own[i]` less the sum of `references[i]`, which are all equally long.

    If there is only one reference, it serves every channel.
    """

    def __init__(
        self, own: Sequence[Term], references: Sequence[Sequence[Term]], dtype: str
    ) -> None:
        self._own, self._references = _as_terms([own], dtype), _as_terms(references, dtype)

    def apply(self, samples: NDArray[Any]) -> NDArray[Any]:
        length, dtype = samples.shape[1], self._own.gains.dtype
        if length < MOST_LANES:
            return self.apply(np.pad(samples, ((0, 0), (0, MOST_LANES))))[:, :length]
        samples, out = readable(samples), np.empty((self._own.rows.size, length), dtype)
        memory = aligned_zeros(_STRETCH, dtype)
        _subtract(rows_of(samples), self._own, self._references, out.ravel(), length, memory)
        return out


def _as_terms(terms: Sequence[Sequence[Term]], dtype: str) -> _Terms:
    rows, gains, offsets = np.moveaxis(np.array(terms, float), -1, 0)
    return _Terms(rows.astype(np.int64, "C"), gains.astype(dtype, "C"), offsets.astype(dtype, "C"))


@entry
def _subtract(
    samples: Rows,
    own: _Terms,
    references: _Terms,
    out: NDArray[Any],
    length: int,
    memory: NDArray[Any],
) -> None:
    if samples.sample_type == INT16:
        _subtract_all(known_as(samples, INT16), own, references, out, length, as_tile(memory, 0))
    else:
        _subtract_all(samples, own, references, out, length, as_tile(memory, 0))


@inlined
def _subtract_all(
    samples: Rows, own: _Terms, references: _Terms, out: NDArray[Any], length: int, reference: Tile
) -> None:
    width, (n_references, n_terms) = n_lanes(reference), references.rows.shape
    size = min(_STRETCH, length - length % width)
    n_channels = own.rows.size // n_references  # that share a reference
    for k in range(n_references):
        for place in range(0, length, size):
            first = min(place, length - size)  # the last steps back rather than read too far
            for term in range(n_terms):
                row = _row(samples, references, k, term, first)
                for i in range(size // width):
                    reference[i] = _value(reference, row, i) + (
                        reference[i] if term else like(reference, 0)
                    )
            for channel in range(k * n_channels, (k + 1) * n_channels):
                row, target = (
                    _row(samples, own, 0, channel, first),
                    as_tile(out, channel * length + first),
                )
                for i in range(size // width):
                    target[i] = _value(reference, row, i) - reference[i]


@inlined
def _row(samples: Rows, terms: _Terms, i: int, j: int, first: int) -> tuple[Rows, float, float]:
    return starting_at(samples, terms.rows[i, j], first), terms.gains[i, j], terms.offsets[i, j]


@inlined
def _value(model: Tile, row: tuple[Rows, float, float], vector: int) -> Lanes:
    samples, gain, offset = row
    return load(model, samples, vector * n_lanes(model), 0.0) * gain + offset
