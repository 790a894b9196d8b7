"""`ied fleet`: every relay on one page."""

from typing import Annotated

import typer

from ied.cli.output import out, printable


def fleet(
    source: Annotated[
        str, typer.Argument(metavar="URL|FILE", help="The broker, as mqtt://HOST:PORT, or a fleet file.")
    ],
    listen: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="With a URL: the page's address [127.0.0.1:8090].")
    ] = None,
    storage: Annotated[
        str | None, typer.Option(metavar="DIR", help="With a URL: where history is kept [fleet-state].")
    ] = None,
    forget: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="Take a retired relay off the page, and exit.")
    ] = None,
) -> None:
    """Show every relay of an MQTT broker on one page."""
    from ied.fleet.serving import forget_relay, serve  # so that `ied --help` loads no web server
    from ied.fleet.settings import read_fleet

    settings, blame = read_fleet(source, listen, storage)
    for name in forget or ():
        forget_relay(settings, name)
        out.print(printable(f"{name} is off the page until it speaks again. Its events are kept."))
    if not forget:
        serve(settings, blame)
