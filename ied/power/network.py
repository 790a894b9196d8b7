"""Loading a network."""

from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from types import MappingProxyType
from typing import Any

from ied.power.block import within
from ied.power.fault import Fault
from ied.power.grid import Grid
from ied.power.places import check_end, locate, together
from ied.power.tables import NetworkFile, RelayPoint
from ied.settings.document import Document, Key
from ied.settings.section import FORMAT, KeyProblem, suggest


class Network:
    """A checked network, from `load_network` or `build_network`. It never changes."""

    def __init__(self, document: Document) -> None:
        document.check_outline(NetworkFile)
        file = document.validate(NetworkFile, document.data)
        try:
            self._grid = grid = Grid(file)
            for name, relay in file.relays.items():
                with within("relays", name):
                    if relay.branch not in grid.elements:
                        cure = suggest(relay.branch, grid.elements)
                        raise KeyProblem(f"there is no such element; {cure}", "branch")
                    check_end(grid, relay.branch, relay.bus, "bus")
            for name, fault in file.faults.items():  # each alone first, so that an error is at its own line
                with within("faults", name):
                    locate(grid, fault)
            for name, fault in file.faults.items():
                with within("faults", name):
                    self.check(fault)
        except KeyProblem as problem:
            raise document.error(problem.key, str(problem)) from None
        self.name: str = file.name
        self.nominal_hz: float = file.system.frequency
        self.rotation: str = file.system.rotation
        self.buses: Mapping[str, float] = MappingProxyType(file.buses)  # nominal line-to-line volts
        self.elements: Mapping[str, tuple[str, ...]] = MappingProxyType(grid.elements)  # and their buses
        self.relays: Mapping[str, RelayPoint] = MappingProxyType(file.relays)
        self.faults: Mapping[str, Fault] = MappingProxyType(file.faults)

    def check(self, *faults: Fault) -> None:
        """Raises ValueError unless these faults can be there at once. Its `key` holds the key to mend."""
        together(self._grid, faults)


class Tables(Document):
    """Tables that come from no file, so that an error has a key but no line."""

    def __init__(self, tables: Mapping[str, Any], source: str) -> None:
        super().__init__("", source)
        self.data = dict(tables)

    def place(self, key: Key) -> str:
        return self.source + super().place(key).removeprefix(f"{self.source}:1")


def load_network(path: str | PathLike[str]) -> Network:
    """Reads a network file. Raises InputError with the file, the line, the cause and the cure."""
    return Network(Document.read(Path(path)))


def build_network(tables: Mapping[str, Any]) -> Network:
    """The same from the tables that such a file would hold, as dicts and lists. There is no size limit."""
    return Network(Tables({"format": FORMAT, **tables}, "network"))
