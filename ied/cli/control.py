"""`ied control`: an operator's commands."""

from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import FAILED, DeviceFile, Json, err, out, print_json, printable
from ied.cli.status import show_test_mode
from ied.service.control import ACTIONS, Answer, NotRunning, ask

_DONE = {
    "reset": "Targets and lockouts are reset.",
    "reset-targets": "Targets are reset.",
    "trigger": "A record is triggered; ied events lists it in a moment.",
    "group": "Group {group} is active.",
    "reload": "The settings are reloaded.",
    "test-mode": "Test mode is off.",
    "open": "The open pulse is given.",
    "close": "The close pulse is given.",
}


def control(
    device: DeviceFile,
    action: Annotated[str, typer.Argument(metavar="ACTION", help=", ".join(ACTIONS) + ", open, close.")],
    argument: Annotated[
        str | None,
        typer.Argument(metavar="[NAME]", help="A group, a breaker, or on or off for test-mode."),
    ] = None,
    lasts: Annotated[
        str | None, typer.Option("--for", metavar="TIME", help="How long test mode lasts. [default: 15 min]")
    ] = None,
    outputs: Annotated[
        bool, typer.Option("--outputs", help="Let tests operate the output contacts.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", help="Open or close without being asked again.")] = False,
    json: Json = False,
) -> None:
    """Reset, trigger a record, switch the group, reload, enter test mode, or operate a breaker."""
    try:
        if (action := action.lower().replace("_", "-")) in ("open", "close"):
            answer: Answer = _operate(device, f"{action} {argument or ''}", yes) | {"action": action}
        else:
            answer = ask(device, action, argument, lasts=lasts, outputs=outputs)
    except NotRunning as error:
        answer = {"action": action, "unmet": str(error)}
    if json:
        print_json(answer)
    elif answer["unmet"]:
        err.print(printable(answer["unmet"]), style="red")
    else:
        if answer["action"] != "test-mode" or not answer["test_mode"]:
            out.print(printable(_DONE[answer["action"]].format(group=answer["group"])))
        show_test_mode(answer["test_mode"])
    if answer["unmet"]:
        raise typer.Exit(FAILED)


def _operate(device: Path, deed: str, yes: bool) -> Answer:
    token = ask(device, "select", deed)["token"]
    try:
        if not yes:
            typer.confirm(printable(f"Selected. Really {deed}?"), abort=True, err=True)
    except typer.Abort:
        ask(device, "cancel", deed)
        raise
    return ask(device, "operate", deed, token=token)
