"""Runs the shipped kernel on the CPU, behind the real launch code.

This verifies the kernel and the parameters that it is launched with. It does not verify CuPy,
which it replaces with the few calls that fastwav makes.
"""

import atexit
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import threading
import weakref
from collections import namedtuple
from contextlib import contextmanager, nullcontext
from functools import cache, partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from numpy.lib.array_utils import byte_bounds

from fastwav.backends.cuda.plan import SOURCE
from tests.support import unavailable

BUILDS = {
    # It fuses multiply-adds as a GPU does. Fortifying would refuse jumps between stacks.
    "fibers": ["-O2", "-march=native", "-ffp-contract=fast", "-U_FORTIFY_SOURCE"],
    "address": ["-DTHREADS", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"],
    "thread": ["-DTHREADS", "-fsanitize=thread"],
}
# The shared memory of the oldest GPU supported, and one multiprocessor so that blocks loop.
ATTRIBUTES = {"MultiProcessorCount": 1, "MaxSharedMemoryPerBlockOptin": 64 * 1024}
BARRIERS = [n for n, line in enumerate(SOURCE.splitlines(), 1) if "__syncthreads()" in line]
# The other, before the sort, follows a shuffle, which is a barrier here but not on a GPU.
SORT_BARRIER = max(n for n, line in enumerate(SOURCE.splitlines(), 1) if "__syncwarp()" in line)

Launch = namedtuple("Launch", "sample_type n_windows shared_bytes stream thread")


class KernelFault(AssertionError):
    """The kernel crashed, hung or was caught by a sanitizer."""


class CudaRuntimeError(RuntimeError):
    """What CuPy raises when pinned memory runs out, which is no MemoryError."""

    status = 2


def require_compiler():
    if sys.platform != "linux" or not shutil.which("g++"):
        unavailable("running the CUDA kernel on the CPU needs Linux and g++")


@cache
def _build(code, options, build):
    folder = Path(tempfile.mkdtemp(prefix="fastwav-emulator-"))
    atexit.register(shutil.rmtree, folder)
    (folder / "kernel.cu").write_text(code)
    launcher, program = Path(__file__).with_name("launcher.cpp"), folder / "launcher"
    flags = [*options, "-pthread", "-fno-strict-aliasing", *BUILDS[build]]
    subprocess.run(["g++", *flags, "-I", folder, launcher, "-o", program], check=True, timeout=300)
    return program


class Launcher:
    """A process that runs one build of the kernel."""

    def __init__(self, program, removed_barrier):
        settings = {"REMOVED_BARRIER": str(removed_barrier), "TSAN_OPTIONS": "halt_on_error=1"}
        pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        self.process = subprocess.Popen([program], env=os.environ | settings, **pipes)
        self.lock = threading.Lock()

    def run(self, blocks, threads, shared, arguments):
        message, buffers = [struct.pack("4q", blocks, threads, shared, len(arguments))], []
        for argument in arguments:
            if isinstance(argument, np.generic):
                content, offset = argument.tobytes(), -1
            else:
                content, offset = _memory_of(argument)
                buffers.append(content)
            message += [struct.pack("2q", len(content), offset), bytes(content)]
        with self.lock:
            self.process.stdin.write(b"".join(message))
            self.process.stdin.flush()
            for buffer in buffers:
                answer = self.process.stdout.read(len(buffer))
                if len(answer) < len(buffer):
                    raise KernelFault(self.process.stderr.read().decode() or "It was killed.")
                if answer != bytes(buffer):
                    buffer[:] = np.frombuffer(answer, np.uint8)

    def close(self):
        self.process.kill()
        self.process.communicate()


def _memory_of(array):
    """The bytes from an array's lowest element to its highest, and where its first lies."""
    if array is None or not array.size:
        return np.empty(0, np.uint8), 0
    assert isinstance(array, DeviceArray), "a kernel cannot read the host's memory"
    low, high = byte_bounds(array)
    interface = {"data": (low, False), "shape": (high - low,), "typestr": "|u1", "version": 3}
    return np.asarray(SimpleNamespace(__array_interface__=interface)), array.ctypes.data - low


class DeviceArray(np.ndarray):
    device = nullcontext()

    def set(self, arr, stream):
        assert (arr.shape, arr.dtype) == (self.shape, self.dtype)
        stream.queue.append(lambda: np.copyto(self, arr))

    def get(self, stream, out, blocking):
        assert (out.shape, out.dtype, blocking) == (self.shape, self.dtype, False)
        stream.queue.append(lambda: np.copyto(out, self))


class Stream:
    """Does nothing until it is waited for, so that a missing wait gives wrong values."""

    current = threading.local()

    def __init__(self, non_blocking):
        self.queue = []

    def __enter__(self):
        self.current.stream = self

    def __exit__(self, *_):
        self.current.stream = None

    def synchronize(self):
        while self.queue:
            self.queue.pop(0)()


class Emulator:
    """A GPU of `memory` bytes that claims to have `free`. Use it inside `as_cupy`."""

    def __init__(self, build="fibers", removed_barrier=0, memory=1 << 30, free=1 << 30):
        require_compiler()
        self.build, self.removed_barrier = build, removed_barrier
        self.memory, self.free = memory, free
        self.largest_pinned = memory
        self.launches = []
        self.chosen_for = {}  # for each thread that chose a device, the thread whose device it was
        self._launchers, self._lock = {}, threading.Lock()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for launcher in self._launchers.values():
            launcher.close()

    @contextmanager
    def as_cupy(self):
        cuda = SimpleNamespace(
            Device=self.device,
            Stream=Stream,
            nvrtc=SimpleNamespace(getVersion=lambda: (13, 0)),
            runtime=SimpleNamespace(getDeviceCount=lambda: 1),
        )
        modules = {
            "cupy": SimpleNamespace(
                RawKernel=lambda code, name, options: _RawKernel(self, code, options),
                asarray=self.asarray,
                cuda=cuda,
                empty=self.empty,
                get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0),
                ndarray=DeviceArray,
                stack=lambda arrays, axis: np.stack(arrays, axis).view(DeviceArray),
            ),
            "cupyx": SimpleNamespace(empty_pinned=self.empty_pinned),
        }
        real = {name: sys.modules[name] for name in modules if name in sys.modules}
        sys.modules.update(modules)
        try:
            yield self
        finally:
            for name in modules:
                del sys.modules[name]
            sys.modules.update(real)

    def device(self):
        owner = threading.current_thread()
        return SimpleNamespace(
            id=self,  # which keeps this device's kernels apart from all others in fastwav's caches
            attributes=ATTRIBUTES,
            mem_info=(self.free, self.free),
            use=lambda: self.chosen_for.update({threading.current_thread(): owner}),
        )

    def empty(self, shape, dtype):
        array = _uninitialised(shape, dtype)
        if array.nbytes > self.memory:
            raise MemoryError
        self.memory -= array.nbytes
        weakref.finalize(array, self._release, array.nbytes)
        return array.view(DeviceArray)

    def empty_pinned(self, shape, dtype):
        if (array := _uninitialised(shape, dtype)).nbytes > self.largest_pinned:
            raise CudaRuntimeError("cudaErrorMemoryAllocation: out of memory")
        return array

    def asarray(self, a, blocking=True):
        return a.copy().view(DeviceArray)

    def launcher(self, code, options):
        with self._lock:
            if options not in self._launchers:
                program = _build(code, options, self.build)
                self._launchers[options] = Launcher(program, self.removed_barrier)
        return self._launchers[options]

    def _release(self, n_bytes):
        self.memory += n_bytes


@contextmanager
def emulated(*arguments, **options):
    """An `Emulator` in the place of CuPy."""
    with Emulator(*arguments, **options) as emulator, emulator.as_cupy():
        yield emulator


class _RawKernel:
    max_dynamic_shared_size_bytes = 48 * 1024

    def __init__(self, emulator, code, options):
        self.emulator, self.launcher = emulator, emulator.launcher(code, options)

    def compile(self):
        """Done already, so that a fault of the emulator is not taken for one of the GPU."""

    def __call__(self, grid, block, args, *, shared_mem):
        assert 0 < grid[0] < 2**31
        assert block[0] in range(32, 1025, 32)
        assert shared_mem <= self.max_dynamic_shared_size_bytes
        stream = getattr(Stream.current, "stream", None)
        launch = Launch(
            args[0].dtype, args[5] * args[6], shared_mem, stream, threading.current_thread()
        )
        self.emulator.launches.append(launch)
        run = partial(self.launcher.run, *grid, *block, shared_mem, args)
        if stream:
            stream.queue.append(run)
        else:
            run()


def _uninitialised(shape, dtype):
    array = np.empty(shape, dtype)
    array.reshape(-1).view(np.uint8)[:] = 0xFF  # NaN, wherever nothing is written
    return array
