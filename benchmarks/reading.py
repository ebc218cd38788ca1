"""Reading alone, which is what limits a job."""

import time
from pathlib import Path

import numpy as np

from benchmarks.inputs import CHANNELS, HOUR, SFREQ, eeg, scaled, write_edf
from fastwav.labels.labeller import Labeller
from fastwav.readers.discovery import find_sources
from fastwav.signals.preparation import Preparation

RANGE = 65_536
PREPARATIONS = {
    "plain": {},
    "bipolar": {"montage": "bipolar", "channels": [f"E{i}-E{i + 1}" for i in range(18)]},
    "average": {"montage": "average"},
    "resample": {"resample": 200},
}


def million_a_second(count, work):
    start = time.perf_counter()
    work()
    return count / (time.perf_counter() - start) / 1e6


class Edf:
    params, param_names = list(PREPARATIONS), ("preparation",)

    def setup(self, preparation):
        write_edf("night.edf", scaled(HOUR // SFREQ))
        [source] = find_sources("night.edf")
        self.recording = source.open(Preparation.create(**PREPARATIONS[preparation]))

    def read(self):
        for start in range(0, self.recording.n_samples, RANGE):
            self.recording.read(start, min(start + RANGE, self.recording.n_samples))

    def track_rate(self, preparation):
        return million_a_second(CHANNELS * SFREQ * self.recording.duration, self.read)

    track_rate.unit = "million samples of the file/s"


class Text:
    def setup(self):
        np.savetxt("night.csv", eeg(scaled(100_000)).T, "%.3f", ",")

    def track_rate(self):
        [source] = find_sources("night.csv")
        size = source.path.stat().size
        return million_a_second(size, lambda: source.open(Preparation(sfreq=SFREQ)))

    track_rate.unit = "MB/s"


class ManyFiles:
    """Finding, fingerprinting and labelling should cost a file the same in any number."""

    params, param_names, timeout = (10_000, 100_000), ("files",), 300

    def setup(self, files):
        self.folder = Path(f"many-{files}")
        self.folder.mkdir(exist_ok=True)
        for number in range(scaled(files)):
            (self.folder / f"sub-{number}_task-rest_eeg.edf").touch()

    def track_time_per_file(self, files):
        start, labeller = time.perf_counter(), Labeller()
        for source in find_sources(self.folder):
            source.fingerprint()
            labeller.annotate(source, None, 1)
        return (time.perf_counter() - start) / scaled(files) * 1e6

    track_time_per_file.unit = "µs"
