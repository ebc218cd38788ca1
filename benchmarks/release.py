"""The kernel beside that of an earlier release, with both built for the same vector width.

Numba settles the width once for a process, so each build runs in a process of its own.
"""

import io
import os
import pickle
import re
import subprocess
import sys
import tarfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from numba.core.codegen import get_host_cpu_features

import fastwav
from benchmarks.kernel import Benchmark, workload

RELEASE = "5d46d6b"
CASES = ("standard", "no overlap, 256", "no overlap, 1024", "no overlap, 4096")
WIDTHS = {"AVX2": "+avx2", "AVX-512": "+avx512f"}

# It runs the last workload that it was sent each time it is asked, and on the same core as its
# rival, since the cores of a virtual machine differ.
_WORKER = """
import os, pickle, sys, fastwav
if hasattr(os, "sched_setaffinity"):
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
while sys.stdin.buffer.peek():
    x, options = pickle.load(sys.stdin.buffer) or (x, options)
    fastwav.extract(x, threads=1, **options)
    print(flush=True)
"""


def offers(width):
    return WIDTHS[width] in get_host_cpu_features().split(",")


def widths():
    """Those to measure. A smoke run keeps to the processor's own, as each takes long to compile."""
    offered = [*filter(offers, WIDTHS)]
    return offered[-1:] if os.environ.get("FASTWAV_SMOKE") else offered


def sources(version):
    """The folder that holds the package: as it is installed, or as it was at a commit."""
    if version == "current":
        return Path(fastwav.__file__).parents[1]
    repository = Path(__file__).parents[1]
    folder = repository / ".asv" / version  # where its compiled kernels stay too
    if not folder.exists():
        command = ["git", "-C", repository, "archive", version, "fastwav"]
        archive = subprocess.run(command, capture_output=True, check=False)
        if archive.returncode:
            raise NotImplementedError(f"This checkout lacks commit {version}.")
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
    return folder


@contextmanager
def build(version, width):
    """A function that runs `extract` in that build: on a workload, or on the last one again."""
    features = get_host_cpu_features()
    if width == "AVX2":
        features = re.sub(r"\+(?=avx512|avx10|evex512)", "-", features)
    with subprocess.Popen(
        [sys.executable, "-c", _WORKER],
        cwd=sources(version),  # which comes first on its path
        env=os.environ | {"NUMBA_CPU_FEATURES": features},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as worker:

        def extract(work=None):
            pickle.dump(work, worker.stdin)
            worker.stdin.flush()
            if not worker.stdout.readline():
                raise RuntimeError(f"The {version} build for {width} has stopped.")

        yield extract


class Builds(Benchmark):
    params, param_names = (CASES, list(WIDTHS), (RELEASE, "current")), ("case", "width", "version")

    def setup(self, case, width, version):
        # A smoke run has no time to compile, or to start a process for each case.
        tried = (case, version) == ("standard", "current")
        if width not in widths() or (os.environ.get("FASTWAV_SMOKE") and not tried):
            raise NotImplementedError
        self.stack = ExitStack()
        self.extract = self.stack.enter_context(build(version, width))
        self.extract(workload(case))

    def teardown(self, case, width, version):
        self.stack.close()

    def time_extract(self, case, width, version):
        self.extract()
