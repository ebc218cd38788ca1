"""Telling whether a user's function is still the one that a store was begun with.

A store cannot hold code, so it keeps what each function gave on fixed noise. Unlike a hash of the
code, that notices a changed constant, argument or helper, and lets a job resume after an edit that
changes no result, or under another Python.
"""

import math
from collections.abc import Iterator

import numpy as np

from fastwav.errors import FastwavError
from fastwav.spec import Spec
from fastwav.statistics import Function

Trials = dict[str, list[float | None]]  # by name, with None for a result that is not finite

_TOLERANCE = 1e-3  # far above what another processor's rounding does


def try_functions(spec: Spec) -> Trials:
    """The results of those functions that take the noise, and that give the same twice."""
    trials = {}
    for function in spec.functions:
        try:
            first, second = (_results(function, str(spec.dtype)) for _ in range(2))
        except FastwavError:  # It may need the length of a real band. The job tries that later.
            continue
        if first == second:
            trials[function.name] = first
    return trials


def changed_functions(then: Trials, now: Trials) -> Iterator[str]:
    for name in then:
        if name in now and not all(map(_agree, then[name], now[name])):
            yield name


def _results(function: Function, dtype: str) -> list[float | None]:
    # Stores depend on these values, and RandomState is the generator that NumPy never changes.
    noise = np.random.RandomState(0).normal(size=(3, 256)) * [[1], [30], [1000]]
    with np.errstate(all="ignore"):
        results = function(np.concatenate([noise, abs(noise)], dtype=dtype))
    return [value if math.isfinite(value) else None for value in map(float, results)]


def _agree(a: float | None, b: float | None) -> bool:
    return a is b if a is None or b is None else math.isclose(a, b, rel_tol=_TOLERANCE)
