"""What is joined to what: the names, the no-load angles, and the reach of each Petersen coil."""

import math
from collections import Counter, defaultdict

from ied.power.block import within
from ied.power.lines import farads
from ied.power.tables import NetworkFile
from ied.power.transformers import shift, windings
from ied.settings.section import KeyProblem, suggest

ELEMENTS = ("sources", "machines", "transformers", "lines", "loads", "capacitances", "grounding_banks")


def element_buses(file: NetworkFile) -> dict[str, tuple[str, ...]]:
    found: dict[str, tuple[str, ...]] = {}
    for kind in ELEMENTS:
        for name, table in getattr(file, kind).items():
            if name in found or name in file.buses:
                raise KeyProblem("a bus or another element has this name; rename one", kind, name)
            key = "buses" if kind in ("lines", "transformers") else "bus"
            found[name] = buses = tuple(table.buses) if key == "buses" else (table.bus,)
            for bus in buses:
                if bus not in file.buses:
                    cause = f'there is no bus "{bus}" in [buses]; {suggest(bus, file.buses)}'
                    raise KeyProblem(cause, kind, name, key)
            if len(set(buses)) < len(buses):
                raise KeyProblem("a bus is listed twice; name a different one for each end", kind, name, key)
    return found


def no_load_angles(file: NetworkFile) -> dict[str, float]:
    """In radians from the first source's bus. Refuses a bus that no source reaches."""
    steps: dict[str, list[tuple[str, int, tuple[str, str]]]] = defaultdict(list)

    def join(first: str, second: str, lag: int, *key: str) -> None:
        steps[first].append((second, lag, (key[0], key[1])))
        steps[second].append((first, -lag, (key[0], key[1])))

    for name, line in file.lines.items():
        join(line.buses[0], line.buses[1], 0, "lines", name)
    for name, bank in file.transformers.items():
        with within("transformers", name):
            for bus, winding in zip(bank.buses[1:], windings(bank)[1:], strict=False):
                join(bank.buses[0], bus, shift(winding, file.system.rotation), "transformers", name)
    clocks: dict[str, int] = {}
    for source in (*file.sources.values(), *file.machines.values()):
        queue = [] if source.bus in clocks else [source.bus]
        clocks.setdefault(source.bus, 0)
        for bus in queue:
            for other, lag, key in steps[bus]:
                if other not in clocks:
                    clocks[other] = clocks[bus] + lag
                    queue.append(other)
                elif apart := (clocks[other] - clocks[bus] - lag) % 12:
                    cause = f"two paths reach bus {other} {30 * min(apart, 12 - apart)} deg apart"
                    raise KeyProblem(f"{cause}; check the vector groups of the banks in this loop", *key)
    for bus in file.buses:
        if bus not in clocks:
            cure = "join it by a line or a transformer, add a source, or remove it"
            raise KeyProblem(f"bus {bus} is not connected to any source or machine; {cure}", "buses", bus)
    if not clocks:
        raise KeyProblem('there is no bus; add one like main = "13.8 kV"', "buses")
    return {bus: -math.pi / 6 * (clock % 12) for bus, clock in clocks.items()}


def resonant_coils(file: NetworkFile) -> dict[str, complex]:
    """The neutral ohms, by bus, that make 3 XL = Xc0 for all that lines join to it. Coils share equally."""
    shunts = (file.sources, file.machines, file.loads, file.grounding_banks)
    coils = Counter(each.bus for kind in shunts for each in kind.values() if each.grounding == "resonant")
    for bank in file.transformers.values():
        coils.update(bus for bus, grounding in bank.grounding.items() if grounding == "resonant")
    if not coils:
        return {}
    joined, to_ground = defaultdict(list), defaultdict[str, float](float)
    for name, line in file.lines.items():
        with within("lines", name):
            to_ground[line.buses[0]] += farads(line)[0]
        joined[line.buses[0]].append(line.buses[1])
        joined[line.buses[1]].append(line.buses[0])
    for capacitance in file.capacitances.values():
        to_ground[capacitance.bus] += capacitance.c0
    ohms: dict[str, complex] = {}
    for start in (bus for bus in coils if bus not in ohms):
        zone, edge = {start}, {start}
        while edge := {other for bus in edge for other in joined[bus]} - zone:
            zone |= edge
        siemens = 2 * math.pi * file.system.frequency * math.fsum(to_ground[bus] for bus in zone)
        ohms |= dict.fromkeys(zone, 1j * sum(coils[bus] for bus in zone) / (3 * siemens) if siemens else 0)
    return ohms
