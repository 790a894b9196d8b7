"""What the installed unit and its drop-ins grant."""

import shlex
from collections import defaultdict
from pathlib import Path

from ied.deploy import layout
from ied.deploy.layout import Tree


class Unit:
    def __init__(self, tree: Tree) -> None:
        units = (layout.UNIT, layout.OWN_UNIT)
        drop_ins = {path.name: path for unit in units for path in tree.glob(f"{unit}.d/*.conf")}
        main = layout.OWN_UNIT if (tree / layout.OWN_UNIT).exists() else layout.UNIT
        self._values: dict[str, list[str]] = defaultdict(list)
        for path in (Path(main), *(drop_ins[name] for name in sorted(drop_ins))):
            for line in tree.read(path).replace("\\\n", " ").splitlines():
                key, _, value = (part.strip() for part in line.partition("="))
                self._values[key] = [*self._values[key], value] if value else []

    def last(self, key: str) -> str:
        return self._values[key][-1] if self._values[key] else ""

    def words(self, key: str) -> list[str]:
        try:
            return shlex.split(" ".join(self._values[key]))
        except ValueError:
            return " ".join(self._values[key]).split()

    def cannot_write(self, folder: Path) -> str | None:
        """The cause and the cure, if the sandbox shuts the relay out of this folder."""
        allowed = (layout.STATE, *(path.lstrip("-+") for path in self.words("ReadWritePaths")))
        if any(folder.is_relative_to(path) for path in allowed):
            return None
        return (
            f'the unit does not let the relay write to {folder}; set storage.directory = "{layout.STATE}", '
            "or name the folder in ReadWritePaths= with: sudo systemctl edit ied"
        )
