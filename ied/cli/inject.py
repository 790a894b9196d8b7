"""`ied inject`: a test plan, played into the running relay."""

from pathlib import Path
from typing import Annotated

import typer

from ied.cli.output import DeviceFile, Json
from ied.cli.results import conclude, follow
from ied.errors import InputError
from ied.service.control import NotRunning
from ied.service.remote import Remote
from ied.testset.plan import load_plan


def inject(
    device: DeviceFile,
    plan: Annotated[Path, typer.Argument(metavar="PLAN", help="The test plan.", readable=False)],
    only: Annotated[list[str] | None, typer.Option(metavar="NAME", help="Run this test alone.")] = None,
    json: Json = False,
) -> None:
    """Play a test plan into the running relay, in real time. It must be in test mode."""
    try:
        remote = Remote(device)
        results = follow(load_plan(plan, remote.relay).run(remote, only), json)
    except NotRunning as error:
        raise InputError(str(error)) from None
    conclude(results)
