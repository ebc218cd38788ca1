"""Users' functions as statistics: the kernel writes out the bands' values, a batch at a time."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fastwav.backends.batches import Batch, run_on_threads
from fastwav.backends.cpu.domains import plan_values
from fastwav.backends.cpu.launch import calibration_of, run_plan
from fastwav.spec import Spec

Array = NDArray[Any]

_BATCH_VALUES = 1 << 19  # of all bands together


def run_functions(spec: Spec, x: Array, out: Array, threads: int, calibration: Array) -> None:
    """Write the functions' columns of (..., window, band, stat). They never see a NaN."""
    planned, (window, step) = plan_values(replace(spec, stats=(), functions=())), spec.lengths
    n_values = planned.plan.n_features
    most_windows = max(_BATCH_VALUES // n_values, 1)

    def run(whole: Batch, samples: Array, features: Array) -> None:
        for batch in whole.cut(most_windows):
            values = np.empty((*batch.shape, n_values), spec.dtype)
            part = batch.samples(samples, window, step)
            run_plan(planned.plan, part, values, 1, calibration_of(calibration, batch.rows))
            finite, results = np.isfinite(values).all(axis=-1), features[batch]
            for function in spec.functions:
                column = results[..., spec.stats.index(function.name)]
                column[~finite] = np.nan
                for b, band in enumerate(planned.bands if finite.any() else ()):
                    column[finite, b] = function(values[finite, band])

    run_on_threads(run, x, [out], window, step, most_windows * step + window, threads)
