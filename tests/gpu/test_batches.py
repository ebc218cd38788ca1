import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from fastwav.backends.batches import in_batches

counts = st.integers(1, 40)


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

    in_batches(run, n_rows, n_windows, size)
    assert (done == 1).all()
