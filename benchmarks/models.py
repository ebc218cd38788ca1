"""What `WaveletFeatures` adds to `extract` on a large batch."""

import time

import numpy as np

import fastwav
from benchmarks.inputs import CHANNELS, STANDARD, eeg, scaled

EPOCH = 1024
OPTIONS = {"stats": STANDARD["stats"], "threads": 1}


class Transformer:
    timeout = 300

    def setup(self):
        signal = eeg(scaled(2000) * EPOCH).reshape(CHANNELS, -1, EPOCH)
        self.epochs = np.ascontiguousarray(signal.swapaxes(0, 1))
        self.time_fit_transform()

    def time_extract(self):
        fastwav.extract(self.epochs, **OPTIONS)

    def time_fit_transform(self):
        fastwav.WaveletFeatures(**OPTIONS).fit_transform(self.epochs)

    def track_overhead(self):
        """In CPU time, with the two taking turns."""
        calls = (self.time_extract, self.time_fit_transform)
        plain, wrapped = np.min([[_seconds(call) for call in calls] for _ in range(20)], axis=0)
        return 100 * (wrapped / plain - 1)

    track_overhead.unit = "%"


def _seconds(call):
    start = time.process_time()
    call()
    return time.process_time() - start
