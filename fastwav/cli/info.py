from collections import Counter, defaultdict
from collections.abc import Mapping
from datetime import timedelta
from typing import Annotated, Any

import typer

from fastwav.cli import options
from fastwav.cli.terminal import SOME_FAILED, say, say_json, say_table
from fastwav.cli.train import show_model
from fastwav.errors import listing
from fastwav.presets import PRESETS
from fastwav.wording import count, percent

TITLES = {"features": "Feature store", "archive": "Archive", "recordings": "Recordings"}


def info(
    path: Annotated[str | None, typer.Argument(metavar="[PATH]", show_default=False)] = None,
    as_json: options.Json = False,
    verify: Annotated[
        bool, typer.Option("--verify", help="Read all the data, and exit with 1 if any is amiss.")
    ] = False,
    sfreq: options.Sfreq = None,
    unit: options.Unit = None,
) -> None:
    """Describe a recording, folder, store or model. With no PATH, list back ends and presets."""
    from fastwav.models import saved

    if path is None:
        _list_backends(as_json)
    elif saved.looks_like_model(path):
        show_model(path, saved.load(path).describe(), as_json)
    else:
        _describe_signals(path, as_json, verify, sfreq=sfreq, unit=unit)


def _list_backends(as_json: bool) -> None:
    from fastwav.backends.availability import survey

    found, presets = survey(), {name: preset._asdict() for name, preset in PRESETS.items()}
    if as_json:
        backends = [status._asdict() for status in found]
        say_json({"kind": "backends", "backends": backends, "presets": presets})
        return
    say_table([(s.name, "available" if s.available else "unavailable", s.detail) for s in found])
    for name, (features, model) in PRESETS.items():
        say(f"\n--preset {name} stands for")
        say_table([("featurize", _flags(features)), ("evaluate, train", _flags(model))])


def _flags(values: Mapping[str, Any]) -> str:
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in values.items())


def _describe_signals(path: str, as_json: bool, verify: bool, **reading: Any) -> None:
    from fastwav.jobs.describe import describe_recordings, describe_store
    from fastwav.signals.preparation import Preparation
    from fastwav.stores.store import read_header

    if read_header(path):
        facts = describe_store(path, verify)
    else:
        facts = describe_recordings(path, Preparation.create(**reading), verify)
    if as_json:
        say_json(facts)
    else:
        _print(path, facts)
    if verify and _problems(facts):
        raise typer.Exit(SOME_FAILED)


def _print(path: str, facts: dict[str, Any]) -> None:
    recordings = facts["recordings"]
    say_table([(TITLES[facts["kind"]], path), *_overview(facts)])
    if recordings:
        say()
        rows = list(map(_row, recordings))
        say_table([list(rows[0]), *(list(row.values()) for row in rows)])
    _print_quality([recording for recording in recordings if recording.get("quality")])
    notes = [f"Warning: {warning}" for warning in facts.get("warnings", ())]
    notes += [f"Warning: {r['id']}: {warning}" for r in recordings for warning in r["warnings"]]
    if any(recording["sfreq"] is None for recording in recordings):
        notes.append("Where Hz is ?, the file states no sampling rate. Give it with --sfreq.")
    notes += _problems(facts)
    if facts.get("unfinished") or facts.get("damaged"):
        notes.append("Run the command that made the store again to finish and mend it.")
    elif facts["verified"] and recordings:
        notes.append("Verified: all data of the recordings in the table is intact.")
    if notes:
        say("\n" + "\n".join(notes))


def _print_quality(recordings: list[dict[str, Any]]) -> None:
    """The share of all its time that each channel had each fault, worst first."""
    if not recordings:
        return
    faults = list(recordings[0]["quality"])
    seconds: Counter[str] = Counter()
    faulty: defaultdict[str, Counter[str]] = defaultdict(Counter)
    for recording in recordings:
        length = recording["samples"] / recording["sfreq"]
        seconds.update(dict.fromkeys(recording["channels"], length))
        for fault in faults:
            for name, share in zip(recording["channels"], recording["quality"][fault], strict=True):
                faulty[name][fault] += share * length
    shares = {name: [times[f] / seconds[name] for f in faults] for name, times in faulty.items()}
    worst_first = sorted(shares, key=lambda name: -max(shares[name]))
    rows = [[name, *map(percent, shares[name])] for name in worst_first if any(shares[name])]
    if clean := len(shares) - len(rows):
        rows.append([count(clean, "other") if rows else "all", *[percent(0)] * len(faults)])
    say()
    say_table([["quality, % of time", *faults], *rows])


def _overview(facts: dict[str, Any]) -> list[tuple[str, Any]]:
    from fastwav.labels.census import Census

    recordings = facts["recordings"]
    channels = dict.fromkeys(name for recording in recordings for name in recording["channels"])
    settings = {"format version": facts.get("version"), **facts.get("settings", {})}
    durations = [recording["duration"] for recording in recordings]
    total = "?" if None in durations else _clock(sum(durations))
    rows = [
        (name, ", ".join(map(_item, value)) if isinstance(value, list) else _item(value))
        for name, value in settings.items()
        if value is not None and name != "channels"
    ]
    rows += [("channels", listing(channels, 40)), ("total", f"{len(recordings)}, {total}")]
    return [*rows, ("labels", Census(**facts["census"]))]


def _row(recording: dict[str, Any]) -> dict[str, Any]:
    events = recording["events"]
    counts = [f"{number} {label}" for label, number in (events or {}).items()]
    row = {
        "id": recording["id"],
        "subject": recording["subject"] or "-",
        "channels": len(recording["channels"]),
        "Hz": _item(recording["sfreq"] or "?"),
        "length": _clock(recording["duration"]) if recording["sfreq"] else "?",
        "gaps": recording["gaps"],
        "windows": recording.get("windows"),
        "events": "unlabelled" if events is None else listing(counts, 3) or "none",
    }
    return {name: value for name, value in row.items() if value is not None}


def _problems(facts: dict[str, Any]) -> list[str]:
    from fastwav.jobs.summary import with_name

    return [
        *(f"Failed: {with_name(id, cause)}" for id, cause in facts["failed"].items()),
        *(f"Unfinished: {id}" for id in facts.get("unfinished", ())),
        *(f"Damaged: {id}: {what}." for id, what in facts.get("damaged", {}).items()),
    ]


def _item(value: Any) -> str:
    if isinstance(value, list):
        name, low, high = value
        return f"{name}={low:g}-{high:g}"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
