"""Help in sections, as plain text. Typer has sections only in boxes, which are slow to load."""

from typing import Any

from typer.core import TyperCommand, TyperGroup

Row = tuple[str, str]  # what to type, and what it does

RANKS = {"Arguments": -2, "Options": -1, "Computing": 1}  # The other sections lie between.


class Command(TyperCommand):
    """Lists each option under its `rich_help_panel`, after those that have none."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters: list[Any] = self.get_params(ctx)
        rows = [
            ("Arguments", (each.metavar, each.help))
            if each.param_type_name == "argument"
            else (getattr(each, "rich_help_panel", None) or "Options", each.get_help_record(ctx))
            for each in parameters
        ]
        _write(formatter, sorted(rows, key=lambda row: RANKS.get(row[0], 0)))


class Program(TyperGroup):
    """Lists each command under its `rich_help_panel`, with the whole of its first line."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        commands: dict[str, Any] = dict(self.commands)
        rows = [(c.rich_help_panel, (name, c.help.split("\n")[0])) for name, c in commands.items()]
        _write(formatter, rows)


def _write(formatter: Any, rows: list[tuple[str, Row]]) -> None:
    sections: dict[str, list[Row]] = {}
    width = max(len(term) for _, (term, _) in rows)
    for heading, (term, text) in rows:
        sections.setdefault(heading, []).append((term.ljust(width), text))
    for heading, section in sections.items():
        with formatter.section(heading):
            formatter.write_dl(section)
