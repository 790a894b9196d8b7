"""Changes to a board's files, each made whole or not at all, and a list of them."""

import subprocess
from pathlib import Path

from ied.deploy.layout import Tree
from ied.service.files import flush


class Changes:
    def __init__(self, tree: Tree) -> None:
        self.tree = tree
        self.done: list[str] = []
        self.warnings: list[str] = []

    def write(self, name: str, content: bytes, note: str = "") -> None:
        path = self.tree / name
        if path.is_file() and not path.is_symlink() and path.read_bytes() == content:
            return
        partial = _beside(path)
        with partial.open("xb") as file:  # never through a link: the service may own this folder
            file.write(content)
        flush(partial)
        partial.replace(path)
        flush(path.parent)
        self.done.append(f"wrote {name}{note}")

    def link(self, name: str, target: str | Path) -> None:
        path = self.tree / name
        if path.is_symlink() and path.readlink() == Path(target):
            return
        partial = _beside(path)
        partial.symlink_to(target)
        partial.replace(path)
        flush(path.parent)
        self.done.append(f"linked {name} to {target}")

    def remove(self, name: str) -> None:
        if (self.tree / name).exists():
            (self.tree / name).unlink()
            self.done.append(f"removed {name}")

    def run(self, *command: str) -> bool:
        try:
            subprocess.run(command, capture_output=True, text=True, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            cause = error.strerror if isinstance(error, OSError) else error.stderr.strip()
            self.warnings.append(f"`{' '.join(command)}` failed ({cause}); mend that, and install again")
            return False
        self.done.append(f"ran {' '.join(command)}")
        return True


def _beside(path: Path) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(path.name + ".part")
    partial.unlink(missing_ok=True)
    return partial
