"""The seizure preset: detecting beside featurizing, and memory against length."""

import warnings

import fastwav
from benchmarks.clinical import ELECTRODES, night, write_night
from benchmarks.detection import RULE
from benchmarks.inputs import write_edf
from benchmarks.jobs import Job
from fastwav.signals.synthetic import write_recordings

SFREQ = 256  # Another rate would add resampling to both sides, and flatter the ratio.
MODEL = "preset.skops"


def write_model():
    write_recordings("learn", subjects=3, runs=1, seconds=60)
    with warnings.catch_warnings(action="ignore"):  # of how little that is
        fastwav.featurize("learn", "learn.zarr", preset="seizure")
        fastwav.train("learn.zarr", MODEL, preset="seizure", overwrite=True)


class Preset(Job):
    """19 electrodes from EDF to a store, or to events and the report, on all cores."""

    params, param_names, repeat = (4, 12, 40), ["hours"], 3

    def setup_cache(self):
        write_model()
        for hours in self.params:
            write_night(SFREQ, hours)

    def setup(self, hours):
        super().setup()
        write_edf("warm-up.edf", 20, SFREQ, ELECTRODES)
        fastwav.detect(MODEL, "warm-up.edf", "warm-up", overwrite=True)

    def time_featurize(self, hours):
        fastwav.featurize(night(SFREQ, hours), self.output, preset="seizure")

    def time_detect(self, hours):
        fastwav.detect(MODEL, night(SFREQ, hours), self.output, **RULE)

    def peakmem_detect(self, hours):
        self.time_detect(hours)
