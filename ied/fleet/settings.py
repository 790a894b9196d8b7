"""The fleet file, or the few options that stand in for it."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated

from pydantic import PlainValidator

from ied.errors import InputError
from ied.settings.document import Document
from ied.settings.listening import Listen, parse_address
from ied.settings.mqtt import Broker, parse_url
from ied.settings.paths import LocalPath
from ied.settings.section import Section, setting
from ied.settings.web import Web

Blame = Callable[[str, str, str], InputError]  # from a section, its key, and the cause and the cure
_SIZES = {"mb": 10**6, "gb": 10**9, "tb": 10**12, "mib": 2**20, "gib": 2**30, "tib": 2**40}


def _size(value: object) -> int:
    found = re.fullmatch(r"\s*([0-9]{1,9}(?:\.[0-9]{1,9})?)\s*([mgt]i?b)\s*", str(value).lower())
    if not found or (size := round(float(found[1]) * _SIZES[found[2]])) < 10**6:
        raise ValueError('a size of at least 1 MB is needed here; write it like "500 MB" or "1.5 GB"')
    return size


class FleetWeb(Web):
    listen: Listen = setting("127.0.0.1:8090", "The address and port. Beyond loopback: users and TLS.")


class FleetStorage(Section):
    directory: LocalPath = setting("fleet-state", "Where history, records and users are kept.")
    records: Annotated[int, PlainValidator(_size, json_schema_input_type=str)] = setting(
        "2 GB", "The most that the records may take."
    )


class FleetFile(Section):
    format: int = setting(..., "The version of this file's format.")
    mqtt: Broker = setting(..., "The broker.")
    web: FleetWeb = setting({}, "The page, its JSON and its metrics.")
    storage: FleetStorage = setting({}, "The history.")


def read_fleet(source: str, listen: str | None, storage: str | None) -> tuple[FleetFile, Blame]:
    if re.search("[:@]", source) and ("://" in source or not Path(source).exists()):
        return _from_options(source, listen, storage)
    document = Document.read(Path(source))
    if listen or storage:
        raise InputError("--listen and --storage go with a URL; set [web] listen or [storage] directory")
    for key in document.data.keys() & {"source", "system"}:
        raise document.error((key,), "this is a relay's file; give a fleet file, or the broker's URL")
    document.check_outline(FleetFile)

    def blame(section: str, key: str, problem: str) -> InputError:
        if key.startswith("password"):  # its value may be the password, put there by mistake
            return document.error((section,), f"{key}: {problem}")
        return document.error((section, key), problem)

    return document.validate(FleetFile, document.data, context=Path(source).absolute().parent), blame


def _from_options(url: str, listen: str | None, storage: str | None) -> tuple[FleetFile, Blame]:
    try:
        parse_url(url)
    except ValueError as error:
        raise InputError(str(error) + " in a fleet file" * ("@" in url)) from None
    try:
        address = parse_address(listen)
    except ValueError as error:
        raise InputError(f"--listen: {error}") from None
    if address and not address.is_loopback:
        raise InputError("--listen: beyond loopback users and TLS are needed; set them in a fleet file")
    data = {
        "format": 1,
        "mqtt": {"url": url},
        "web": {"listen": listen} if listen else {},
        "storage": {"directory": storage} if storage else {},
    }
    settings = Document("", "ied fleet").validate(FleetFile, data, context=Path.cwd())
    return settings, lambda _, key, problem: InputError(f"--{key}: {problem}")
