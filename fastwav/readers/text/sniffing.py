"""Telling a text file of samples from prose and from other tables, by its first lines."""

import re
from collections.abc import Iterable
from itertools import islice, pairwise

from fastwav.delimited import read_head
from fastwav.labels.files import HEAD_BYTES, is_label_text
from fastwav.readers.text.layout import (
    cells_of,
    has_number,
    holds_samples,
    is_comment,
    is_plain,
    lines_of,
)
from fastwav.signals.channels import parse_name
from fastwav.storage import Location

_KEYS = {"recording", "file", "filename", "participant_id", "subject", "patient"}
_HEADINGS = _KEYS | {"id", "path", "folder", "name", "label", "class", "start", "end", "duration"}
_NUMBERED_CHANNEL = re.compile(r"(?:ch|channel|eeg)[ _]?\d+|eeg")


def looks_like_samples(path: Location) -> bool:
    """An empty or binary file counts, so that it fails by name, unless it is someone's .dat."""
    head = read_head(path, HEAD_BYTES)
    if is_label_text(head):
        return False
    lines = head.splitlines()
    first, last = _some(lines, 16), _some(reversed(lines), 8)
    if not first or "\0" in head:
        return path.suffix.lower() != ".dat"
    if any(_names_channels(line) and has_number(below) for line, below in pairwise(first)):
        return True
    start = next((i for i, line in enumerate(first) if holds_samples(line)), len(first))
    if len(first) == start == 1:  # prose, or a recording cut after its header
        return path.suffix.lower() in (".csv", ".tsv") and not _heads_a_table(first[0], True)
    # Above thousands of bare numbers, "Patient,Smith" is a title.
    is_bare = path.stat().size > HEAD_BYTES and all(map(is_plain, last[1:]))
    is_table = any(_heads_a_table(line, not is_bare) for line in first[:start][-2:])
    return not is_table and 2 * sum(map(holds_samples, last)) >= len(last)


def _some(lines: Iterable[str], count: int) -> list[str]:
    return list(islice((line.text for line in lines_of(lines) if not is_comment(line)), count))


def _headings(text: str) -> set[str]:
    return {re.sub(r"\(.*\)", "", cell).strip() for cell in cells_of(text.lower())} - {""}


def _heads_a_table(text: str, one_key_will_do: bool) -> bool:
    cells = _headings(text)
    has_key = "onset" in cells or (one_key_will_do and bool(cells & _KEYS))
    return len(cells) > 1 and (has_key or cells <= _HEADINGS)


def _names_channels(text: str) -> bool:
    """Whether a line is a recording's header, whatever other columns it names."""
    if has_number(text):
        return False
    cells = _headings(text)
    is_channel = (parse_name(c).on_scalp or _NUMBERED_CHANNEL.fullmatch(c) for c in cells)
    return not cells & {"onset", "start", "duration"} and any(is_channel)
