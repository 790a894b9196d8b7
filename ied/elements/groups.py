"""Checks the elements' tables, once for each setting group."""

from dataclasses import dataclass

from ied.elements import TYPES
from ied.elements.base import STRUCTURE, ElementSettings
from ied.errors import InputError
from ied.settings.document import Document, Key
from ied.settings.model import BASE_GROUP, Settings, Table
from ied.settings.section import choose, suggest


@dataclass(frozen=True)
class Instance:
    settings: ElementSettings
    keys: dict[str, Key]  # where each setting stands in the file


def read_groups(document: Document, settings: Settings) -> dict[str, dict[str, Instance]]:
    """Every group has every element."""
    base, problems = {}, []
    for name, table in settings.elements.items():
        try:
            base[name] = _read(document, settings, name, table, ("elements", name), {})
        except InputError as error:
            problems.append(str(error))
    if problems:
        raise InputError("\n".join(problems[:20]))
    groups = {BASE_GROUP: base}
    for group, changes in settings.groups.items():
        groups[group] = dict(base)
        for name, table in changes.elements.items():
            at = ("groups", group, "elements", name)
            if name not in base:
                raise document.error(at, f"[elements] has no such element; {suggest(name, base)}")
            for key in (key for key in table if key in STRUCTURE):
                raise document.error(
                    (*at, key), "a group cannot change this; add a second element, and block one"
                )
            groups[group][name] = _read(document, settings, name, settings.elements[name], at, table)
    return groups


def _read(
    document: Document, settings: Settings, name: str, table: Table, at: Key, changes: Table
) -> Instance:
    if "type" not in table:
        for key in table:
            if suggest(key, ["type"]).startswith("did"):
                raise document.error((*at, key), 'there is no such key here; did you mean "type"?')
        raise document.error(at, f"the type is missing; add one of {', '.join(TYPES)}")
    try:
        kind = choose(table["type"], TYPES)
    except ValueError as error:
        raise document.error((*at, "type"), str(error)) from None
    element = document.validate(TYPES[kind], table | changes | {"type": kind}, at, settings)
    keys = {
        key: (*at, key) if key in changes else ("elements", name, key) for key in TYPES[kind].model_fields
    }
    return Instance(element, keys)
