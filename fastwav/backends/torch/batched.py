"""Features of a whole array, in batches of bounded memory both forward and backward."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from fastwav.backends.batches import Batch, run_within_memory
from fastwav.backends.rules import readable_type
from fastwav.backends.torch.domains import BAND_MAKERS
from fastwav.backends.torch.formulas import features
from fastwav.backends.torch.transform import full_precision, load
from fastwav.spec import Spec

# Of one copy of a batch's coefficients. All statistics and their gradients hold some 30 at once.
_BATCH_BYTES = 1 << 22


class BatchedExtract(torch.autograd.Function):
    """Maps (..., time) to (..., window, band, stat).

    Autograd would keep the coefficients of every batch. This keeps the input alone, and computes
    each batch again for its gradient.
    """

    @staticmethod
    def forward(ctx: Any, x: Tensor, spec: Spec) -> Tensor:
        ctx.save_for_backward(x)
        ctx.spec = spec
        out = x.new_empty(spec.feature_shape(x.shape), dtype=getattr(torch, str(spec.dtype)))
        rows = out.view(-1, *out.shape[-3:])

        def run(batch: Batch) -> None:
            rows[batch.rows, batch.windows] = _of_rows(batch.samples(x, *spec.lengths), spec)

        _each_batch(run, x, spec)
        return out

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor, None]:
        (x,), spec, second_order = ctx.saved_tensors, ctx.spec, torch.is_grad_enabled()
        upstream = upstream.reshape(-1, *upstream.shape[-3:])
        gradient = x.new_zeros(len(upstream), x.shape[-1])

        def run(batch: Batch) -> None:
            samples = batch.samples(x, *spec.lengths)
            values, weights = _of_rows(samples, spec), upstream[batch.rows, batch.windows]
            if values.requires_grad:  # a count of crossings does not
                (part,) = torch.autograd.grad(values, samples, weights, create_graph=second_order)
                gradient[batch.rows, batch.span(*spec.lengths)] += part

        with torch.enable_grad(), full_precision(x.device):
            _each_batch(run, x, spec)
        return gradient.view(x.shape), None


def features_from_host(
    x: NDArray[Any], spec: Spec, device: torch.device, calibration: NDArray[Any] | None
) -> NDArray[Any]:
    """The features of a NumPy array, with a gain and an offset for each row if it is 2-D."""
    out = np.empty(spec.feature_shape(x.shape), spec.dtype)
    rows = out.reshape(-1, *out.shape[-3:])

    def upload(array: NDArray[Any]) -> Tensor:
        return torch.from_numpy(np.array(array, readable_type(array.dtype), order="C")).to(device)

    def run(batch: Batch) -> None:
        pairs = None if calibration is None else upload(calibration[batch.rows])
        rows[batch] = _of_rows(upload(batch.samples(x, *spec.lengths)), spec, pairs).cpu().numpy()

    _each_batch(run, x, spec)
    return out


def _of_rows(samples: Tensor, spec: Spec, calibration: Tensor | None = None) -> Tensor:
    """Map (row, time) to (row, window, band, stat), all at once."""
    window, step = spec.lengths
    views = samples.unfold(-1, window, min(step, samples.shape[-1]))
    windows = views.reshape(-1, window)
    if calibration is not None:
        calibration = calibration.repeat_interleave(views.shape[1], 0)
    # Spoilt windows are computed as zeros, so that no NaN reaches a neighbour's gradient.
    spoilt = ~windows.isfinite().all(-1, keepdim=True)
    maker = BAND_MAKERS[spec.domain]
    signal = load(windows.masked_fill(spoilt, 0), maker.arithmetic(spec), calibration)
    values = features(maker.make(signal, spec), spec)
    return values.masked_fill(spoilt[..., None], math.nan).unflatten(0, views.shape[:2])


def _each_batch(run: Callable[[Batch], None], x: Any, spec: Spec) -> None:
    window, step = spec.lengths
    n_windows = spec.count_windows(x.shape[-1])
    maker, n_bands = BAND_MAKERS[spec.domain], len(spec.all_bands)
    values = max(window * (n_bands if maker.keeps_length else 1), step if n_windows > 1 else 0)
    # In a short window the pads and the features outnumber the samples.
    values += n_bands * (2 * spec.n_taps + len(spec.stats))
    size = _BATCH_BYTES // (values * np.dtype(maker.arithmetic(spec).dtype).itemsize)
    run_within_memory(run, math.prod(x.shape[:-1]), n_windows, size, torch.OutOfMemoryError)
