"""The torch and cuda back ends. Cases that need a GPU run where there is one."""

import os
import re
import subprocess
import sys
from pathlib import Path

import numpy as np

import fastwav
from benchmarks.inputs import CHANNELS, HOUR, STANDARD, digital_eeg, scaled
from benchmarks.kernel import CASES, Benchmark, workload
from fastwav import backends
from fastwav.backends import availability
from fastwav.spec import Spec
from fastwav.statistics import STATISTICS


def needs(library):
    """The library if it can run here. Otherwise asv skips the case."""
    try:
        return library()
    except fastwav.FastwavError as error:
        raise NotImplementedError(error) from None


class Torch(Benchmark):
    params, param_names = ("cpu", "cuda"), ("device",)

    def setup(self, device):
        torch = needs(availability.require_torch)
        if device == "cuda" and not torch.cuda.is_available():
            raise NotImplementedError("torch has no GPU")
        x, self.options = workload("standard", HOUR // 8)
        self.x = torch.from_numpy(x).to(device).requires_grad_()
        self.time_extract(device)

    def time_extract(self, device):
        fastwav.extract(self.x, **self.options).sum().item()  # which waits for the device

    def time_with_gradient(self, device):
        fastwav.extract(self.x, **self.options).sum().backward()
        self.x.grad[0, 0].item()


class TorchMemory(Benchmark):
    """All statistics on the CPU. Its memory should not grow with the length."""

    params, param_names = ((15, 120), (False, True)), ("minutes", "gradient")
    timeout = 900

    def setup(self, minutes, gradient):
        needs(availability.require_torch)
        if sys.platform != "linux":
            raise NotImplementedError("the peak is read from /proc")
        if os.environ.get("FASTWAV_SMOKE") and (minutes, gradient) != (15, True):
            raise NotImplementedError("a smoke run imports torch in one process only")

    def track_beyond_input_and_output(self, minutes, gradient):
        """In a new process, whose peak holds nothing of other benchmarks."""
        call = f"from {__name__} import *; print(torch_megabytes({minutes}, {gradient}))"
        root = Path(__file__).parents[1]
        return float(subprocess.check_output([sys.executable, "-c", call], cwd=root))

    track_beyond_input_and_output.unit = "MB"


def torch_megabytes(minutes, gradient):
    torch = availability.require_torch()
    options = STANDARD | {"stats": tuple(STATISTICS)[:18]}
    x = torch.randn(CHANNELS, scaled(minutes * HOUR // 60, least=1024), requires_grad=gradient)
    fastwav.extract(x[:1, :1024], **options)  # loads the libraries, and runs the self-test
    before = _resident_bytes("VmRSS")
    results = [fastwav.extract(x, **options)]
    if gradient:
        results += torch.autograd.grad(results[0].sum(), x)
    return (_resident_bytes("VmHWM") - before - sum(result.nbytes for result in results)) / 1e6


def _resident_bytes(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


class CudaKernel(Benchmark):
    """Samples and features both stay on the GPU."""

    params, param_names = list(CASES), ("case",)

    def setup(self, case):
        self.cupy = needs(availability.require_cupy)
        x, self.options = workload(case, 2 * HOUR)
        self.x = self.cupy.asarray(x)
        self.time_extract(case)

    def time_extract(self, case):
        fastwav.extract(self.x, **self.options)
        self.cupy.cuda.Device().synchronize()


class CudaFromHost(Benchmark):
    """What a job does with the integers that it has read, copies included."""

    def setup(self):
        needs(availability.require_cupy)
        self.samples = digital_eeg(scaled(2 * HOUR))
        self.spec = Spec.create(**STANDARD).resolve(self.samples.shape[-1])
        self.time_extract_stored()

    def time_extract_stored(self):
        gain, offset = np.full(CHANNELS, 0.39072), np.zeros(CHANNELS)
        backends.load("cuda").extract_stored(self.samples, gain, offset, self.spec)
