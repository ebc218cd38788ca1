"""The kernel that Python calls: it deals runs of windows to the lanes, and drives them."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastwav.backends.cpu.cascade import descend, summarise_band
from fastwav.backends.cpu.features import write_features
from fastwav.backends.cpu.jit import entry
from fastwav.backends.cpu.overlap import close_window, push_block
from fastwav.backends.cpu.plan import Plan
from fastwav.backends.cpu.samples import Source, choose_centre, fill, height
from fastwav.backends.cpu.simd import as_doubles, as_tile, n_lanes


class Batch(NamedTuple):
    """Rows of samples and the place for their features. Strides are in bytes."""

    samples: int
    sample_type: int
    sample_size: int
    row_stride: int
    n_rows: int
    n_windows: int
    run: int  # consecutive windows that one lane takes
    calibration: NDArray[Any]  # (gain, offset) for each row, or one pair for all
    out: int
    out_row_stride: int
    out_window_stride: int


@entry
def compute(
    batch: Batch, plan: Plan, memory: NDArray[Any], doubles: NDArray[Any], integers: NDArray[Any]
) -> None:
    work = as_tile(memory, 0)
    n = n_lanes(work)
    addresses, targets, piece_rows = integers[:n], integers[n : 2 * n], integers[2 * n :]
    row = window = 0
    while row < batch.n_rows:
        for lane in range(n):
            # Spare lanes and a row's last run repeat work, and so write the same values again.
            r, first = min(row, batch.n_rows - 1), min(window, batch.n_windows - batch.run)
            start = first * plan.step * batch.sample_size
            addresses[lane] = batch.samples + r * batch.row_stride + start
            targets[lane] = batch.out + r * batch.out_row_stride + first * batch.out_window_stride
            pair = min(r, len(batch.calibration) - 1)
            doubles[lane], doubles[n + lane] = (
                batch.calibration[pair, 0],
                batch.calibration[pair, 1],
            )
            window += batch.run
            if window >= batch.n_windows:
                row, window = row + 1, 0
        calibration = as_doubles(work)
        source = Source(addresses, batch.sample_type, calibration[0], calibration[1])

        pushed, opens, slot = 0, 0, plan.slots - 1
        for w in range(batch.run):
            start = w * plan.step
            if plan.given_bands:
                for b in range(len(plan.levels)):
                    length = plan.levels[b].band_length
                    centre = choose_centre(work, source, start, length)
                    fill(work + plan.signal, source, start, length, centre)
                    summarise_band(work, plan, b, work + plan.signal, height(work, source, centre))
                    start += length
            else:
                if plan.shared:
                    while pushed + plan.block <= start + plan.window:
                        slot = slot + 1 if slot + 1 < plan.slots else 0
                        push_block(work, plan, source, pushed, slot, pushed == opens)
                        opens += plan.step if pushed == opens else 0
                        pushed += plan.block
                    base = close_window(work, plan, source, start, slot, piece_rows)
                else:
                    centre = choose_centre(work, source, start, plan.window)
                    fill(work + plan.signal, source, start, plan.window, centre)
                    base = height(work, source, centre)
                descend(work, plan, base)
            write_features(work, plan, targets, w * batch.out_window_stride // memory.itemsize)
