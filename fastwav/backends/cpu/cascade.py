"""The filter bank on a tile, with each band summarised while it is still in the cache."""

from typing import Any

from numpy.typing import NDArray

from fastwav.backends.cpu.jit import inlined, kernel
from fastwav.backends.cpu.plan import PIECE, Plan
from fastwav.backends.cpu.simd import Lanes, Tile, like
from fastwav.backends.cpu.summary import FIELDS, MEAN, Sums, including, merge, no_sums, summarise


@inlined
def is_copy(pad: Any) -> bool:
    return pad.weights[0] == 1 and pad.weights[1] == 0


@kernel
def extend(signal: Tile, pads: NDArray[Any], height: Lanes) -> None:
    """Write the values beyond the ends of a signal that was lowered by `height`."""
    for pad in pads:
        if is_copy(pad):
            signal[pad.position] = signal[pad.sources[0]]
            continue
        value = pad.bias * height
        for term in range(3):
            value += pad.weights[term] * signal[pad.sources[term]]
        signal[pad.position] = value


@inlined
def _filter(
    x: Tile, approx: Tile, detail: Tile, count: int, plan: Plan, leak: Lanes, with_details: bool
) -> Sums:
    taps, scale, sums = plan.taps, plan.detail_scale, no_sums(x)
    # Four outputs at a time keep eight sums in flight, which hides a multiply-add's latency.
    fours = count & ~3
    for k in range(0, fours, 4):
        a0 = a1 = a2 = a3 = d0 = d1 = d2 = d3 = like(x, 0)
        for t in range(len(taps)):
            low, high, at = taps[t, 0], taps[t, 1], x + (2 * k + t)
            a0, d0 = a0 + low * at[0], d0 + high * at[0]
            a1, d1 = a1 + low * at[2], d1 + high * at[2]
            a2, d2 = a2 + low * at[4], d2 + high * at[4]
            a3, d3 = a3 + low * at[6], d3 + high * at[6]
        approx[k], approx[k + 1], approx[k + 2], approx[k + 3] = a0, a1, a2, a3
        if with_details:
            sums = _keep(detail + k, d0 * scale + leak, sums)
            sums = _keep(detail + (k + 1), d1 * scale + leak, sums)
            sums = _keep(detail + (k + 2), d2 * scale + leak, sums)
            sums = _keep(detail + (k + 3), d3 * scale + leak, sums)
    for k in range(fours, count):
        a = d = like(x, 0)
        for t in range(len(taps)):
            a, d = a + taps[t, 0] * x[2 * k + t], d + taps[t, 1] * x[2 * k + t]
        approx[k] = a
        if with_details:
            sums = _keep(detail + k, d * scale + leak, sums)
    return sums


@inlined
def _keep(place: Tile, c: Lanes, sums: Sums) -> Sums:
    place[0] = c
    return including(sums, c)


@kernel
def split(
    work: Tile, plan: Plan, j: int, first: int, stop: int, before: int, height: Lanes, piece: Tile
) -> None:
    """Compute outputs `first` to `stop` of level `j`, and summarise its details as `piece`."""
    level, count = plan.levels[j], stop - first
    x = work + (level.input + 2 * first + plan.reach)
    approx, detail = work + (level.approx + first), work + (level.detail + first)
    leak = level.detail_response * height
    if level.wanted:
        sums = _filter(x, approx, detail, count, plan, leak, True)
        summarise(piece, detail, count, before, like(work, 0), sums, plan.passes)
    else:  # inlined a second time, with the high-pass compiled away
        _filter(x, approx, detail, count, plan, leak, False)


@kernel
def summarise_band(work: Tile, plan: Plan, j: int, band: Tile, offset: Lanes) -> None:
    """Make summary `j`, of the values `band + offset`."""
    whole, pieces = work + (plan.summaries + j * FIELDS), work + plan.pieces
    length = plan.levels[j].band_length
    n_pieces = (length + PIECE - 1) // PIECE
    for p in range(n_pieces):
        part, count = band + p * PIECE, min(PIECE, length - p * PIECE)
        sums = no_sums(band)
        for i in range(count):
            sums = including(sums, part[i] + offset)
        piece = pieces + p * FIELDS if n_pieces > 1 else whole
        summarise(piece, part, count, p * PIECE, offset, sums, plan.passes)
    if n_pieces > 1:
        merge(whole, pieces, plan.piece_rows[:n_pieces], plan.passes)
    whole[MEAN] += offset


@kernel
def descend(work: Tile, plan: Plan, height: Lanes) -> None:
    """Summarise the remaining bands, from a window's approximation at the last shared level."""
    pieces = work + plan.pieces
    for j in range(plan.shared + 1, plan.depth + 1):
        level, whole = plan.levels[j], work + (plan.summaries + j * FIELDS)
        pads = plan.pads[level.first_pad : level.stop_pad]
        extend(work + level.input, pads, level.input_response * height)
        n_pieces = (level.band_length + PIECE - 1) // PIECE
        for p in range(n_pieces):
            first, stop = p * PIECE, min((p + 1) * PIECE, level.band_length)
            piece = pieces + p * FIELDS if n_pieces > 1 else whole
            split(work, plan, j, first, stop, first, height, piece)
        if n_pieces > 1 and level.wanted:
            merge(whole, pieces, plan.piece_rows[:n_pieces], plan.passes)
    last = plan.levels[0]
    if last.wanted:
        summarise_band(work, plan, 0, work + last.input, last.input_response * height)
