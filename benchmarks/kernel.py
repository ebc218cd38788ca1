"""`extract` and `wavedec` on arrays in memory: speed, threads, memory and start-up."""

import os
import subprocess
import sys
import tempfile
import tracemalloc
from functools import partial

import numpy as np
import pywt

import fastwav
from benchmarks.inputs import HOUR, STANDARD, eeg, scaled
from fastwav.statistics import STATISTICS

# Each case changes the standard workload.
CASES = {
    "standard": {},
    "step 128": {"step": 128},
    "no overlap, 256": {"window": 256, "step": 256},
    "no overlap, 1024": {"step": 1024},
    "no overlap, 4096": {"window": 4096, "step": 4096},
    "all 18 statistics": {"stats": tuple(STATISTICS)[:18]},
    "float64": {"dtype": "float64"},
    "db2": {"wavelet": "db2"},
    "db6": {"wavelet": "db6"},
}


def workload(case, n_samples=HOUR // 2):
    """A case's signal, and its options."""
    options = STANDARD | CASES[case]
    return eeg(scaled(n_samples), options.pop("dtype", "float32")), options


class Benchmark:
    timeout = 300  # the first to run compiles


class Kernel(Benchmark):
    params, param_names = list(CASES), ("case",)

    def setup(self, case):
        self.x, self.options = workload(case)
        self.time_extract(case)

    def time_extract(self, case):
        fastwav.extract(self.x, threads=1, **self.options)


class Threads(Benchmark):
    params, param_names = ((9, 120), (1, 2)), ("minutes", "threads")

    def setup(self, minutes, threads):
        self.x = eeg(scaled(minutes * HOUR // 60))
        self.time_extract(minutes, threads)

    def time_extract(self, minutes, threads):
        fastwav.extract(self.x, threads=threads, **STANDARD)


class OneWindow(Benchmark):
    def setup(self):
        self.x = eeg(1024)
        self.time_extract()

    def time_extract(self):
        fastwav.extract(self.x, **STANDARD)


class Wavedec(Benchmark):
    def setup(self):
        self.x = eeg(1024 * scaled(200)).reshape(-1, 1024)
        self.time_batch()

    def time_batch(self):
        fastwav.wavedec(self.x, "db4", level=5, threads=1)

    def time_one_long_signal(self):
        fastwav.wavedec(self.x.ravel(), "db4", level=5, threads=1)


class Waverec(Benchmark):
    params, param_names = (("batch", "one long signal"), ("fastwav", "pywt")), ("case", "library")

    def setup(self, case, library):
        x = eeg(1024 * scaled(200)).reshape(-1, 1024)
        self.bands = pywt.wavedec(x if case == "batch" else x.ravel(), "db4", level=5)
        self.waverec = pywt.waverec if library == "pywt" else partial(fastwav.waverec, threads=1)
        self.time_waverec(case, library)

    def time_waverec(self, case, library):
        self.waverec(self.bands, "db4")


def working_megabytes(x, options):
    """Beyond input and output. Kernels allocate nothing, so NumPy's allocations are all."""
    fastwav.extract(x[:, :1024], **options)
    tracemalloc.start()
    features = fastwav.extract(x, threads=1, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - features.nbytes) / 1e6


class Memory(Benchmark):
    params, param_names = ("standard", "fortran order", "one-hour windows"), ("case",)

    def track_beyond_input_and_output(self, case):
        x, options = workload("standard", HOUR)
        x = np.asfortranarray(x) if case == "fortran order" else x
        return working_megabytes(x, {} if case == "one-hour windows" else options)

    track_beyond_input_and_output.unit = "MB"


class StartUp(Benchmark):
    number, repeat, rounds, warmup_time = 1, 3, 1, 0
    first_call = "import numpy, fastwav; fastwav.extract(numpy.ones(1024, 'float32'))"

    def setup(self):
        fastwav.extract(np.ones(1024, "float32"))

    def timeraw_import(self):
        return "import fastwav"

    def time_help(self):
        subprocess.run([sys.executable, "-m", "fastwav", "--help"], check=True, capture_output=True)

    def timeraw_first_call_from_the_cache(self):
        return self.first_call

    def time_first_call_that_compiles(self):
        with tempfile.TemporaryDirectory() as empty:
            environment = os.environ | {"NUMBA_CACHE_DIR": empty}
            subprocess.run([sys.executable, "-c", self.first_call], env=environment, check=True)
