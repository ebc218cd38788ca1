"""Whole jobs, from files on disk to a store: their speed, their memory, and how both scale."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import fastwav
from benchmarks.inputs import (
    STANDARD,
    scaled,
    seconds_in,
    write_edf,
)
from benchmarks.peers import batched_pywavelets
from fastwav.jobs.job import run_job
from fastwav.jobs.outputs import FeatureOutput, JobOutput
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec
from fastwav.stores.store import Store
from fastwav.threads import usable_cores


def run_with(kind, inputs, store):
    """The standard job, with its features made by this kind of `FeatureOutput`."""
    output = kind(Spec.create(**STANDARD, dtype="float32"), "cpu")
    options = {"label_from": None, "workers": None, "scheduler": None, "overwrite": False}
    run_job(output, Preparation(), inputs, store, **options)


class Job:
    """Each measurement starts without an output, and with the kernel loaded."""

    number, repeat, rounds, warmup_time, timeout = 1, 5, 1, 0, 900
    output = "out.zarr"

    def setup(self, *params):
        fastwav.extract(np.zeros(1024, "float32"))
        self.clear()

    def clear(self):
        shutil.rmtree(self.output, ignore_errors=True)


class PyWaveletsFeatures(FeatureOutput):
    """The baseline, given fastwav's own reading, writing and threads."""

    open = JobOutput.open  # It notes no signal quality.

    def warm_up(self, preparation, entries):
        pass

    def computer(self, recording):
        gain, offset = np.float32([recording.gain, recording.offset])[..., None]

        def compute(first, stop):
            signal = recording.read(*self.spec.sample_range(first, stop)) * gain + offset
            return batched_pywavelets(signal, **STANDARD).swapaxes(0, 1)

        return compute


class TwelveHours(Job):
    """The standard workload over 23 channels, on all cores."""

    def setup_cache(self):
        write_edf("night.edf", seconds_in(12))
        fastwav.convert("night.edf", "archive.zarr", overwrite=True)

    def time_featurize_archive(self):
        fastwav.featurize("archive.zarr", self.output, **STANDARD)

    def time_featurize_edf(self):
        fastwav.featurize("night.edf", self.output, **STANDARD)

    def time_convert(self):
        fastwav.convert("night.edf", self.output)

    def time_pywavelets_on_archive(self):
        run_with(PyWaveletsFeatures, "archive.zarr", self.output)

    def time_only_read_with_zarr(self):
        import zarr

        array = zarr.open_array("archive.zarr/night", mode="r")
        step = 4 * array.chunks[1]
        _on_all_cores(lambda at: array[:, at : at + step].size, range(0, array.shape[1], step))

    def time_only_decode_chunks(self):
        """The floor: each chunk is read, checked and decompressed, and not even copied."""
        store = Store("archive.zarr")
        folder, entry = store.folder("night"), store.entry("night")
        _on_all_cores(
            lambda chunk: folder.read_chunk(entry, chunk).size, range(len(entry.checksums))
        )


class Length(Job):
    """Memory must stay flat, and time grow in proportion."""

    params, param_names, repeat = [4, 24, 40], ["hours"], 3

    def setup_cache(self):
        for hours in self.params:
            write_edf(f"{hours}h.edf", seconds_in(hours))

    def time_featurize(self, hours):
        fastwav.featurize(f"{hours}h.edf", self.output, **STANDARD)

    def peakmem_featurize(self, hours):
        fastwav.featurize(f"{hours}h.edf", self.output, **STANDARD)

    def peakmem_convert(self, hours):
        fastwav.convert(f"{hours}h.edf", self.output)


class ShortRecordings(Job):
    """Recordings of 10 s. Ten times as many must take ten times as long, and no more."""

    params, param_names, repeat = [500, 5000], ["recordings"], 3

    def setup_cache(self):
        write_edf("short.edf", 10)
        for count in self.params:
            Path(f"{count}").mkdir()
            for i in range(scaled(count)):
                os.link("short.edf", f"{count}/{i}.edf")
            fastwav.featurize(f"{count}", f"finished-{count}.zarr")

    def time_featurize(self, count):
        fastwav.featurize(f"{count}", self.output)

    def time_finished_job(self, count):
        fastwav.featurize(f"{count}", f"finished-{count}.zarr")


class FinishedJob(Job):
    def setup_cache(self):
        write_edf("night.edf", seconds_in(12))
        fastwav.featurize("night.edf", "finished.zarr")

    def time_again(self):
        fastwav.featurize("night.edf", "finished.zarr")

    def track_kilobytes_read(self):
        """Of a recording of 509,000. The store's own records count too."""
        import psutil

        self.time_again()  # Imports are reading as well.
        before = psutil.Process().io_counters().read_chars
        self.time_again()
        return (psutil.Process().io_counters().read_chars - before) / 1000

    track_kilobytes_read.unit = "kB"


def _on_all_cores(function, items):
    with ThreadPoolExecutor(usable_cores()) as pool:
        return sum(pool.map(function, items))
