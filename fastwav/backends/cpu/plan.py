"""A spec as the kernels read it: taps, tables, and the layout of their working memory."""

import sys
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.cpu.lattice import factorise
from fastwav.backends.cpu.summary import FIELDS
from fastwav.backends.filters import PAD, WRAPPING_MODES, FilterBank
from fastwav.backends.rules import scaled_taps
from fastwav.spec import Spec
from fastwav.statistics import STATISTICS, WHOLE_BAND, describe

PIECE = 1024  # the most values summed in one go, which bounds the rounding in float32
NEIGHBOURS = 2  # how far a statistic looks back along a band
LEAD, REST, HEAD, SLOT_PIECES = range(0, 4 * FIELDS, FIELDS)  # rows within a slot of the ring
BY_STEP = -1  # the code of a statistic that a step computes; see whole_band.py

_BLOCK = 512  # the longest block worth having: with its bands it stays close to the core
_LONG_WINDOW = 8192  # longer windows outgrow the second-level cache, so they go block by block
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

# A call in a program; see steps.py. An address of 0 stands for the summary of a band.
MOST_ARGUMENTS = 9
STEP = np.dtype(
    [
        ("address", "i8"),
        ("response", "f8"),  # of its input to a constant 1
        ("words", "i8", MOST_ARGUMENTS),
        ("in_work", "i8", MOST_ARGUMENTS),  # whether a word is a place
    ]
)


class KernelPlan(NamedTuple):
    """A spec as numbers and tables, so that one compiled kernel serves every spec.

    The kernel works in one block of memory, whose rows are vectors with a lane for each window.
    A place is the index of a row.
    """

    window: int
    step: int
    levels: NDArray[Any]
    bands: NDArray[Any]  # the entries in `levels` of each chosen band and of its neighbour
    stats: NDArray[Any]
    passes: int
    signal: int  # the place of a window, or of its approximation at the last shared level
    summaries: int
    pieces: int
    piece_rows: NDArray[Any]
    features: int
    n_features: int
    n_rows: int

    # The filter bank. Without taps, the steps below make the bands.
    taps: NDArray[Any]
    lattice: NDArray[Any]  # the same bank in a cheaper form, if it has one
    detail_scale: float = 1.0
    reach: int = 0
    pads: NDArray[Any] = np.empty(0, PAD)
    depth: int = 0  # levels to compute
    centred: bool = True

    # Levels that go block by block; see overlap.py.
    shared: int = 0
    block: int = 0
    slots: int = 0  # whole blocks in a window
    centres: int = 0
    approximations: int = 0
    slot_rows: int = 0

    steps: NDArray[Any] = np.empty(0, STEP)
    offset: int = 0  # the place that tells each step how far its input was lowered

    @property
    def shares_windows(self) -> bool:
        return self.shared > 0 and self.step % self.block == 0 and self.step < self.window


class Rows:
    """Hands out rows of the working memory."""

    def __init__(self) -> None:
        self.used = 4  # the lanes' gains and offsets come first

    def take(self, count: int, before: int = 0) -> int:
        self.used += before + count
        return self.used - count


@lru_cache(maxsize=64)
def wavelet_plan(spec: Spec) -> KernelPlan:
    window, step = spec.lengths
    bank = FilterBank.of(spec.wavelet, spec.mode)
    lengths, n_taps = bank.lengths(window, spec.level), bank.n_taps
    entries = [0, *range(spec.level, 0, -1)]
    wanted = [entries[band] for band in spec.needed_bands]
    depth = spec.level if 0 in wanted else max(wanted)
    block, shared = _choose_block(window, step, depth, bank)
    slots, slot_rows = window // block if shared else 0, n_taps + (block >> shared)

    levels, pads = _describe_levels(bank, lengths, depth)
    levels["wanted"][wanted] = True
    rows = Rows()
    # A block has its history before it, and room after it for a window's tail and the pads.
    blocks = [rows.take((block >> j) + 2 * n_taps, before=n_taps) for j in range(shared + 1)]
    for j, level in enumerate(levels[1 : shared + 1], start=1):
        level["input"], level["approx"] = blocks[j - 1], blocks[j]
        level["detail"] = rows.take((block >> j) + n_taps, before=NEIGHBOURS)
        level["ring"] = rows.take(slots * SLOT_PIECES + FIELDS)
    centres, approximations = rows.take(2 * slots), rows.take(slots * slot_rows)
    # The other levels work in place, each writing just behind what it reads.
    longest = max(lengths[shared:])
    signal = place = rows.take(longest + n_taps, before=(depth - shared + 1) * n_taps)
    detail = rows.take(min(longest, PIECE), before=NEIGHBOURS)
    for level in levels[shared + 1 : depth + 1]:
        level["input"], level["approx"], level["detail"] = place, place - n_taps, detail
        place -= n_taps
    levels[0]["input"] = place

    taps, detail_scale = scaled_taps(bank)
    return summary_plan(spec, levels, entries, rows, longest)._replace(
        signal=signal,
        taps=taps.astype(spec.dtype),
        lattice=factorise(bank, spec.dtype),
        detail_scale=detail_scale,
        reach=bank.reach,
        pads=pads,
        depth=depth,
        shared=shared,
        block=block,
        slots=slots,
        centres=centres,
        approximations=approximations,
        slot_rows=slot_rows,
    )


def summary_plan(
    spec: Spec, levels: NDArray[Any], entries: list[int], rows: Rows, longest: int
) -> KernelPlan:
    """The part of a plan that turns bands into features."""
    entry_of: dict[int | None, int] = dict(enumerate(entries))
    entry_of[None] = len(entries)  # a summary that stays empty
    n_pieces = -(-longest // PIECE)
    return KernelPlan(
        window=spec.lengths[0],
        step=min(spec.lengths[1], sys.maxsize),
        levels=levels,
        bands=np.array([(entry_of[b], entry_of[spec.neighbour(b)]) for b in spec.band_indices]),
        stats=np.array([_code(name) for name in spec.stats], np.int64),
        passes=int(spec.passes),
        signal=0,
        summaries=rows.take(len(entry_of) * FIELDS),
        pieces=rows.take(n_pieces * FIELDS),
        piece_rows=np.arange(n_pieces) * FIELDS,
        features=rows.take(len(spec.bands) * len(spec.stats)),
        n_features=len(spec.bands) * len(spec.stats),
        n_rows=rows.used,
        taps=np.empty((0, 2), spec.dtype),
        lattice=np.empty(0, spec.dtype),
    )


def _code(statistic: str) -> int:
    return BY_STEP if describe(statistic).needs & WHOLE_BAND else [*STATISTICS].index(statistic)


def _describe_levels(
    bank: FilterBank, lengths: list[int], depth: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The table of levels, still without places, and the pads that it refers to."""
    levels, pads = np.zeros(len(lengths), LEVEL), np.empty(0, PAD)
    levels["band_length"] = [lengths[-1], *lengths[1:]]
    levels[0]["input_response"] = bank.responses(depth)[0]
    for j, level in enumerate(levels[1 : depth + 1], start=1):
        level["first_pad"] = len(pads)
        pads = np.concatenate([pads, bank.pads(lengths[j - 1])])
        level["stop_pad"] = len(pads)
        level["input_response"] = bank.responses(j - 1)[0]
        level["approx_response"], level["detail_response"] = bank.responses(j)
    return levels, pads


def _choose_block(window: int, step: int, depth: int, bank: FilterBank) -> tuple[int, int]:
    """The length of a block and the number of levels to share; 0 for a window on its own.

    The choice ignores the signal's length, so that cutting it into tasks changes no bit.
    """

    def shareable(block: int) -> int:
        return sum(block % 2**j == 0 and block >> j >= bank.n_taps for j in range(1, depth + 1))

    if bank.mode in WRAPPING_MODES:  # each end needs the other
        return 0, 0
    longest = max(_BLOCK, window // _MOST_SLOTS, 16 * bank.n_taps)
    if window >= max(2 * step, 32 * bank.n_taps):  # else the ends cost more than sharing saves
        block = step
        while block > longest and block % 2 == 0 and shareable(block // 2) >= min(depth, 3):
            block //= 2
        if shareable(block) and block <= 8 * longest and window // block <= 4 * _MOST_SLOTS:
            return block, shareable(block)
    if window > _LONG_WINDOW:
        block = 1 << (longest - 1).bit_length()
        return block, shareable(block)
    return 0, 0
