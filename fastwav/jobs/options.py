"""From the arguments of `featurize`, `compute_features` and `convert` to what they stand for."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from fastwav.errors import FastwavError
from fastwav.jobs.outputs import FeatureOutput
from fastwav.readers.objects.source import epoch_seconds
from fastwav.signals.preparation import Preparation
from fastwav.spec import Spec
from fastwav.units import Length, check_length, parse_seconds

_OF_FEATURES = ("step", "wavelet", "level", "mode", "bands", "stats", "domain", "dtype")


class _Default(str):
    """A default that can be told from the same value in a call."""


DEFAULT_WINDOW = _Default("4s")


def preparation_of(arguments: Mapping[str, Any]) -> Preparation:
    return Preparation.create(**{f.name: arguments[f.name] for f in fields(Preparation)})


def features_of(arguments: Mapping[str, Any], inputs: Any) -> FeatureOutput:
    window = arguments["window"]
    if window is DEFAULT_WINDOW:
        window = _default_window(inputs, preparation_of(arguments).sfreq)
    spec = Spec.create(window=window, **{name: arguments[name] for name in _OF_FEATURES})
    if arguments["step"] is None:
        spec = replace(spec, step=_half(spec.window))
    return FeatureOutput(spec, arguments["backend"])


def _default_window(inputs: Any, sfreq: float | None) -> Length:
    """Epochs are windows already."""
    items = list(inputs.values()) if isinstance(inputs, Mapping) else inputs
    items = items if isinstance(items, list | tuple) and items else [items]
    lengths = {epoch_seconds(item, sfreq) for item in items}
    if len(lengths) > 1:
        raise FastwavError(
            "Some of the inputs are epochs, but not all are epochs of one length. Give the window."
        )
    seconds = lengths.pop()
    return str(DEFAULT_WINDOW) if seconds is None else _duration(seconds)


def _half(window: Length | None) -> Length | None:
    if isinstance(window, int):
        return max(window // 2, 1)
    return check_length("window", _duration((parse_seconds(str(window)) or 0) / 2))


def _duration(seconds: float) -> str:
    return f"{np.format_float_positional(seconds)}s"
