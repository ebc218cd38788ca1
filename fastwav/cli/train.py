from pathlib import Path
from typing import Annotated, Any

import fastwav
from fastwav.cli import model_options, options
from fastwav.cli.options import option
from fastwav.cli.terminal import say_json, say_table
from fastwav.errors import listing
from fastwav.storage import PathLike
from fastwav.wording import left_out


def train(
    features: options.FeatureStore,
    output: Annotated[Path, option("MODEL", "Such as model.skops.", "--output", "-o")],
    classes: Annotated[
        str | None, option("LABELS", "Background, then seizures. Default: rest,seizure.")
    ] = None,
    log: model_options.Log = None,
    scale: model_options.Scale = None,
    ttest: model_options.Ttest = None,
    sffs: model_options.Sffs = None,
    reduce: model_options.Reduce = None,
    components: model_options.Components = None,
    classifier: model_options.Classifier = None,
    cost: model_options.Cost = None,
    gamma: model_options.Gamma = None,
    tune_folds: model_options.TuneFolds = None,
    neighbours: model_options.Neighbours = None,
    trees: model_options.Trees = None,
    balance: model_options.Balance = None,
    max_train: model_options.MaxTrain = None,
    seed: model_options.Seed = None,
    backend: model_options.Backend = None,
    overwrite: options.Overwrite = None,
    as_json: options.Json = False,
) -> None:
    """Train a seizure detector on a labelled feature store.

    It is the pipeline that evaluate validates, with the same options for its steps.
    """
    arguments = {name: value for name, value in locals().items() if name != "as_json"}
    show_model(output, fastwav.train(**arguments), as_json)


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
