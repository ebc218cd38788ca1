"""Training on a store too large to hold, and detecting over a day."""

import os
from pathlib import Path

import numpy as np

import fastwav
from benchmarks.inputs import scaled, seconds_in, write_edf, write_events
from benchmarks.jobs import Job
from fastwav.models import saved

# The signal repeats a seizure every 82 s. This makes one event of them, and not a thousand.
RULE = {"merge": "90s"}
VECTORS = [300, 2000, 10_000]  # The last is the most that training gives by default.


class MillionWindows(Job):
    """24 days of 23 channels are 1,036,776 windows, and 2.3 GB of features.

    The labels have nothing to do with the signal. That is an SVM's worst case, since nearly every
    sampled window becomes a support vector.
    """

    repeat = 1

    def setup_cache(self):
        Path("days").mkdir()
        write_edf("day.edf", seconds := seconds_in(24))
        for day in range(scaled(24, least=2)):
            os.link("day.edf", f"days/{day}.edf")
            write_events(f"days/{day}", [(onset, 60) for onset in range(day, seconds, 3600)])
        fastwav.featurize("days", "days.zarr")

    def time_train(self):
        fastwav.train("days.zarr", "model.skops", overwrite=True)

    def peakmem_train(self):
        self.time_train()


class Day(Job):
    """24 hours of 23 channels, from EDF to the report. An SVM costs by its support vectors."""

    repeat, output = 3, "found"

    def setup_cache(self):
        write_edf("day.edf", seconds_in(24))
        write_edf("short.edf", 164)
        write_events("short", [(42, 40), (124, 40)])
        fastwav.featurize("short.edf", "short.zarr")
        fastwav.train("short.zarr", "small.skops")
        for count in VECTORS:
            Path(f"{count}.skops").write_bytes(_with_vectors("small.skops", scaled(count)))
        fastwav.detect("small.skops", "day.edf", "finished", **RULE)

    def setup(self, *params):
        super().setup()
        fastwav.detect, fastwav.featurize  # noqa: B018 (imports are not timed)

    def time_featurize(self):
        fastwav.featurize("day.edf", self.output)

    def time_detect(self, count):
        fastwav.detect(f"{count}.skops", "day.edf", self.output, **RULE)

    time_detect.params, time_detect.param_names = VECTORS, ["support vectors"]

    def peakmem_detect(self):
        self.time_detect(VECTORS[-1])

    def time_another_threshold(self):
        fastwav.detect("small.skops", "day.edf", "finished", threshold=0.6, **RULE)


def _with_vectors(path, count):
    """The model with its support vectors repeated, and their weights shared among the copies."""
    model = saved.load(path)
    kernel = dict(model.operations)["rbf"]
    rows = np.arange(count) % len(kernel["weights"])
    kernel["vectors"] = kernel["vectors"][rows]
    kernel["weights"] = kernel["weights"][rows] / np.bincount(rows)[rows]
    return model.to_bytes()
