"""Numbers as text."""

_CAUSES = {
    "dead": "with too few working channels",
    "nan": "with NaN",
    "unlabelled": "unlabelled",
    "other_labels": "with other labels",
    "bad": "marked BAD_",
}


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def left_out(windows: dict[str, int]) -> str:
    """How many windows a model did not see, by cause. It is empty if it saw all."""
    return ", ".join(f"{n:,} {_CAUSES.get(cause, cause)}" for cause, n in windows.items() if n)


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.2f}"
