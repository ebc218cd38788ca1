"""Numbers and values as text."""


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{100 * fraction:.2f}"


def value_text(value: object) -> str:
    """An option's value as a user would type it: 256 for 256.0, and 50,60 for a list."""
    if isinstance(value, list):
        return ",".join(map(value_text, value))
    return f"{value:g}" if isinstance(value, float) else str(value)
