"""The wavelet transform of a window, level by level. Each band is summarised while in the cache."""

from fastwav.backends.cpu.filtering import extend, split
from fastwav.backends.cpu.jit import kernel
from fastwav.backends.cpu.plan import PIECE, KernelPlan
from fastwav.backends.cpu.samples import LaneSource, upcoming
from fastwav.backends.cpu.simd import Lanes, Tile
from fastwav.backends.cpu.summary import FIELDS, MEAN, merge, summarise, sums_of


@kernel
def summarise_band(work: Tile, plan: KernelPlan, j: int, band: Tile, offset: Lanes) -> None:
    """Make summary `j`, of the values `band + offset`."""
    whole, pieces = work + (plan.summaries + j * FIELDS), work + plan.pieces
    length = plan.levels[j].band_length
    n_pieces = (length + PIECE - 1) // PIECE
    for p in range(n_pieces):
        part, count = band + p * PIECE, min(PIECE, length - p * PIECE)
        sums = sums_of(part, count, offset)
        piece = pieces + p * FIELDS if n_pieces > 1 else whole
        summarise(piece, part, count, p * PIECE, offset, sums, plan.passes)
    if n_pieces > 1:
        merge(whole, pieces, plan.piece_rows[:n_pieces], plan.passes)
    whole[MEAN] += offset


@kernel
def descend(work: Tile, plan: KernelPlan, height: Lanes, source: LaneSource, ahead: int) -> None:
    """Summarise the remaining bands, from a window's approximation at the last shared level.

    The samples from `ahead` on are fetched meanwhile.
    """
    pieces = work + plan.pieces
    for j in range(plan.shared + 1, plan.depth + 1):
        level, whole = plan.levels[j], work + (plan.summaries + j * FIELDS)
        pads, detail = plan.pads[level.first_pad : level.stop_pad], work + level.detail
        extend(work + level.input, pads, level.input_response * height)
        n_pieces = (level.band_length + PIECE - 1) // PIECE
        for p in range(n_pieces):
            first, stop = p * PIECE, min((p + 1) * PIECE, level.band_length)
            if p:  # all pieces use the same rows, which so stay in the cache
                detail[-2], detail[-1] = detail[PIECE - 2], detail[PIECE - 1]
            piece = pieces + p * FIELDS if n_pieces > 1 else whole
            split(work, plan, j, (first, stop), first, height, piece, upcoming(source, ahead))
            ahead += stop - first
        if n_pieces > 1 and level.wanted:
            merge(whole, pieces, plan.piece_rows[:n_pieces], plan.passes)
    last = plan.levels[0]
    if last.wanted:
        summarise_band(work, plan, 0, work + last.input, last.input_response * height)
