"""How a model's description prints."""

from typing import Any

from fastwav.display import Table
from fastwav.domains import DOMAINS
from fastwav.errors import listing
from fastwav.models.screening import LEAST_CHANNELS
from fastwav.presets import OFF
from fastwav.storage import PathLike
from fastwav.wording import count, value_text

_CAUSES = {
    "dead": "with too few working channels",
    "nan": "with NaN",
    "unlabelled": "unlabelled",
    "other_labels": "with other labels",
    "bad": "marked BAD_",
}


def model_table(path: PathLike, facts: dict[str, Any]) -> Table:
    spec, training = facts["spec"], facts["training"]
    steps = _pairs(facts["preparation"] | {"sfreq": None, "channels": None})
    bands = [band if isinstance(band, str) else band[0] for band in spec["bands"]]
    wavelet = f", {spec['wavelet']}, level {spec['level']}, {spec['mode']}"
    method = wavelet if DOMAINS[spec["domain"]].bands_of_level else ""
    statistics = ", ".join(spec["stats"])
    windows = [
        f"{training['sampled'][name]:,} of {total:,} {name}"
        for name, total in training["windows"].items()
    ]
    names = {"classify": training["model"]["classifier"]}
    pipeline = [f"{names.get(step, step)} ({where})" for step, where in training["steps"].items()]
    return Table(
        [
            ("Model", f"{path} (format version {facts['version']})"),
            *([("preset", preset)] if (preset := training["model"].get("preset")) else []),
            ("channels", listing(facts["channels"], 40) or f"any {LEAST_CHANNELS} or more"),
            ("signal", f"{facts['sfreq']:g} Hz, {steps or 'as recorded'}"),
            ("windows", f"{spec['window']} samples every {spec['step']}"),
            ("features", f"{spec['domain']}{method}; {statistics} of {', '.join(bands)}"),
            ("trained on", f"{', '.join(windows)} windows"),
            ("left out", left_out(training["left_out"]) or "none"),
            ("from", _pairs({name: training[name] for name in ("recordings", "subjects")})),
            ("pipeline", ", ".join(pooling_steps(training["model"]) + pipeline)),
            ("fitted", _pairs(training["fitted"])),
            ("threshold", threshold_text(training.get("calibration"))),
            ("made with", _pairs(facts["libraries"])),
        ]
    )


def left_out(windows: dict[str, int]) -> str:
    """How many windows a model did not see, by cause. It is empty if it saw all."""
    return ", ".join(f"{n:,} {_CAUSES.get(cause, cause)}" for cause, n in windows.items() if n)


def pooling_steps(model: dict[str, Any]) -> list[str]:
    """The steps before the pipeline, from a model's options."""
    pool, context = (model.get(n) != OFF and model.get(n) for n in ("pool", "context"))
    steps = {
        "log": pool and model["log"],
        f"mean and spread over {value_text(context)} s": context,
        f"percentiles {value_text(pool)} over channels": pool,
    }
    for name in ("jitter", "bursts"):
        steps[f"{name} {value_text(model.get(name))}"] = isinstance(model.get(name), float)
    return [step for step, is_used in steps.items() if is_used]


def threshold_text(chosen: dict[str, Any] | None) -> str:
    if not chosen:
        return "0.5, not set from data"
    asked = value_text(chosen["asked"])
    return (
        f"{chosen['threshold']:g}, for --false-alarms {asked}. Out of fold it "
        f"finds {chosen['found']:,} of {count(chosen['seizures'], 'seizure')}, with "
        f"{count(chosen['false_alarms'], 'false alarm')} in {chosen['background_hours']:,.2f} "
        "hours of background."
    )


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(f"{k.replace('_', ' ')} {value_text(v)}" for k, v in values.items() if v)
