"""Results that show themselves: as aligned text in a terminal, and as tables in a notebook."""

import re
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from itertools import chain
from typing import Any, NamedTuple

_CONTROLS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]")
_LEFT = 'style="text-align: left"'


class Table(NamedTuple):
    """Rows of cells. Without a heading, the first cell of each row names it."""

    rows: Sequence[Sequence[Any]]
    has_heading: bool = False

    def lines(self) -> Iterator[str]:
        """Aligned, and never wrapped, so that they suit grep."""
        cells = [[str(cell) for cell in row] for row in self.rows]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)

    def html(self) -> str:
        def cell(value: Any, row: int, column: int) -> str:
            tag = "td" if (row if self.has_heading else column) else "th"
            return f"<{tag} {_LEFT}>{escape(str(value))}</{tag}>"

        rows = (
            "".join(cell(value, i, j) for j, value in enumerate(row))
            for i, row in enumerate(self.rows)
        )
        return f"<table>{''.join(f'<tr>{row}</tr>' for row in rows)}</table>"


Block = Table | str  # Text is a line. An empty one parts the others in a terminal.


class Printable:
    """A base for results, which need only say what they show."""

    def _blocks(self) -> Iterable[Block]:
        raise NotImplementedError

    def __repr__(self) -> str:
        lines = (b.lines() if isinstance(b, Table) else [b] for b in self._blocks())
        return harmless("\n".join(chain.from_iterable(lines)))

    def _repr_html_(self) -> str:
        blocks = filter(None, self._blocks())
        parts = (b.html() if isinstance(b, Table) else f"<p>{escape(b)}</p>" for b in blocks)
        return f"<div>{harmless(''.join(parts))}</div>"


def harmless(text: str) -> str:
    """Names come from files, and must not be able to steer a terminal."""
    return _CONTROLS.sub(lambda match: repr(match[0])[1:-1], text)


def at_most(most: int, lines: Sequence[str]) -> list[str]:
    return [*lines[:most], *[f"and {len(lines) - most:,} more"] * (len(lines) > most)]
