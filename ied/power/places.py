"""Where in a network each fault lies."""

from collections.abc import Iterable
from dataclasses import dataclass

from ied.power.fault import Fault, caption, is_series, read_position
from ied.power.grid import Grid
from ied.settings.section import KeyProblem, suggest

MOST_FAULTS = 30


@dataclass(frozen=True, order=True)
class Place:
    """A bus (no element), an element's terminals on a bus, or a point along a line (no bus)."""

    element: str = ""
    bus: str = ""
    along: float = 0


def check_end(grid: Grid, element: str, bus: str, key: str) -> None:
    if bus not in grid.elements[element]:
        raise KeyProblem(f'{element} does not end at "{bus}"; {suggest(bus, grid.elements[element])}', key)


def sides(grid: Grid, place: Place) -> tuple[str, ...]:
    """What the two sides of a break are called. Its current counts from the first to the second."""
    return grid.elements[place.element] if place.element in grid.corridors else (place.bus, place.element)


def locate(grid: Grid, fault: Fault) -> Place:
    if fault.at in grid.nodes:
        if is_series(fault):
            here = [name for name, buses in grid.elements.items() if fault.at in buses]
            cure = f'name the element, like at = "{here[0]}" with end = "{fault.at}"'
            raise KeyProblem(f"a conductor cannot open at a bus; {cure}", "at")
        for key in ("position", "end", "side"):
            if getattr(fault, key) is not None:
                raise KeyProblem(f"{fault.at} is a bus, which has no {key}; remove it", key)
        return Place(bus=fault.at)
    if fault.at not in grid.elements:
        cure = suggest(fault.at, [*grid.nodes, *grid.elements])
        raise KeyProblem(f"there is no such bus or element; {cure}", "at")
    place = _on_element(grid, fault)
    if fault.side is not None and fault.side not in sides(grid, place):
        raise KeyProblem(f"this is not a side here; {suggest(fault.side, sides(grid, place))}", "side")
    return place


def _on_element(grid: Grid, fault: Fault) -> Place:
    buses, line = grid.elements[fault.at], grid.file.lines.get(fault.at)
    if fault.position is None:
        if fault.end is None and len(buses) > 1:
            example = 'position = "50 %"' if line else f'end = "{buses[0]}"'
            raise KeyProblem(f"where on {fault.at} is not said; add it, like {example}", "at")
        check_end(grid, fault.at, buses[0] if fault.end is None else fault.end, "end")
        return Place(fault.at, fault.end or buses[0])
    if line is None:
        raise KeyProblem(f'{fault.at} is not a line; use end = "{buses[0]}" instead', "position")
    position = read_position(fault.position)
    along = position.number.real
    if position.unit == "m":
        if line.length is None:
            raise KeyProblem(f"{fault.at} has no length; give it one, or use %", "position")
        along /= line.length
    along = round(along, 6)  # a shorter section would swamp the rest of the matrix
    if along > 1:
        raise KeyProblem(f"this is beyond the end of {fault.at}; use at most its length", "position")
    return Place(fault.at, buses[int(along)]) if along in (0, 1) else Place(fault.at, along=along)


def together(grid: Grid, given: Iterable[Fault]) -> list[tuple[Fault, Place]]:
    """The faults, then those that they name in `also`, each with its place."""
    faults, named = list(given), grid.file.faults
    for fault in faults:
        for name in fault.also:
            if name not in named:
                raise KeyProblem(f'the network has no fault "{name}"; {suggest(name, named)}', "also")
            if named[name] not in faults:
                faults.append(named[name])
        if len(faults) > MOST_FAULTS:
            raise KeyProblem(f"more than {MOST_FAULTS} faults are there at once; use fewer", "also")
    placed = [(fault, locate(grid, fault)) for fault in faults]
    breaks = [place for fault, place in placed if is_series(fault)]
    for fault, place in placed:
        if is_series(fault) and breaks.count(place) > 1:
            raise KeyProblem(f"two series faults are at one place on {fault.at}; make them one", "also")
        if not is_series(fault) and place in breaks and fault.side is None:
            cure = " or ".join(f'side = "{side}"' for side in sides(grid, place))
            raise KeyProblem(f"{caption(fault)} is at a break; say on which side of it, with {cure}")
    return placed
