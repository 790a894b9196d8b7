"""`ied fault`: currents and voltages in a faulted network."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ied.cli.output import Json, out, print_json, printable, warn
from ied.cli.tables import show_table
from ied.errors import InputError
from ied.power import load_network
from ied.power.report import write_report
from ied.power.request import run_studies
from ied.power.study import heading, local_tables, network_tables, offset


def _option(metavar: str, description: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=description)


def fault(
    path: Annotated[Path, typer.Argument(metavar="NETWORK", help="The network file.", readable=False)],
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[FAULT]...", help="Faults in the file. The default is all.")
    ] = None,
    at: Annotated[str | None, _option("NAME", "Study a fault at this bus, line or other element.")] = None,
    kind: Annotated[str | None, _option("TYPE", 'AG, BC, BCG, ABC, "A open", series...', "--type")] = None,
    position: Annotated[str | None, _option("DISTANCE", 'Along the line: "60 %" or "3 km".')] = None,
    end: Annotated[str | None, _option("BUS", "At the element's terminals on this bus.")] = None,
    side: Annotated[str | None, _option("NAME", "Which side of an open conductor.")] = None,
    resistance: Annotated[str | None, _option("OHMS", 'Like "10 ohm pri".')] = None,
    za: Annotated[str | None, _option("OHMS", 'In phase A: "2+j1 ohm pri" or open.')] = None,
    zb: Annotated[str | None, _option("OHMS", "In phase B.")] = None,
    zc: Annotated[str | None, _option("OHMS", "In phase C.")] = None,
    zn: Annotated[str | None, _option("OHMS", "In the path to ground, or the return path.")] = None,
    also: Annotated[list[str] | None, _option("FAULT", "A fault in the file, at the same time.")] = None,
    opened: Annotated[
        list[str] | None, _option("RELAY[=POLES]", "Open the breaker at a relay point.", "--open")
    ] = None,
    prefault: Annotated[bool, typer.Option("--prefault", help="Study the network with no fault.")] = False,
    everywhere: Annotated[bool, typer.Option("--all", help="Also show every bus and element.")] = False,
    page: Annotated[
        Path | None, _option("PATH", "A folder or .html file for a page of phasors.", "--out")
    ] = None,
    json: Json = False,
) -> None:
    """Work out a network's fault currents, and what its relays would see."""
    if page and page.suffix.lower() not in (".html", ".htm"):
        if page.is_file():
            raise InputError(f"--out {page}: this is no page; name a folder, or end it with .html")
        page /= "study.html"
    network = load_network(path)
    typed = {"at": at, "type": kind, "position": position, "end": end, "side": side, "also": also or None}
    typed |= {"resistance": resistance, "za": za, "zb": zb, "zc": zc, "zn": zn}
    studies = run_studies(network, names or [], typed, opened or [], prefault)
    if page:
        write_report(page, network.name or path.name, studies)
    for study in studies:
        if json:
            print_json(study)
        else:
            _show(study, everywhere or not (study["faults"] or study["relays"]))
    if json:
        return
    if page:
        out.print(printable(f"Report: {page}"), soft_wrap=True)
    else:
        hint = "Values are rms @ degrees. --all shows every bus and element; --out study.html draws phasors."
        out.print(hint, style="dim")


def _show(study: dict[str, Any], everywhere: bool) -> None:
    out.print(printable(heading(study)), style="bold", soft_wrap=True)
    out.print(f"{offset(study)}\n".lstrip())
    for table in (*local_tables(study), *(network_tables(study) if everywhere else ())):
        out.print(printable(table.title), soft_wrap=True)
        show_table(table.headings, table.rows)
    for warning in study["warnings"]:
        warn(warning)
