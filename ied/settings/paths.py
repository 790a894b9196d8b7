"""Paths in the device file, which count from its folder."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator, ValidationInfo


def _path(value: object, info: ValidationInfo) -> Path:
    if not isinstance(value, str) or not value.strip():
        raise ValueError("a path is needed here; write it in double quotes")
    if any(char < " " for char in value):
        raise ValueError("a backslash starts an escape in double quotes; use / in paths")
    try:
        os.fsencode(value)
    except UnicodeEncodeError:
        raise ValueError(
            "this locale cannot name such a file; use ASCII letters, or set LANG=C.UTF-8"
        ) from None
    return Path(str(info.context), Path(value).expanduser() if value.startswith("~/") else value)


LocalPath = Annotated[Path, PlainValidator(_path, json_schema_input_type=str)]
