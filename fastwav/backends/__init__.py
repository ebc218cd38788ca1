"""Back ends: arrays in, arrays out. They know nothing of files or labels."""

from collections.abc import Callable
from importlib import import_module
from typing import Any, Protocol, cast

from numpy.typing import NDArray

from fastwav.backends.filters import FilterBank
from fastwav.backends.inverse import InverseBank
from fastwav.errors import one_of
from fastwav.spec import Spec

NAMES = ("cpu", "cuda", "torch")


class Backend(Protocol):
    """What the module of each back end offers. Input is valid and specs are resolved."""

    def check(self, spec: Spec) -> None:
        """Raise a FastwavError if this machine or this back end cannot compute `spec`.

        Cheap, and the only function that also takes an unresolved spec.
        """

    def device_selector(self) -> Callable[[], None]:
        """A function that makes this thread's current device current in the thread that calls it.

        A new thread starts on GPU 0, whichever device its parent had chosen.
        """

    def prepare(self, spec: Spec) -> None:
        """Compile and test what `spec` needs now, so that workers do not each do so."""

    def extract(self, x: Any, spec: Spec, threads: int) -> Any:
        """Map (..., time) to (..., window, band, stat).

        `x` is a NumPy array or the back end's own kind, and the result is of the same kind.
        """

    def extract_stored(
        self, samples: NDArray[Any], gain: NDArray[Any], offset: NDArray[Any], spec: Spec
    ) -> NDArray[Any]:
        """Map (channel, time), as a file stores it, to a C-ordered (window, channel, band, stat).

        The signal is `samples * gain + offset`, with float64 values for each channel. This is
        one task of a job, so it uses one thread.
        """

    def wavedec(self, x: Any, bank: FilterBank, level: int, dtype: Any, threads: int) -> list[Any]:
        """The bands of (..., time) in PyWavelets' order, of the back end's own kind of array."""

    def waverec(
        self, bands: list[Any], bank: InverseBank, lengths: list[int], dtype: Any, threads: int
    ) -> Any:
        """The (..., time) of such bands, or of None for zeros. `bank.lengths` gave `lengths`."""


def load(name: str) -> Backend:
    """The back end of that name. Loading one does not import its libraries; `check` does."""
    name = one_of("backend", name, ("auto", *NAMES))
    return cast(Backend, import_module(f"fastwav.backends.{'cpu' if name == 'auto' else name}"))
