import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fastwav.backends.batches import Batch, run_within_memory

counts = st.integers(1, 40)


@given(counts, counts, st.integers(0, 2000), counts, counts, st.sampled_from([1, 16]))
def test_parts_cover_a_batch_and_keep_to_their_size(n_rows, n_windows, most, window, step, lanes):
    done = np.zeros((3 + n_rows, 5 + n_windows))
    whole = Batch(slice(3, 3 + n_rows), slice(5, 5 + n_windows))
    for part in whole.cut(most, window, step, lanes):
        (height, width), span = part.shape, part.span(window, step)
        assert done[part].shape == part.shape
        assert height * (span.stop - span.start) <= most or part.shape == (1, 1)
        assert lanes > 1 or height == 1 or width == n_windows  # which the CUDA kernel relies on
        done[part] += 1
    assert (done[whole] == 1).all()
    assert done.sum() == n_rows * n_windows


@given(counts, counts, st.integers(0, 200), st.lists(st.booleans()))
def test_each_window_is_done_once_whenever_memory_runs_out(n_rows, n_windows, size, shortages):
    done, most = np.zeros((n_rows, n_windows)), max(size, 1)

    def run(batch):
        nonlocal most
        assert done[batch].shape == batch.shape
        assert done[batch].size <= most
        if done[batch].size > 1 and shortages and shortages.pop():
            most = done[batch].size // 2
            raise MemoryError
        done[batch] += 1

    run_within_memory(run, n_rows, n_windows, size)
    assert (done == 1).all()
