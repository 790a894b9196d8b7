"""What every command shares: the two consoles and the JSON line."""

import json
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console

from ied.errors import InputError

FAILED, BAD_INPUT = 1, 2

# Markup is off so that a name such as "[Я2] РПВ" stays text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]
SettingsFile = Annotated[Path, typer.Argument(metavar="SETTINGS", help="The settings file.", readable=False)]
DeviceFile = Annotated[Path, typer.Argument(metavar="DEVICE", help="The device file.", readable=False)]


def print_json(answer: dict[str, Any]) -> None:
    print(json.dumps(answer, allow_nan=False), flush=True)


def printable(text: str) -> str:
    """Keeps a file's control characters, and letters that it cannot show, from the terminal."""
    text = text.encode(out.encoding, "backslashreplace").decode(out.encoding)
    return "".join(char if char.isprintable() or char == "\n" else " " for char in text)


def warn(message: str) -> None:
    err.print(printable(f"warning: {message}"), style="yellow")


def answer_each(
    records: Iterable[str],
    work: Callable[[str], dict[str, Any]],
    show: Callable[[dict[str, Any]], None],
    json: bool,
) -> None:
    """A bad record does not stop the others, and makes the exit status 2."""
    failed = False
    for given in records:
        try:
            answer = work(given)
        except InputError as error:
            answer, failed = {"record": given, "error": str(error)}, True
        if json:
            print_json(answer)
        elif "error" in answer:
            err.print(printable(answer["error"]), style="red")
        else:
            show(answer)
    if failed:
        raise typer.Exit(BAD_INPUT)
