"""What every command shares: the two consoles and the JSON line."""

import json
from typing import Annotated, Any

import typer
from rich.console import Console

BAD_INPUT = 2

# Markup is off so that a name such as "[Я2] РПВ" stays text.
out = Console(markup=False, highlight=False, emoji=False)
err = Console(markup=False, highlight=False, emoji=False, stderr=True, soft_wrap=True)

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object a line.")]


def print_json(answer: dict[str, Any]) -> None:
    print(json.dumps(answer, allow_nan=False), flush=True)
