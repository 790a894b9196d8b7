"""Files that a power cut cannot leave half written."""

import contextlib
import os
import shutil
from pathlib import Path


def flush(*paths: Path) -> None:
    """Files or folders."""
    for path in paths:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def replace(path: Path, text: str) -> None:
    partial = path.with_name(path.name + ".part")
    partial.write_text(text, encoding="utf-8", errors="replace")
    with contextlib.suppress(FileNotFoundError):
        shutil.copymode(path, partial)
    flush(partial)
    partial.replace(path)
    flush(path.parent)
