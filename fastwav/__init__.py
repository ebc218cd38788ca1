"""Wavelet features and seizure detection for long multichannel EEG."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from fastwav.arrays import extract as extract
    from fastwav.arrays import wavedec as wavedec
    from fastwav.arrays import waverec as waverec
    from fastwav.descriptions.api import info as info
    from fastwav.detection.api import detect as detect
    from fastwav.detection.evaluation import evaluate as evaluate
    from fastwav.detection.scoring import score as score
    from fastwav.detection.training import train as train
    from fastwav.errors import FastwavError as FastwavError
    from fastwav.errors import FastwavWarning as FastwavWarning
    from fastwav.jobs.api import convert as convert
    from fastwav.jobs.api import featurize as featurize
    from fastwav.jobs.in_memory import compute_features as compute_features
    from fastwav.models.pipeline import make_classifier as make_classifier
    from fastwav.models.transformer import WaveletFeatures as WaveletFeatures
    from fastwav.plots.api import plot as plot
    from fastwav.signals.preprocess import preprocess as preprocess
    from fastwav.stores.api import export as export
    from fastwav.stores.api import open_features as open_features
    from fastwav.stores.dropping import drop as drop
    from fastwav.studies.api import reproduce as reproduce

__version__ = "0.1.0"

# The whole public surface. Each name loads on first use, which keeps `import fastwav` instant.
_HOMES = {
    "FastwavError": "errors",
    "FastwavWarning": "errors",
    "WaveletFeatures": "models.transformer",
    "compute_features": "jobs.in_memory",
    "convert": "jobs.api",
    "detect": "detection.api",
    "drop": "stores.dropping",
    "evaluate": "detection.evaluation",
    "export": "stores.api",
    "extract": "arrays",
    "featurize": "jobs.api",
    "info": "descriptions.api",
    "make_classifier": "models.pipeline",
    "open_features": "stores.api",
    "plot": "plots.api",
    "preprocess": "signals.preprocess",
    "reproduce": "studies.api",
    "score": "detection.scoring",
    "train": "detection.training",
    "wavedec": "arrays",
    "waverec": "arrays",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'fastwav' has no attribute {name!r}")
    globals()[name] = getattr(import_module(f"fastwav.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted([*__all__, "__version__"])
