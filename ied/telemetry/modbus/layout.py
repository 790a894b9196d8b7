"""The map of one relay: the server and `ied points` both read it."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

from ied.points import Point
from ied.relay import Relay
from ied.settings.document import Document
from ied.settings.modbus import OWN, Modbus
from ied.settings.section import suggest
from ied.telemetry.modbus import addresses as at
from ied.telemetry.modbus.entry import Entry, Moment
from ied.telemetry.modbus.events import event_entries
from ied.telemetry.modbus.health import STATES, health_entries

TABLES = ("input", "discrete", "coil", "holding")


def _bit(point: Point, address: int) -> Entry:
    name = point.name
    return Entry(name, "discrete", address, "bit", None, point.description, lambda m: m.snapshot.bit(name))


def _number(name: str, point: Point, address: int, angle: bool) -> Entry:
    size = Entry(
        name,
        "input",
        address,
        "float32",
        point.unit,
        point.description,
        lambda m: m.snapshot.reading(point.name),
    )
    if not angle:
        return size
    meaning = f"{point.description}, angle"
    return replace(
        size,
        name=f"{name}.angle",
        unit="deg",
        description=meaning,
        read=lambda m: m.snapshot.angle(point.name),
    )


def _coil(name: str, address: int, meaning: str, action: str, argument: str | None = None) -> Entry:
    name, read = f"RELAY.command.{name}", partial(_is_selected, action, argument or "")
    return Entry(name, "coil", address, "bit", None, meaning, read, command=(action, argument))


def _is_selected(action: str, argument: str, moment: Moment) -> bool:
    verb, _, breaker = argument.partition(" ")
    return action == "select" and moment.snapshot.status["selected"].get(breaker, {}).get("verb") == verb


def _quantities(names: Iterable[str], first: int) -> Iterator[tuple[str, int, bool]]:
    """The name, the address, and whether it is the angle."""
    return (
        (name.removesuffix(".angle"), first + 2 * k, name.endswith(".angle")) for k, name in enumerate(names)
    )


class Layout:
    """Two names that claim one place both go without: which of them is the newcomer cannot be known here."""

    def __init__(self, relay: Relay, modbus: Modbus | None = None, document: Document | None = None) -> None:
        self.relay = relay
        self.problems: list[str] = []
        self._left = {point.name: point for point in relay.block.points.values() if not point.hidden}
        self._claims: dict[tuple[at.Pool, int], dict[str, list[Entry]]] = defaultdict(dict)
        metering = list(self._metering())
        entries = [*metering, *self._common(), *health_entries(), *event_entries()]
        self._claim_sets({entry.name for entry in metering})
        self._claim_elements()
        self._claim_rest()
        clashing: list[Entry] = []
        for claims in self._claims.values():
            (entries if len(claims) == 1 else clashing).extend(e for each in claims.values() for e in each)
            if len(claims) > 1:
                self.problems.append(
                    f"{relay.document.source}: {' and '.join(sorted(claims))} fall on one Modbus "
                    "address, so it is given to none of them; rename the one that is new"
                )
        self.unplaced = {entry.name for entry in clashing}
        if modbus and document:
            entries += self._own(modbus, document, {entry.name: entry for entry in entries + clashing})
        self.entries = sorted(entries, key=lambda entry: (TABLES.index(entry.table), entry.address))
        self._tables = {table: [e for e in self.entries if e.table == table] for table in TABLES}

    def within(self, table: str, address: int, count: int) -> list[Entry]:
        """Those that have a part in this range."""
        entries = self._tables[table]
        first = bisect_left(entries, address + 1, key=lambda entry: entry.address + entry.width)
        return entries[first : bisect_left(entries, address + count, key=lambda entry: entry.address)]

    def _metering(self) -> Iterator[Entry]:
        """A short name means what it does in an equation. Where it means nothing, it is the first set's."""
        block, settings = self.relay.block, self.relay.settings
        firsts = ["RELAY", *list(settings.currents)[:1], *list(settings.voltages)[:1]]
        for first, names in at.METERING.items():
            for short, address, angle in _quantities(names, first):
                named = block.find(short)
                owners = ["RELAY", *settings.currents, *settings.voltages] if named else firsts
                points = filter(None, (block.aliases.get(f"{owner}.{short}") for owner in owners))
                if point := next((each for each in points if not named or each == named), None):
                    self._left.pop(short, None)
                    yield _number(short, point, address, angle)

    def _common(self) -> Iterator[Entry]:
        for k, name in enumerate(at.BITS):
            point, state = self._left.pop(name, None), STATES.get(name.removeprefix("RELAY."))
            if state:
                yield Entry(name, "discrete", 2 * k, "bit", None, *state)
            elif point:
                yield _bit(point, 2 * k)
        for k, (action, meaning) in enumerate(at.COMMANDS.items()):
            yield _coil(action.replace("-", "_"), k, meaning, action)

    def _claim(self, pool: at.Pool, name: str) -> tuple[int, list[Entry]]:
        first = pool.address(name)
        return first, self._claims[pool, first].setdefault(name, [])

    def _claim_sets(self, listed: set[str]) -> None:
        for name, each in self.relay.settings.sets:
            first, page = self._claim(at.SETS[each.kind], name)
            for short, address, angle in _quantities(at.SET_PAGE[each.kind], first):
                if point := self.relay.block.aliases.get(full := f"{name}.{short}"):
                    self._left.pop(point.name, None)
                    page.append(_number(full if point.name in listed else point.name, point, address, angle))

    def _claim_elements(self) -> None:
        for name in self.relay.settings.elements:
            first, page = self._claim(at.ELEMENTS, name)
            for k, suffix in enumerate(at.ELEMENT_PAGE):
                if (point := self._left.get(name + suffix)) and point.is_bit:
                    page.append(_bit(self._left.pop(point.name), first + 2 * k))
            for k, (action, verb) in enumerate(at.BREAKER_PAGE if name in self.relay.breakers else ()):
                word = f"{action}_{verb}" if verb else action
                meaning = f"{action}: {verb} {name}" if verb else f"give up the selection of {name}"
                page.append(_coil(f"{word}.{name}", first + k, meaning, action, f"{verb or 'open'} {name}"))

    def _claim_rest(self) -> None:
        for name, point in self._left.items():
            if not point.is_bit:
                for angle in (False, True)[: 1 + point.is_phasor]:
                    address, page = self._claim(at.NUMBERS, name + ".angle" * angle)
                    page.append(_number(name, point, address, angle))
                continue
            address, page = self._claim(at.OTHER_BITS, name)
            page.append(_bit(point, address))
            if (group := name.removeprefix("CONTROL.group.")) != name:
                page.append(_coil(f"group.{group}", address, f"switch to group {group}", "group", group))

    def _own(self, modbus: Modbus, document: Document, known: dict[str, Entry]) -> Iterator[Entry]:
        """A point that the settings lack reads as invalid, so that a reload cannot take the rest down."""
        for alias, point in self.relay.block.aliases.items():
            for ending in ("", ".angle"):
                if entry := known.get(point.name + ending):
                    known.setdefault(alias + ending, entry)
        for table in OWN:
            sources = ("input", "discrete") if table == "holding" else (table,)
            fitting = {name: entry for name, entry in known.items() if entry.table in sources}
            for key, value in getattr(modbus, table).items():
                name, kind, scale = (
                    (value.point, value.type, value.scale) if table == "holding" else (value, "bit", 1)
                )
                if not (entry := fitting.get(name)):
                    what = {"holding": "point", "discrete": "bit", "coil": "command"}[table]
                    cure = suggest(name, fitting) if len(self.problems) < 20 else "see ied points"
                    self.problems.append(
                        f"{document.place(('modbus', table, key))}: the relay has no such {what}; {cure}"
                    )
                    entry = Entry(name, table, 0, "bit", None, "not in these settings", lambda _: None)
                kind = kind or ("uint32" if entry.type == "uint32" else "float32")  # floats round times
                yield replace(entry, name=name, table=table, address=int(key), type=kind, scale=scale)
