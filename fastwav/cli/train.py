from pathlib import Path
from typing import Annotated, Any

import fastwav
from fastwav.cli import options
from fastwav.cli.model_options import with_model_options
from fastwav.cli.options import option
from fastwav.cli.terminal import say_json, say_table
from fastwav.errors import listing
from fastwav.storage import PathLike
from fastwav.wording import left_out


@with_model_options
def train(
    features: options.FeatureStore,
    output: Annotated[Path, option("MODEL", "Such as model.skops.", "--output", "-o")],
    classes: Annotated[
        str | None, option("LABELS", "Background, then seizures. Default: rest,seizure.")
    ] = None,
    *,
    overwrite: options.Overwrite = None,
    as_json: options.Json = False,
    **model: Any,
) -> None:
    """Train a seizure detector on a labelled feature store.

    It is the pipeline that evaluate validates, with the same options for its steps.
    """
    facts = fastwav.train(features, output, classes=classes, overwrite=overwrite, **model)
    show_model(output, facts, as_json)


def show_model(path: PathLike, facts: dict[str, Any], as_json: bool) -> None:
    from fastwav.domains import DOMAINS

    if as_json:
        say_json(facts)
        return
    spec, training = facts["spec"], facts["training"]
    steps = _pairs(facts["preparation"] | {"sfreq": None, "channels": None})
    bands = [band if isinstance(band, str) else band[0] for band in spec["bands"]]
    wavelet = f"{spec['wavelet']}, level {spec['level']}, {spec['mode']}; "
    method = wavelet if DOMAINS[spec["domain"]].bands_of_level else ""
    windows = [
        f"{training['sampled'][name]:,} of {total:,} {name}"
        for name, total in training["windows"].items()
    ]
    names = {"classify": training["model"]["classifier"]}
    pipeline = [f"{names.get(step, step)} ({where})" for step, where in training["steps"].items()]
    say_table(
        [
            ("Model", f"{path} (format version {facts['version']})"),
            ("channels", listing(facts["channels"], 40)),
            ("signal", f"{facts['sfreq']:g} Hz, {steps or 'as recorded'}"),
            ("windows", f"{spec['window']} samples every {spec['step']}"),
            ("features", f"{method}{', '.join(spec['stats'])} of {', '.join(bands)}"),
            ("trained on", f"{', '.join(windows)} windows"),
            ("left out", left_out(training["left_out"]) or "none"),
            ("from", _pairs({name: training[name] for name in ("recordings", "subjects")})),
            ("pipeline", ", ".join(pipeline)),
            ("fitted", _pairs(training["fitted"])),
            ("made with", _pairs(facts["libraries"])),
        ]
    )


def _pairs(values: dict[str, Any]) -> str:
    return ", ".join(
        f"{name.replace('_', ' ')} {value:{'g' if isinstance(value, float) else ''}}"
        for name, value in values.items()
        if value
    )
