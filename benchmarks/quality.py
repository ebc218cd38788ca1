"""What it costs a job to note the signal quality."""

import os
from pathlib import Path

from benchmarks.inputs import scaled, write_edf
from benchmarks.jobs import Job, run_with
from fastwav.jobs.outputs import FeatureOutput, JobOutput

ARCHIVES = {  # recordings, and the seconds of each
    "12 hours": (1, 43_200),
    "8 × 1 hour": (8, 3600),
    "20 × 10 minutes": (20, 600),
    "40 × 10 s": (40, 10),
}


class UnmeteredFeatures(FeatureOutput):
    open = JobOutput.open


class SignalQuality(Job):
    """The plain job from EDF, where the share is greatest: no preparation hides it."""

    params, param_names, repeat = list(ARCHIVES), ["archive"], 15

    def setup_cache(self):
        for name, (count, seconds) in ARCHIVES.items():
            Path(name).mkdir()
            write_edf(f"{name}/0.edf", scaled(seconds, least=10))
            for i in range(1, scaled(count)):
                os.link(f"{name}/0.edf", f"{name}/{i}.edf")

    def time_with(self, archive):
        run_with(FeatureOutput, archive, self.output)

    def time_without(self, archive):
        run_with(UnmeteredFeatures, archive, self.output)
