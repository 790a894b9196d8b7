"""The `ied` command. Each subcommand has a file of its own."""

import importlib
import os
import sys

import typer

from ied.cli.output import BAD_INPUT, err, print_json, printable
from ied.errors import InputError

COMMANDS = (
    "demo",
    "init",
    "check",
    "info",
    "replay",
    "fault",
    "test",
    "commission",
    "run",
    "status",
    "events",
    "control",
    "inject",
    "meter",
    "calibrate",
    "scl",
    "doctor",
    "install",
    "points",
    "user",
    "fleet",
)


def application(only: str | None = None) -> typer.Typer:
    """With `only`, the other commands are not imported, so that `ied status` answers quickly."""
    app = typer.Typer(
        no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False, rich_markup_mode=None
    )
    app.callback(help="A numerical protective relay. Start with: ied demo")(lambda: None)
    for name in [only] if only in COMMANDS else COMMANDS:
        app.command()(getattr(importlib.import_module(f"ied.cli.{name}"), str(name)))
    return app


def main() -> None:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would spin beside the loop
    try:
        application(sys.argv[1] if len(sys.argv) > 1 else None)(prog_name="ied")
    except InputError as error:
        err.print(printable(str(error)), style="red")
        if "--json" in sys.argv:
            print_json({"error": str(error)})
        sys.exit(BAD_INPUT)
