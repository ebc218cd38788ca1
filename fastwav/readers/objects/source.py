"""The table of kinds of object, and the source that a job makes of one."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import google_crc32c
import numpy as np

from fastwav.errors import FastwavError, naming_errors
from fastwav.foreign import is_a, is_dask, is_epochs
from fastwav.readers.contents import Contents
from fastwav.readers.fingerprints import Stamp, digest_facts
from fastwav.readers.objects.from_mne import epochs_signals
from fastwav.readers.objects.from_pandas import frame_signals, series_signals
from fastwav.readers.objects.from_xarray import array_signals, data_array_signals, epoch_dimension
from fastwav.readers.objects.signals import Signals
from fastwav.readers.source import Source
from fastwav.signals.channels import numbered_names
from fastwav.signals.preparation import Preparation
from fastwav.signals.recording import Recording

_DIGESTED_AT_ONCE = 1 << 22  # samples of all channels


class ObjectKind(NamedTuple):
    module: str
    name: str  # of its class
    id: str  # that it gets unless it is given one
    read: Callable[[Any], Signals]


KINDS = (
    ObjectKind("mne.epochs", "BaseEpochs", "epochs", epochs_signals),
    ObjectKind("xarray", "DataArray", "array", data_array_signals),
    ObjectKind("pandas", "DataFrame", "table", frame_signals),
    ObjectKind("pandas", "Series", "table", series_signals),
    ObjectKind("numpy", "ndarray", "array", array_signals),
    ObjectKind("dask.array", "Array", "array", array_signals),
)
_REMEDIES = {  # by the name of a type that cannot be taken
    "dict": "Pass one recording, or give featurize the dictionary.",
    "list": "Pass one recording, or make an array of it with numpy.asarray.",
    "Dataset": "Pass one of its variables, which must hold samples and not features.",
    "DataTree": "Pass one of its variables, as a DataArray.",
    "DataFrame": "Convert it to pandas.",
    "Tensor": "Pass x.numpy(force=True), or call fastwav.extract, which takes tensors.",
    "EvokedArray": "Pass mne.io.RawArray(x.data, x.info).",
    "Evoked": "Pass mne.io.RawArray(x.data, x.info).",
}


def kind_of(item: Any) -> ObjectKind | None:
    return next((kind for kind in KINDS if is_a(item, kind.module, kind.name)), None)


def epoch_seconds(item: Any, sfreq: float | None) -> float | None:
    """How long each epoch is, if an input has epochs."""
    if is_epochs(item):  # which need not be loaded for this
        return len(item.times) / float(item.info["sfreq"])
    if not is_a(item, "xarray", "DataArray"):
        return None
    with naming_errors("DataArray"):
        signals = data_array_signals(item) if epoch_dimension(item) else None
        return signals and signals.array.shape[-1] / signals.timing(sfreq).sfreq


def unfit(item: Any) -> FastwavError:
    """The error for an input that is neither a path nor an object of a known kind."""
    name = type(item).__name__
    remedy = _REMEDIES.get(name, "Convert it to one, as with numpy.asarray.")
    return FastwavError(
        "An input must be a path, an MNE Raw or Epochs, an xarray DataArray, a pandas DataFrame or "
        f"a NumPy or Dask array, and this is of the type {name}. {remedy}"
    )


@dataclass(frozen=True)
class ObjectSource(Source):
    """A recording in memory. Its samples are not copied where the object allows that."""

    signals: Signals = field(compare=False, repr=False, kw_only=True)
    type_name: str = field(kw_only=True)
    lazy: bool = field(default=False, kw_only=True)  # Reading a Dask array then computes nothing.

    form = "memory"

    @classmethod
    def of(cls, item: Any, kind: ObjectKind) -> "ObjectSource":
        with naming_errors(type_name := type(item).__name__):
            return cls(kind.id, None, signals=kind.read(item), type_name=type_name)

    @property
    def title(self) -> str:
        return self.type_name

    def fingerprint(self) -> str:
        """A digest of all its samples and all that is said of them, as any may be edited."""
        signals = self.signals
        digest, clock = hashlib.sha256(), signals.clock
        for part in (*self._blocks(), clock and clock.times, signals.epoch_onsets):
            digest.update(b"" if part is None else np.ascontiguousarray(part).data)
        facts = [signals.array.shape, signals.array.dtype.str, [*map(tuple, signals.channels)]]
        facts += [signals.sfreq, signals.start, clock and clock[1:], signals.epoch_labels]
        facts += [rows and [*map(tuple, rows)] for rows in (signals.events, signals.runs)]
        return digest_facts(digest.hexdigest(), *facts)

    def digest(self) -> str:
        return digest_facts(*(google_crc32c.value(block.tobytes()) for block in self._blocks(8)))

    def stamp(self) -> Stamp:
        if is_dask(array := self.signals.array):
            return Stamp(array.name)
        some = array[..., :: array.shape[-1] // 64 + 1][:: len(array) // 256 + 1]
        return Stamp(digest_facts(google_crc32c.value(some.tobytes())))

    def load(self, preparation: Preparation) -> Recording:
        """`channels` names the rows of an array that has no names, if there is one for each."""
        channels, names = self.signals.channels, preparation.channels or ()
        is_nameless = not any(channel.name for channel in channels)
        picks = not set(names).isdisjoint(numbered_names(len(channels)))
        if is_nameless and len(names) == len(channels) and not picks and not preparation.montage:
            named = [own._replace(name=name) for own, name in zip(channels, names, strict=True)]
            return replace(self, signals=self.signals._replace(channels=named)).load(preparation)
        return super().load(preparation)

    def _contents(self, sfreq: float | None) -> Contents:
        return self.signals.contents(sfreq, self.lazy)

    def _blocks(self, most: int | None = None) -> Iterator[Any]:
        """The samples, some time at a time. With `most`, only so many are spread over it."""
        array = self.signals.array
        length = max(_DIGESTED_AT_ONCE * array.shape[-1] // array.size, 1)
        starts = range(0, array.shape[-1], length)
        for start in starts[:: -(-len(starts) // most) if most else 1]:
            yield np.asarray(array[..., start : start + length])
