"""`ied user`: who may log in. The relay need not be running."""

import getpass
import sys
from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import Json, out, print_json, printable
from ied.cli.tables import show_table
from ied.errors import InputError
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.settings.section import suggest
from ied.telemetry.roles import ROLES
from ied.telemetry.users import Users, log_change, plain

_FORMS = {
    "list": "",
    "add": "NAME ROLE",
    "remove": "NAME",
    "password": "NAME",
    "role": "NAME ROLE",
}
_DONE = {
    "add": "{name} is added, as {role}.",
    "remove": "{name} is removed.",
    "password": "{name} has a new password.",
    "role": "{name} is now {role}.",
}


def user(
    device: Annotated[
        Path,
        typer.Argument(metavar="DEVICE", help="The device file, or a storage folder.", readable=False),
    ],
    action: Annotated[str, typer.Argument(metavar="ACTION", help=", ".join(_FORMS) + ".")] = "list",
    words: Annotated[
        list[str] | None,
        typer.Argument(metavar="[NAME] [ROLE]", help=f"The roles are {', '.join(ROLES)}."),
    ] = None,
    password_stdin: Annotated[
        bool, typer.Option("--password-stdin", help="Read the password from standard input, and do not ask.")
    ] = False,
    json: Json = False,
) -> None:
    """List, add or remove the users of the dashboard and the console, or change a password or a role."""
    action, words = action.lower(), words or []
    if action not in _FORMS:
        raise InputError(f'there is no action "{action}"; {suggest(action, _FORMS)}')
    if len(words) != len(_FORMS[action].split()):
        form = f"ied user {device} {action} {_FORMS[action]}".strip()
        roles = f" The roles are {', '.join(ROLES)}." * ("ROLE" in _FORMS[action])
        raise InputError(f"write it as: {form}\nA password is never an argument.{roles}")
    users = Users(storage := _storage(device))
    if action == "list":
        _list(users, device, json)
        return
    name, role = plain(words[0]), "".join(words[1:]).lower()
    if action == "add":
        users.check_new(name, role)
        users.add(name, role, _password(password_stdin))
    elif action == "password":
        users.set_password(users.known(name).name, _password(password_stdin))
    elif action == "role":
        users.set_role(name, role)
    else:
        users.remove(name)
    log_change(storage, f"user {action} {name} {role}".strip())
    if json:
        print_json({"action": action, "name": name, "role": users.role_of(name)})
    else:
        out.print(_DONE[action].format(name=name, role=role))


def _storage(device: Path) -> Path:
    if device.is_dir():
        return device
    document = Document.read(device)
    if storage := read_device(document).storage:
        return storage.directory
    raise document.error(("storage",), 'users are kept there; add [storage] and directory = "state"')


def _list(users: Users, device: Path, json: bool) -> None:
    listed = users.listed()
    if json:
        for each in listed:
            print_json({"name": each.name, "role": each.role})
    elif listed:
        show_table(["User", "Role"], [[each.name, each.role] for each in listed])
    else:
        out.print(
            printable(f"There are no users. Add one with: ied user {device} add NAME ROLE"), soft_wrap=True
        )


def _password(from_stdin: bool) -> str:
    if from_stdin:
        return sys.stdin.buffer.readline(4096).decode("utf-8-sig", "surrogateescape").rstrip("\r\n")
    if not sys.stdin.isatty():
        raise InputError("there is no terminal to ask for the password on; use --password-stdin")
    if (password := getpass.getpass("Password: ")) != getpass.getpass("The same again: "):
        raise InputError("the two passwords differ, so nothing has changed; try again")
    return password
