"""The command line. A command's module imports what is heavy inside its function."""

from importlib import import_module
from typing import Annotated

import typer

from fastwav import __version__
from fastwav.cli.help import Command, Program
from fastwav.cli.terminal import reporting

# Each is the function of that name, in the module of that name. With it, its section of the help.
COMMANDS = {
    **dict.fromkeys(["featurize", "convert", "export"], "Compute features"),
    **dict.fromkeys(["evaluate", "train", "detect", "score"], "Find seizures"),
    **dict.fromkeys(["info", "plot", "drop"], "Inspect and tidy"),
    **dict.fromkeys(["demo", "reproduce"], "Try it out"),
}

app = typer.Typer(
    cls=Program,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
for _name, _section in COMMANDS.items():
    _command = getattr(import_module(f"{__name__}.{_name}"), _name)
    app.command(cls=Command, rich_help_panel=_section)(reporting(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"fastwav {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version and exit.")
    ] = False,
) -> None:
    """Wavelet features and seizure detection for long multichannel EEG.

    Start with `fastwav demo`. Each command has its own --help.
    """


def main() -> None:
    # Expanded here, a pattern would lose the folder from which ids start.
    app(prog_name="fastwav", windows_expand_args=False)
