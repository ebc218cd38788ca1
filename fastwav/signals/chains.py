"""Chains of channels, such as Fp1-F7 to P7-O1, which a page of EEG sets apart."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise

from fastwav.signals.channels import ChannelName, parse_name

GAP = 0.75  # rows

_CONTACT = re.compile(r"(\D+)\d+")


def row_positions(channels: Sequence[str]) -> list[float]:
    """Where each channel's trace lies, in rows from the top, with a gap before each new chain."""
    links = [_continues(*pair) for pair in pairwise(map(parse_name, channels))]
    gap = GAP if sum(links) > len(links) / 2 else 0  # Else they are not in chains at all.
    return list(accumulate((1 if linked else 1 + gap for linked in links), initial=0.0))


def _continues(above: ChannelName, below: ChannelName) -> bool:
    """Whether two channels share an electrode end to end, or lie on one shaft or strip."""
    if above.on_scalp or below.on_scalp:
        return above.reference == below.electrode
    first, second = _CONTACT.fullmatch(above.electrode), _CONTACT.fullmatch(below.electrode)
    return bool(first and second and first[1] == second[1])
