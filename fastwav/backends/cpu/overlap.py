"""Sharing the first levels between overlapping windows.

Each lane follows a run of windows along one channel, a block of samples at a time. A block is
filtered once, with the last values of the block before as its history, and leaves a slot in a
ring. Away from its ends, a window's coefficients are those of its blocks, so each of its detail
bands is merged from pieces:

    block   |  first       |  second      | ... |  last        |
    stream  | lead | rest  | lead | rest  | ... | lead | rest  |
    window  | HEAD | rest  | lead | rest  | ... | lead | rest  | TAIL

Only the head and the tail, which feel the boundary mode, are computed for one window. A lead is
as long as the filter: two more values than the boundary can reach, which gives the rest its true
neighbours. The deeper levels are too short to gain, and run on each window's own approximation.

Every block has its own centre. So a window's features depend on its own samples alone, bit for
bit, wherever the run began. A very long window takes this path too, since blocks fit the cache.
"""

from typing import Any

from numpy.typing import NDArray

from fastwav.backends.cpu.filtering import extend, split
from fastwav.backends.cpu.jit import inlined, stage
from fastwav.backends.cpu.plan import HEAD, LEAD, NEIGHBOURS, REST, SLOT_PIECES, KernelPlan
from fastwav.backends.cpu.samples import LaneSource, choose_centre, fill, height, upcoming
from fastwav.backends.cpu.simd import Lanes, Tile, as_doubles, like
from fastwav.backends.cpu.summary import FIELDS, merge


@inlined
def following(slot: int, plan: KernelPlan) -> int:
    return slot + 1 if slot + 1 < plan.slots else 0


@inlined
def copy(target: Tile, source: Tile, count: int, rise: Lanes) -> None:
    for i in range(count):
        target[i] = source[i] + rise


@stage
def push_block(
    work: Tile, plan: KernelPlan, source: LaneSource, start: int, slot: int, opens: bool
) -> None:
    """Filter the block at sample `start` into a slot, with a head if a window opens there."""
    n_taps, zero, centres = len(plan.taps), like(work, 0), as_doubles(work + plan.centres)
    previous = centres[slot - 1 if slot else plan.slots - 1]
    centre = centres[slot] = choose_centre(work, source, start, plan.block)
    rise, base = like(work, (previous - centre) * source.gain), height(work, source, centre)
    approx = work + plan.levels[plan.shared].approx
    kept = work + (plan.approximations + slot * plan.slot_rows)

    fill(work + plan.levels[1].input, source, start, plan.block, centre)
    for j in range(1, plan.shared + 1):
        level = plan.levels[j]
        history, pieces = work + (level.input - n_taps), work + (level.ring + slot * SLOT_PIECES)
        copy(history, history, n_taps, level.input_response * rise)
        count = plan.block >> j
        ahead = upcoming(source, start + 2 * (plan.block - count))  # its share of the next block
        split(work, plan, j, (0, n_taps), NEIGHBOURS, base, pieces + LEAD, ahead)
        split(work, plan, j, (n_taps, count), NEIGHBOURS, base, pieces + REST, ahead)
    copy(kept + n_taps, approx, plan.block >> plan.shared, zero)

    if opens:  # the lead has served, so the head may take its place
        for j in range(1, plan.shared + 1):
            level = plan.levels[j]
            pads = plan.pads[level.first_pad : level.first_pad - plan.reach]
            extend(work + level.input, pads, level.input_response * base)
            head = work + (level.ring + slot * SLOT_PIECES + HEAD)
            split(work, plan, j, (0, n_taps), 0, base, head, upcoming(source, start))
        copy(kept, approx, n_taps, zero)

    for j in range(1, plan.shared + 1):
        level, count = plan.levels[j], plan.block >> j
        history, neighbours = work + (level.input - n_taps), work + (level.detail - NEIGHBOURS)
        copy(history, history + 2 * count, n_taps, zero)
        copy(neighbours, neighbours + count, NEIGHBOURS, zero)


@stage
def close_window(
    work: Tile, plan: KernelPlan, source: LaneSource, start: int, last_slot: int, rows: NDArray[Any]
) -> Lanes:
    """End the window at sample `start`, whose whole blocks are in the ring.

    This merges its shared bands and assembles its approximation, less the height returned.
    """
    n_taps, centres = len(plan.taps), as_doubles(work + plan.centres)
    centre = centres[last_slot]
    base = height(work, source, centre)
    covered, per_block = plan.slots * plan.block, plan.block >> plan.shared
    deepest = plan.levels[plan.shared]

    slot = last_slot
    for b in range(plan.slots):
        slot = following(slot, plan)
        rows[2 * b] = slot * SLOT_PIECES + (LEAD if b else HEAD)
        rows[2 * b + 1] = slot * SLOT_PIECES + REST
        kept = work + (plan.approximations + slot * plan.slot_rows)
        rise = deepest.approx_response * like(work, (centres[slot] - centre) * source.gain)
        copy(work + (plan.signal + b * per_block), kept + n_taps, per_block, rise)
        if b == 0:
            copy(work + plan.signal, kept, n_taps, rise)
    tail = rows[2 * plan.slots] = plan.slots * SLOT_PIECES

    fill(work + plan.levels[1].input, source, start + covered, plan.window - covered, centre)
    for j in range(1, plan.shared + 1):
        level, done = plan.levels[j], covered >> j
        pads = plan.pads[level.first_pad - plan.reach : level.stop_pad]
        extend(work + (level.input - 2 * done), pads, level.input_response * base)
        ring, ahead = work + level.ring, upcoming(source, start + covered)
        split(work, plan, j, (0, level.band_length - done), NEIGHBOURS, base, ring + tail, ahead)
        if level.wanted:
            merge(work + (plan.summaries + j * FIELDS), ring, rows, plan.passes)
    done = covered >> plan.shared
    end = work + (plan.signal + done)
    copy(end, work + deepest.approx, deepest.band_length - done, like(work, 0))
    return base
