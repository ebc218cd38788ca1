"""The table of presets. A preset is a named set of defaults, and any option overrides its own."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from fastwav.errors import one_of

OFF = "none"  # As an option's value, this undoes the preset's. So does 0 for one in Hz.


class Preset(NamedTuple):
    features: Mapping[str, Any]  # options of `featurize`
    model: Mapping[str, Any]  # options of `evaluate` and `train`


PRESETS = {
    # docs/detection.md tells how it was chosen. After a change, its figures must be measured anew.
    "seizure": Preset(
        features={
            "montage": "pairs",
            "resample": 256,
            "highpass": 0.5,
            "notch": "50,60",
            "domain": "stationary",
            "level": 6,
            "bands": "A6,D6,D5,D4,D3,D2",
            "stats": "mean_abs,median_abs,max_abs,line_length,relative_energy,entropy,"
            "zero_crossings,skewness,kurtosis,mobility,complexity",
        },
        model={
            "context": "10s,26s",
            "pool": "10,50,90",
            "jitter": 1.6,
            "bursts": 0.3,
            "classifier": "logistic",
            "penalty": 200,
            "false_alarms": "auto",
        },
    ),
}

_IN_HZ = ("resample", "highpass", "lowpass", "notch")


def with_preset(part: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """The options over that part of the preset which they name. None means "not given"."""
    given = {name: value for name, value in options.items() if value is not None}
    if (name := given.pop("preset", None)) is None:
        return given
    defaults = dict(getattr(PRESETS[one_of("preset", name, PRESETS)], part))
    off = {option for option in given.keys() & defaults if _is_off(option, given[option])}
    if any(given.get(option) not in (None, defaults.get(option)) for option in ("domain", "level")):
        defaults.pop("bands", None)  # They have other names there.
    if "pool" in off:
        off |= {"context", "jitter", "bursts"} - given.keys()
    return {option: value for option, value in (defaults | given).items() if option not in off}


def _is_off(option: str, value: Any) -> bool:
    return str(value) in ((OFF, "0", "0.0") if option in _IN_HZ else (OFF,))
