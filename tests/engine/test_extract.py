"""The call itself: shapes, kinds of array, threads and bad input."""

import json
import pickle
import subprocess
import sys
import tracemalloc

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import fastwav
from fastwav.spec import Spec
from fastwav.threads import default_threads
from tests.reference import assert_matches
from tests.support import eeg_like

X = eeg_like(3, 4096)


@pytest.mark.parametrize(
    ("shape", "options", "want"),
    [
        ((1024,), {}, (6, 4)),
        ((2, 3, 1024), {"stats": "std"}, (2, 3, 6, 1)),
        ((1024,), {"window": 1024}, (1, 6, 4)),
        ((2, 3000), {"window": 1024}, (2, 2, 6, 4)),
        ((2, 3000), {"window": np.int64(1024), "step": 512, "bands": "D1,A5"}, (2, 4, 2, 4)),
        ((2, 3000), {"window": "4s", "step": "500ms", "sfreq": 256}, (2, 16, 6, 4)),
    ],
)
def test_shape(shape, options, want):
    assert fastwav.extract(eeg_like(*shape), **options).shape == want


@pytest.mark.parametrize(
    ("given_type", "asked", "want"),
    [
        ("float16", None, "float32"),
        (">f4", None, "float32"),
        ("int16", None, "float64"),
        ("uint32", None, "float64"),
        ("longdouble", None, "float64"),
        ("int16", np.float32, "float32"),
        ("int32", "float32", "float32"),
        ("float32", float, "float64"),
    ],
)
def test_type(given_type, asked, want):
    x = abs(X).astype(given_type)
    got = fastwav.extract(x, window=1024, step=512, dtype=asked)
    assert got.dtype == want
    assert_matches(got, x, window=1024, step=512)


def test_lists_and_labelled_arrays():
    assert_matches(fastwav.extract(X.tolist()), X)
    assert_matches(fastwav.extract(xr.DataArray(X)), X)


def test_leading_axes_in_any_order():
    x = eeg_like(2, 3, 4, 300).transpose(2, 0, 1, 3)
    assert_matches(fastwav.extract(x), x)
    same_row = np.broadcast_to(X[0], (2, 5, 4096))
    assert_matches(fastwav.extract(same_row), same_row)


@pytest.mark.parametrize("step", [128, 1000])
@pytest.mark.parametrize("order", "CF")
def test_threads_and_batches_change_no_bit(step, order):
    x = np.tile(X, 700).copy(order)
    one = fastwav.extract(x, window=1024, step=step, threads=1)
    np.testing.assert_array_equal(fastwav.extract(x, window=1024, step=step, threads=3), one)
    end = x[:, (one.shape[1] - 5) * step :]
    np.testing.assert_array_equal(fastwav.extract(end, window=1024, step=step), one[:, -5:])


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("options", [{"window": 1024, "step": 128}, {}], ids=["windows", "whole"])
def test_windows_are_not_copied_out(order, options):
    x = np.tile(X, (3, 250)).copy(order)  # 37 MB, so that a single copy shows
    fastwav.extract(X)
    tracemalloc.start()
    out = fastwav.extract(x, threads=1, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak - out.nbytes < 16e6


@given(
    cuts=st.lists(st.integers(0, 4096), max_size=12),
    rows=st.integers(1, 3),
    window=st.sampled_from([None, 256, 1024, 1001]),
    step=st.sampled_from([128, 333, 2000]),
)
def test_dask_gives_the_same_bits_however_chunked(cuts, rows, window, step):
    lazy = da.from_array(X, (rows, tuple(np.diff([0, *sorted(cuts), 4096]).tolist())))
    options = {"window": window, "step": window and step}
    got, want = fastwav.extract(lazy, **options), fastwav.extract(X, **options)
    assert (type(got), got.shape, got.dtype) == (da.Array, want.shape, want.dtype)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(got)).compute(), want)


def test_dask_reads_only_the_chunks_asked_for():
    def read(block, block_id=None):
        assert block_id[1] < 2
        return block

    lazy = da.from_array(X, (3, 1024)).map_blocks(read, meta=X)
    first = fastwav.extract(lazy, window=1024, step=512)[:, :2].compute()
    assert_matches(first, X[:, :1536], window=1024, step=512)


def test_one_thread_inside_a_dask_task(monkeypatch):
    monkeypatch.setattr("fastwav.threads.usable_cores", lambda: 8)
    assert default_threads() == 8
    assert dask.delayed(default_threads)().compute() == 1


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (X, {"wavelet": "dB4"}, 'Did you mean "db4"'),
        (X, {"wavelet": "morl"}, 'Unknown wavelet "morl"'),
        (X, {"mode": "symetric"}, 'Did you mean "symmetric"'),
        (X, {"stats": ["kurtosys"]}, 'Did you mean "kurtosis"'),
        (X, {"stats": ["std", "std"]}, "chosen twice"),
        (X, {"stats": []}, "at least one statistic"),
        (X, {"stats": {"std", "min"}}, "in a list"),
        (X, {"bands": ["d3"]}, 'Did you mean "D3"'),
        (X, {"bands": ["A4"]}, "choices are A5, D5"),
        (X, {"stats": ["P95"]}, "choices are .* pNN, iqr"),
        (X, {"bands": {"mu": (8, 13)}}, "butterworth"),
        (X, {"domain": "fourrier"}, 'Did you mean "fourier"'),
        (X, {"domain": "fourier"}, "pass sfreq"),
        (X, {"domain": "fourier", "sfreq": 140}, "below 70 Hz"),
        (X, {"domain": "fourier", "sfreq": 256, "window": 16}, "holds none"),
        (X, {"domain": "fourier", "sfreq": 256, "bands": {"a": (5, 3)}}, "low < high"),
        (X, {"domain": "butterworth", "sfreq": 256, "bands": {"a": (0, 3)}}, "above 0 Hz"),
        (X, {"backend": "gpu"}, 'Unknown backend "gpu"'),
        (X, {"window": 1024, "step": 0}, "step must be a positive"),
        (X, {"window": 0}, "window must be a positive"),
        (X, {"window": 4.0}, 'such as "4s"'),
        (X, {"window": "4 parsecs"}, 'such as "4s"'),
        (X, {"window": "4s"}, "pass sfreq"),
        (X, {"window": "1ms", "sfreq": 256}, "less than one sample"),
        (X, {"window": 4097}, "longer than the signal"),
        (X, {"step": 512}, "step needs a window"),
        (X, {"level": -1}, "level must be"),
        (X, {"level": 10**6}, "level must be at most"),
        (X, {"level": np.array([1, 2])}, "level must be"),
        (X, {"sfreq": np.nan}, "positive rate"),
        (X, {"dtype": "int16"}, 'Unknown dtype "int16"'),
        (X, {"threads": 0}, "threads must be"),
        (X[:, :1], {"mode": "reflect"}, "at least two values"),
        (X + 1j, {}, "complex"),
        (X[:0], {}, "empty"),
        (X[:, :0], {}, "empty"),
        (3.0, {}, "no time axis"),
        (["a", "b"], {}, "real numbers"),
        ([[1.0, 2.0], [3.0]], {}, "not an array"),
        (np.ma.masked_greater(X, 0), {}, "filled"),
        (da.ones(9)[da.ones(9) > 0], {}, "compute_chunk_sizes"),
    ],
)
def test_bad_input(x, options, message):
    with pytest.raises(fastwav.FastwavError, match=message):
        fastwav.extract(x, **options)


@pytest.mark.parametrize("options", [{"axis": 2}, {"wavelet": "db0"}, {"mode": ""}, {"level": 1.5}])
def test_bad_input_to_wavedec(options):
    with pytest.raises(fastwav.FastwavError, match=next(iter(options))):
        fastwav.wavedec(X, **options)


def test_a_huge_step_gives_the_first_window():
    assert_matches(fastwav.extract(X, window=1024, step=10**30), X[:, :1024], window=1024)


def test_high_level_warns_once_with_the_window_it_needs():
    with pytest.warns(fastwav.FastwavWarning, match="window of 224 samples") as caught:
        fastwav.extract(da.from_array(X, 500), window=128).compute()
    assert [warning.filename for warning in caught] == [__file__]


@pytest.mark.parametrize("options", [{"window": "0.5min"}, {"domain": "fourier", "bands": "a=1-2"}])
def test_spec_survives_storage(options):
    spec = Spec.create(**options)
    assert Spec.from_dict(json.loads(json.dumps(spec.to_dict()))) == spec


def test_import_loads_nothing_heavy():
    code = "import sys, fastwav; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "dask", "zarr", "xarray", "sklearn", "torch"} & set(loaded)
