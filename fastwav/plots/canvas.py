"""What all figures share. None uses pyplot, so they need no display and leave no state behind."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from io import BytesIO
from itertools import product
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from fastwav.errors import FastwavError, writing
from fastwav.labels.events import SEIZURE
from fastwav.signals.recording import Event
from fastwav.storage import Location

FORMATS = (".png", ".pdf", ".svg")
# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, RED, INK = "#0072b2", "#d55e00", "#222222"
OTHERS = ("#009e73", "#cc79a7", "#56b4e9", "#e69f00")
MOST_LABELS = 8  # in a legend


class NotebookFigure(Figure):
    """A notebook shows a plain Figure only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        self.savefig(file := BytesIO(), format="png")
        return file.getvalue()


@contextmanager
def drawing(path: Location | None, width: float, height: float) -> Iterator[Figure]:
    """A figure of that size in inches, which is saved on leaving if it has a path."""
    if path:
        check_format(path)
    with rc_context({"font.size": 9, "axes.spines.top": False, "axes.spines.right": False}):
        figure = NotebookFigure((width, height), dpi=130, layout="constrained")
        yield figure
        if path:
            with writing(path):
                path.parent.mkdir()
                with path.publishing() as file:
                    figure.savefig(file, format=path.suffix[1:].lower())


def check_format(path: Location) -> None:
    if path.suffix.lower() not in FORMATS:
        raise FastwavError(f"{path}: a figure's name must end in one of {', '.join(FORMATS)}.")


def literal(text: str) -> str:
    """Escape dollar signs, between which Matplotlib would read a formula."""
    return text.replace("$", r"\$")


def unit_text(unit: str, degree: int = 1) -> str:
    """A unit to a power. It is empty if the value has none."""
    name = literal({"uV": "µV", "": "a.u."}.get(unit, unit))
    return ("", name, f"{name}²")[degree]


def band_text(name: str, edges: tuple[float, float]) -> str:
    low, high = (f"{edge:.3g}" if edge < 100 else f"{edge:.0f}" for edge in edges)
    return f"{literal(name)}, {low}–{high} Hz"


def mark_events(
    figure: Figure, shaded: Iterable[Axes], events: Sequence[Event], opacity: float = 0.2
) -> None:
    """Shade events on some axes, and name them in a legend."""
    labels = sorted({event.label for event in events}, key=lambda name: (name != SEIZURE, name))
    colours = {name: OTHERS[i % len(OTHERS)] for i, name in enumerate(labels)} | {SEIZURE: RED}
    # Matplotlib takes a millisecond for an artist, so there is one a colour, not one a label.
    spans = defaultdict(list)
    for event in sorted(events, key=lambda event: event.label == SEIZURE):  # seizures on top
        spans[colours[event.label]].append((event.onset, event.duration))
    for axes, colour in product(shaded, spans):
        across = axes.get_xaxis_transform()
        axes.broken_barh(spans[colour], (0, 1), transform=across, **_shade(colour, opacity))
    keys = [
        Patch(label=literal(name[:30]), **_shade(colours[name], opacity))
        for name in labels[:MOST_LABELS]
    ]
    if len(labels) > MOST_LABELS:
        keys.append(Patch(visible=False, label=f"and {len(labels) - MOST_LABELS:,} more"))
    if keys:
        figure.legend(handles=keys, loc="outside lower center", ncols=4, frameon=False)


def _shade(colour: str, opacity: float) -> dict[str, Any]:
    return {"facecolor": (colour, opacity), "edgecolor": colour, "zorder": 0}


def within(events: Iterable[Event] | None, start: float, stop: float) -> list[Event]:
    return [e for e in events or () if e.onset <= stop and e.onset + e.duration >= start]
