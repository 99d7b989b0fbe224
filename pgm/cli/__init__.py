"""The `pgm` command: the only part of the package that talks to the terminal."""

import json
import sys
from collections.abc import Sequence

import typer

from pgm.cli.app import app


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit code."""
    arguments = list(sys.argv[1:] if arguments is None else arguments)
    try:
        return int(app(arguments or ["--help"], prog_name="pgm", standalone_mode=False) or 0)
    except typer.TyperException as error:
        typer.echo(f"Error: {error.format_message()}\nAdd --help to see the options.", err=True)
        if "--json" in arguments:
            typer.echo(json.dumps({"status": "bad_input", "errors": [error.format_message()]}, indent=2))
        return 2
