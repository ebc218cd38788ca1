"""The clinical job: 19 referential electrodes through a montage, a new rate and three filters."""

import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np

import fastwav
from benchmarks.inputs import scaled, write_edf
from benchmarks.jobs import Job
from benchmarks.peers import batched_pywavelets
from fastwav.signals.derivations import BIPOLAR_PAIRS
from fastwav.statistics import DEFAULT_STATISTICS
from fastwav.threads import usable_cores

ELECTRODES = list(dict.fromkeys("-".join(BIPOLAR_PAIRS).split("-")))
CLINICAL = {"montage": "bipolar", "resample": 256, "highpass": 0.5, "lowpass": 70, "notch": 50}
RATES = (250, 500, 512, 1000)


def night(sfreq=500, hours=6):
    return f"{sfreq}Hz-{hours}h.edf"


def write_night(sfreq=500, hours=6):
    labels = [f"EEG {name}-REF" for name in ELECTRODES]
    write_edf(night(sfreq, hours), scaled(hours * 3600), sfreq, labels)


class Clinical(Job):
    """Six hours from EDF to a store, on all cores, beside the plain job on the same file."""

    params, param_names = RATES, ["sfreq"]

    def setup_cache(self):
        for sfreq in self.params:
            write_night(sfreq)

    def setup(self, sfreq):
        super().setup()
        write_edf("warm-up.edf", 20, sfreq, ELECTRODES)
        fastwav.featurize("warm-up.edf", "warm-up.zarr", overwrite=True, **CLINICAL)

    def time_plain(self, sfreq):
        fastwav.featurize(night(sfreq), self.output)

    def time_clinical(self, sfreq):
        fastwav.featurize(night(sfreq), self.output, **CLINICAL)

    def time_average(self, sfreq):
        fastwav.featurize(night(sfreq), self.output, montage="average")


class ClinicalWithMne(Job):
    repeat = 2

    def setup_cache(self):
        write_night()

    def time_clinical(self):
        with_mne(night())


class ClinicalLength(Job):
    params, param_names = (4, 40), ["hours"]

    def setup_cache(self):
        for hours in self.params:
            write_night(hours=hours)
        fastwav.featurize(night(hours=4), "warm.zarr", **CLINICAL)  # Compiling takes memory too.

    def peakmem_clinical(self, hours):
        fastwav.featurize(night(hours=hours), self.output, **CLINICAL)


def peak_megabytes(hours):
    """The most memory that the command holds, in a process of its own."""
    import psutil

    flags = [f"--{name}={value}" for name, value in CLINICAL.items()]
    command = ["-m", "fastwav", "featurize", night(hours=hours), "-o", f"{hours}h.zarr", *flags]
    silent = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    job, peak = psutil.Popen([sys.executable, *command], **silent), 0
    while job.poll() is None:
        peak = max(peak, job.memory_info().rss)
        time.sleep(0.001)
    assert job.returncode == 0
    return peak / 1e6


def with_mne(path, seconds=600):
    """The same features by MNE, `resample_poly` and PyWavelets, in stretches on all cores.

    Stretches that stay in the cache are faster than whole channels. Nothing is written.
    """
    import mne
    from scipy.signal import resample_poly

    raw = mne.io.read_raw_edf(path, verbose="error")
    sfreq, margin = int(raw.info["sfreq"]), 10  # seconds that cover the filters and a window
    plus, minus = np.transpose([[*map(ELECTRODES.index, p.split("-"))] for p in BIPOLAR_PAIRS])

    def features(start):
        first = max(start - margin, 0)
        x = raw.get_data(start=first * sfreq, stop=(start + seconds + margin) * sfreq)
        x = resample_poly((x[plus] - x[minus]) * 1e6, 256, sfreq, axis=1)
        x = mne.filter.filter_data(x, 256, 0.5, 70, copy=False, verbose="error")
        x = mne.filter.notch_filter(x, 256, [50, 100], copy=False, verbose="error")
        x = x[:, (start - first) * 256 :][:, : seconds * 256 + 512].astype("float32")
        return batched_pywavelets(x, window=1024, step=512, stats=DEFAULT_STATISTICS)

    with ThreadPoolExecutor(usable_cores()) as pool:
        parts = pool.map(features, range(0, raw.n_times // sfreq - 3, seconds))
        return np.concatenate(list(parts), axis=1)
