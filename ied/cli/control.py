"""`ied control`: an operator's commands."""

from typing import Annotated

import typer

from ied.cli.output import FAILED, DeviceFile, Json, err, out, print_json, printable
from ied.service.control import ACTIONS, NotRunning, ask

_DONE = {
    "reset": "Targets and lockouts are reset.",
    "reset-targets": "Targets are reset.",
    "trigger": "A record is triggered; ied events lists it in a moment.",
    "group": "Group {group} is active.",
    "reload": "The settings are reloaded.",
}


def control(
    device: DeviceFile,
    action: Annotated[str, typer.Argument(metavar="ACTION", help=", ".join(ACTIONS) + ".")],
    group: Annotated[str | None, typer.Argument(metavar="[NAME]", help="The group to switch to.")] = None,
    json: Json = False,
) -> None:
    """Reset targets and lockouts, trigger a record, switch the setting group or reload the settings."""
    try:
        answer = ask(device, action.lower().replace("_", "-"), group)
    except NotRunning as error:
        answer = {"action": action, "unmet": str(error)}
    if json:
        print_json(answer)
    elif answer["unmet"]:
        err.print(printable(answer["unmet"]), style="red")
    else:
        out.print(printable(_DONE[answer["action"]].format(group=answer["group"])))
    if answer["unmet"]:
        raise typer.Exit(FAILED)
