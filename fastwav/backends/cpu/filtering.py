"""One level of the filter bank on a tile, with its details reduced as they are made."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastwav.backends.cpu.jit import inlined, kernel, stage
from fastwav.backends.cpu.lattice import ROTATIONS, advance, begin
from fastwav.backends.cpu.plan import PIECE, KernelPlan
from fastwav.backends.cpu.samples import Upcoming, fetch
from fastwav.backends.cpu.simd import Lanes, Tile, like
from fastwav.backends.cpu.summary import Sums, including, no_sums, summarise


class _Stretch(NamedTuple):
    """Some outputs of a level. A detail is `filtered + leak`, and taps leave out its `scale`."""

    x: Tile
    approx: Tile
    detail: Tile
    length: int
    taps: NDArray[Any]
    lattice: NDArray[Any]
    scale: Lanes
    leak: Lanes
    upcoming: Upcoming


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


@stage
def split(
    work: Tile,
    plan: KernelPlan,
    j: int,
    outputs: tuple[int, int],
    before: int,
    height: Lanes,
    piece: Tile,
    upcoming: Upcoming,
) -> None:
    """Compute a range of the outputs of level `j`, and summarise its details as `piece`."""
    level, (first, stop) = plan.levels[j], outputs
    # A window makes dozens of these calls, and passing the whole plan would cost a tenth of it.
    stretch = _Stretch(
        work + (level.input + 2 * first + plan.reach),
        work + (level.approx + first),
        work + (level.detail + first % PIECE),
        stop - first,
        plan.taps,
        plan.lattice,
        like(work, plan.detail_scale),
        level.detail_response * height,
        upcoming,
    )
    _split(stretch, level.wanted, piece, before, plan.passes)


@kernel
def _split(stretch: _Stretch, wanted: bool, piece: Tile, before: int, passes: int) -> None:
    # Each call is inlined with its constant, so that unwanted details are never computed.
    if not wanted:
        _filter(stretch, False)
        return
    sums = _filter(stretch, True)
    summarise(piece, stretch.detail, stretch.length, before, like(piece, 0), sums, passes)


@inlined
def _filter(stretch: _Stretch, with_details: bool) -> Sums:
    if len(stretch.lattice):
        return _by_lattice(stretch, with_details)
    return _by_taps(stretch, with_details)


@inlined
def _by_lattice(stretch: _Stretch, with_details: bool) -> Sums:
    x, approx, detail, count, _, lattice, _, leak, upcoming = stretch
    delayed, sums = begin(x, lattice), no_sums(x)
    for k in range(count):
        fetch(x, upcoming, k, 1)
        approx[k], d, delayed = advance(x + 2 * (k + ROTATIONS - 1), lattice, delayed)
        if with_details:
            sums = _keep(detail + k, d + leak, sums)
    return sums


@inlined
def _by_taps(stretch: _Stretch, with_details: bool) -> Sums:
    x, approx, detail, count, taps, _, scale, leak, upcoming = stretch
    n_taps, sums = len(taps), no_sums(x)
    # Four outputs at a time keep eight sums in flight, which hides a multiply-add's latency.
    fours = count & ~3
    for k in range(0, fours, 4):
        fetch(x, upcoming, k, 4)
        a0 = a1 = a2 = a3 = d0 = d1 = d2 = d3 = like(x, 0)
        for t in range(n_taps):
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
        for t in range(n_taps):
            a, d = a + taps[t, 0] * x[2 * k + t], d + taps[t, 1] * x[2 * k + t]
        approx[k] = a
        if with_details:
            sums = _keep(detail + k, d * scale + leak, sums)
    return sums


@inlined
def _keep(place: Tile, c: Lanes, sums: Sums) -> Sums:
    place[0] = c
    return including(sums, c)
