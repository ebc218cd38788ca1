"""A spec as the kernels read it: taps, tables, and the layout of their working memory."""

import os
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.summary import FIELDS
from fastwav.backends.filters import PAD, WRAPPING_MODES, FilterBank
from fastwav.spec import Spec
from fastwav.statistics import Code

PIECE = 1024  # the most values summed in one go, which bounds the rounding in float32
NEIGHBOURS = 2  # how far a statistic looks back along a band
LEAD, REST, HEAD, SLOT_PIECES = range(0, 4 * FIELDS, FIELDS)  # rows within a slot of the ring

_BLOCK = 512  # the longest block worth having: with its bands it stays close to the core
_LONG_WINDOW = 4096  # longer windows outgrow the second-level cache, so they go block by block
_MOST_SLOTS = 256

# Entry j describes level j and its detail band. Entry 0 describes the last approximation.
LEVEL = np.dtype(
    [
        ("band_length", "i8"),
        ("wanted", "i8"),
        ("input", "i8"),  # rows of the working memory
        ("approx", "i8"),
        ("detail", "i8"),
        ("ring", "i8"),
        ("first_pad", "i8"),
        ("stop_pad", "i8"),
        ("input_response", "f8"),  # to a constant 1
        ("approx_response", "f8"),
        ("detail_response", "f8"),
    ]
)


class Plan(NamedTuple):
    window: int
    step: int
    taps: NDArray[Any]
    reach: int
    levels: NDArray[Any]
    pads: NDArray[Any]
    depth: int  # levels to compute
    given_bands: bool  # a window is its bands already, one after the other
    bands: NDArray[Any]  # the entries in `levels` of each chosen band and of its neighbour
    stats: NDArray[Any]
    passes: int
    piece_rows: NDArray[Any]

    shared: int  # levels that go block by block; see overlap.py
    block: int
    slots: int  # whole blocks in a window
    slot_rows: int

    # Rows of the working memory.
    signal: int
    summaries: int
    pieces: int
    features: int
    centres: int
    approximations: int
    n_rows: int

    @property
    def shares_windows(self) -> bool:
        return self.shared > 0 and self.step % self.block == 0 and self.step < self.window


class _Rows:
    """Hands out rows of the working memory."""

    def __init__(self) -> None:
        self.used = 4  # gains and offsets come first

    def take(self, count: int, before: int = 0) -> int:
        self.used += before + count
        return self.used - count


@lru_cache(maxsize=64)
def wavelet_plan(spec: Spec) -> Plan:
    window, step = spec.lengths
    bank = FilterBank.of(spec.wavelet, spec.mode)
    lengths, n_taps = bank.lengths(window, spec.level), bank.n_taps
    entries = [0, *range(spec.level, 0, -1)]
    wanted = [entries[band] for band in spec.needed_bands]
    depth = spec.level if 0 in wanted else max(wanted)
    block, shared = _choose_block(window, step, depth, bank)
    slots, slot_rows = window // block if shared else 0, n_taps + (block >> shared)

    rows = _Rows()
    levels = np.zeros(spec.level + 1, LEVEL)
    levels["band_length"] = [lengths[-1], *lengths[1:]]
    levels["wanted"][wanted] = True
    # A block has history before it, and room after it for a window's tail and the pads.
    inputs = [rows.take((block >> j) + 2 * n_taps, n_taps) for j in range(shared + bool(shared))]
    # The other levels work in place, each writing just behind what it reads.
    longest = max(lengths[shared:])
    signal = rows.take(longest + n_taps, before=(depth - shared + 1) * n_taps)
    detail = rows.take(max(lengths[shared + 1 :], default=0))
    pads = [np.empty(0, PAD), *map(bank.pads, lengths[:depth])]
    for j, level in enumerate(levels[1 : depth + 1], start=1):
        if j <= shared:
            level["input"], level["approx"] = inputs[j - 1 : j + 1]
            level["detail"] = rows.take((block >> j) + n_taps, NEIGHBOURS)
            level["ring"] = rows.take(slots * SLOT_PIECES + FIELDS)
        else:
            level["input"] = signal - (j - shared - 1) * n_taps
            level["approx"], level["detail"] = level["input"] - n_taps, detail
        level["first_pad"] = levels[j - 1]["stop_pad"]
        level["stop_pad"] = level["first_pad"] + len(pads[j])
        level["input_response"] = bank.responses(j - 1)[0]
        level["approx_response"], level["detail_response"] = bank.responses(j)
    levels[0]["input"] = signal - (depth - shared) * n_taps
    levels[0]["input_response"] = bank.responses(depth)[0]

    centres, approximations = rows.take(2 * slots), rows.take(slots * slot_rows)
    return _plan(spec, levels, entries, rows, signal, longest)._replace(
        taps=bank.taps(spec.dtype),
        reach=bank.reach,
        pads=np.concatenate(pads),
        depth=depth,
        given_bands=False,
        shared=shared,
        block=block,
        slots=slots,
        slot_rows=slot_rows,
        centres=centres,
        approximations=approximations,
    )


@lru_cache(maxsize=64)
def given_bands_plan(spec: Spec, lengths: tuple[int, ...]) -> Plan:
    """The plan for windows that consist of all their bands, of these lengths, back to back."""
    rows = _Rows()
    levels = np.zeros(len(lengths), LEVEL)
    levels["band_length"] = lengths
    plan = _plan(spec, levels, [*range(len(lengths))], rows, rows.take(max(lengths)), max(lengths))
    return plan._replace(window=sum(lengths), step=sum(lengths))


def _plan(
    spec: Spec, levels: NDArray[Any], entries: list[int], rows: _Rows, signal: int, longest: int
) -> Plan:
    """The part of a plan that turns bands into features."""
    entry_of = {**dict(enumerate(entries)), None: len(entries)}  # the last summary stays empty
    n_pieces = -(-longest // PIECE)
    return Plan(
        *spec.lengths,
        taps=np.empty((0, 2), spec.dtype),
        reach=0,
        levels=levels,
        pads=np.empty(0, PAD),
        depth=0,
        given_bands=True,
        bands=np.array([(entry_of[b], entry_of[spec.neighbour(b)]) for b in spec.band_indices]),
        stats=np.array([Code[name] for name in spec.stats]),
        passes=int(spec.passes),
        piece_rows=np.arange(n_pieces) * FIELDS,
        shared=0,
        block=0,
        slots=0,
        slot_rows=0,
        signal=signal,
        centres=0,
        approximations=0,
        summaries=rows.take(len(entry_of) * FIELDS),
        pieces=rows.take(n_pieces * FIELDS),
        features=rows.take(len(spec.bands) * len(spec.stats)),
        n_rows=rows.used,
    )


def _choose_block(window: int, step: int, depth: int, bank: FilterBank) -> tuple[int, int]:
    """The length of a block and the number of levels to share; 0 for a window on its own."""

    def shareable(block: int) -> int:
        halvings = range(depth + 1)
        return max(
            (j for j in halvings if block % 2**j == 0 and block >> j >= bank.n_taps), default=0
        )

    if "BLK" in os.environ:
        b = int(os.environ["BLK"])
        return b, shareable(b) if b else 0
    if bank.mode in WRAPPING_MODES:  # each end needs the other
        return 0, 0
    longest = max(_BLOCK, window // _MOST_SLOTS)
    if 4 * step <= 3 * window:
        block = step
        while block > longest and block % 2 == 0 and shareable(block // 2) >= min(depth, 3):
            block //= 2
        if shareable(block) and block <= 8 * longest and window // block <= 4 * _MOST_SLOTS:
            return block, shareable(block)
    if window > _LONG_WINDOW:
        block = 1 << (longest - 1).bit_length()
        return block, shareable(block)
    return 0, 0
