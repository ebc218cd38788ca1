"""The kernel that Python calls: it gives each lane a run of windows, and computes them."""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from fastwav.backends.cpu.cascade import descend
from fastwav.backends.cpu.formulas import write_features
from fastwav.backends.cpu.jit import entry
from fastwav.backends.cpu.overlap import close_window, following, push_block
from fastwav.backends.cpu.plan import KernelPlan
from fastwav.backends.cpu.samples import LaneSource, load
from fastwav.backends.cpu.simd import as_doubles, as_tile, n_lanes
from fastwav.backends.cpu.steps import run_steps

Array = NDArray[Any]


class BatchMemory(NamedTuple):
    """The addresses of a batch's samples and of its features. Strides are in bytes."""

    samples: int
    sample_type: int
    itemsize: int
    row_stride: int
    n_rows: int
    n_windows: int
    run: int  # consecutive windows that one lane takes
    calibration: Array  # (gain, offset) for each row, or one pair for all
    out: int
    out_row_stride: int
    out_window_stride: int


@entry
def compute(
    batch: BatchMemory,
    plan: KernelPlan,
    memory: Array,
    doubles: Array,
    integers: Array,
) -> None:
    """Compute a batch. `doubles` is `memory` seen as float64, and `integers` is more scratch."""
    work = as_tile(memory, 0)
    n = n_lanes(work)
    addresses, targets, piece_rows = integers[:n], integers[n : 2 * n], integers[2 * n :]
    gains, offsets = doubles[:n], doubles[n : 2 * n]
    between_lanes = plan.step if batch.n_windows > 1 else batch.row_stride // batch.itemsize
    row = window = 0
    while row < batch.n_rows:
        for lane in range(n):
            # Spare lanes and a row's last run repeat work, and so write the same values again.
            r, first = min(row, batch.n_rows - 1), min(window, batch.n_windows - batch.run)
            start = first * plan.step * batch.itemsize
            addresses[lane] = batch.samples + r * batch.row_stride + start
            targets[lane] = batch.out + r * batch.out_row_stride + first * batch.out_window_stride
            pair = min(r, len(batch.calibration) - 1)
            gains[lane], offsets[lane] = batch.calibration[pair, 0], batch.calibration[pair, 1]
            window += batch.run
            if window >= batch.n_windows:
                row, window = row + 1, 0
        gain, offset = as_doubles(work)[0], as_doubles(work)[1]
        source = LaneSource(
            addresses, batch.sample_type, batch.itemsize, gain, offset, plan.centred
        )

        pushed, next_window, slot = 0, 0, 0
        for w in range(batch.run):
            start = w * plan.step
            if plan.shared:
                while pushed + plan.block <= start + plan.window:
                    slot, opens = following(slot, plan), pushed == next_window
                    push_block(work, plan, source, pushed, slot, opens)
                    pushed, next_window = pushed + plan.block, next_window + opens * plan.step
                height = close_window(work, plan, source, start, slot, piece_rows)
                descend(work, plan, height, source, pushed)
            else:
                height = load(work + plan.signal, source, start, plan.window)
                if len(plan.taps):
                    descend(work, plan, height, source, n * between_lanes)
                else:
                    run_steps(work, plan, height)
            write_features(work, plan, targets, w * batch.out_window_stride // memory.itemsize)
