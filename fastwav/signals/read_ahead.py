"""Joining small reads that follow each other into large ones.

The resampler and the filters read little at a time, to stay in the cache. But each read of a
source may cost a request to a bucket, or the decoding of a whole chunk.
"""

from dataclasses import dataclass, field, replace
from typing import Any

from numpy.typing import NDArray

from fastwav.signals.recording import Recording

_MOST_BYTES = 1 << 22  # Larger buffers leave holes in the heap, which add up over a long job.
_GROWTH = 4


def read_ahead(recording: Recording) -> Recording:
    """The same recording. Its reads grow while they are in order, so a lone one costs no more."""
    return replace(recording, read=_Buffer(recording))


@dataclass
class _Buffer:
    source: Recording
    _held: tuple[int, NDArray[Any]] | None = field(default=None, repr=False)  # from this sample on

    def __call__(self, start: int, stop: int) -> NDArray[Any]:
        source, held, length = self.source, self._held, stop - start  # Another thread may write.
        if held and held[0] <= start <= (end := held[0] + held[1].shape[1]):
            if stop <= end:
                return held[1][:, start - held[0] : stop - held[0]]
            most = _MOST_BYTES // (len(source.channels) * source.dtype.itemsize)
            # What is left over is read again, so take whole reads, which may vary a little.
            count = min(_GROWTH * held[1].shape[1], most) // length
            if count > 1:
                length = min(count * length + length // 16, source.n_samples - start)
        held = self._held = None
        samples = source.read(start, start + length)
        self._held = start, samples
        return samples[:, : stop - start]
