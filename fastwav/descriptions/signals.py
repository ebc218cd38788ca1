"""How the description of recordings or of a store prints."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from fastwav.display import Block, Table
from fastwav.errors import listing
from fastwav.jobs.remarks import in_full
from fastwav.labels.census import Census
from fastwav.wording import count, percent, value_text

TITLES = {"features": "Feature store", "archive": "Archive", "recordings": "Recordings"}


def signal_blocks(path: str, facts: dict[str, Any]) -> Iterator[Block]:
    recordings = facts["recordings"]
    yield Table([(TITLES[facts["kind"]], path), *_overview(facts)])
    if recordings:
        yield ""
        rows = list(map(_row, recordings))
        yield Table([list(rows[0]), *(list(row.values()) for row in rows)], has_heading=True)
    yield from _quality([recording for recording in recordings if recording.get("quality")])
    notes = [f"Warning: {warning}" for warning in facts.get("warnings", ())]
    remarks = ((r["id"], warning) for r in recordings for warning in r["warnings"])
    notes += [f"Warning: {line}" for line in in_full(remarks)]
    if any(recording["sfreq"] is None for recording in recordings):
        notes.append("Where Hz is ?, the file states no sampling rate. Give it with --sfreq.")
    notes += problems(facts)
    if facts.get("unfinished") or facts.get("damaged"):
        notes.append("Run the command that made the store again to finish and mend it.")
    elif facts["verified"] and recordings:
        notes.append("Verified: all data of the recordings in the table is intact.")
    if notes:
        yield from ("", *notes)


def _quality(recordings: list[dict[str, Any]]) -> Iterator[Block]:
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
    yield from ("", Table([["quality, % of time", *faults], *rows], has_heading=True))


def _overview(facts: dict[str, Any]) -> list[tuple[str, Any]]:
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


def problems(facts: dict[str, Any]) -> list[str]:
    return [
        *(f"Failed: {line}" for line in in_full(facts["failed"].items())),
        *(f"Unfinished: {id}" for id in facts.get("unfinished", ())),
        *(f"Damaged: {id}: {what}." for id, what in facts.get("damaged", {}).items()),
    ]


def _item(value: Any) -> str:
    if isinstance(value, list):
        name, low, high = value
        return f"{name}={low:g}-{high:g}"
    return value_text(value)


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
