"""A grid that is cut at its faults and open breakers."""

from collections import defaultdict
from functools import lru_cache
from itertools import pairwise

import numpy as np

from ied.power.block import Block, Terminal
from ied.power.grid import Grid
from ied.power.lines import Corridor, two_port
from ied.power.matrix import Matrix, Placed
from ied.power.places import Place, sides


class Circuit:
    """The buses keep their nodes. Each of `places` gets one more, or two if it is among `breaks`.

    A place at an element's terminals is parted from the bus by a breaker, so that a fault there is in front
    of the CTs. The solver closes breakers and breaks as far as they conduct.
    """

    def __init__(self, grid: Grid, places: frozenset[Place], breaks: frozenset[Place]) -> None:
        self.grid, self.count, self._breaks = grid, len(grid.nodes), breaks
        self.breakers: dict[Terminal, tuple[int, int]] = {}
        self._sides: dict[Place, tuple[int, int]] = {}
        self._inner: dict[Terminal, int] = {}
        self._outermost: dict[Terminal, Placed] = {}
        cuts: dict[int, list[Place]] = defaultdict(list)
        for place in sorted(places):
            first, second = self._sides[place] = self._add(place)
            cuts[grid.block_of[place.element]].append(place)
            if place.bus:
                if sides(grid, place)[0] != place.bus:
                    first, second = second, first
                self.breakers[place.element, place.bus] = grid.nodes[place.bus], first
                self._inner[place.element, place.bus] = second
        placed = []
        for k, here in cuts.items():
            block, along = grid.blocks[k], [place for place in here if not place.bus]
            if not along:
                placed.append((block, self._nodes(block.terminals)))
                continue
            corridor = grid.corridors[along[0].element]
            placed += (sections := self._sections(corridor, along))
            self._outermost |= dict.fromkeys(corridor.starts, sections[0])
            self._outermost |= dict.fromkeys(corridor.ends, sections[-1])
        self.matrix = Matrix(grid.stamps.replacing(list(cuts), placed), self.count)

    def _add(self, place: Place) -> tuple[int, int]:
        first = self.count
        self.count += 2 if place in self._breaks else 1
        return first, self.count - 1

    def _nodes(self, terminals: tuple[Terminal, ...]) -> list[int]:
        return [self._inner.get(terminal, self.grid.nodes[terminal[1]]) for terminal in terminals]

    def _sections(self, corridor: Corridor, places: list[Place]) -> list[Placed]:
        """A cut in one line cuts all that are coupled to it."""
        forwards = {line: bus == self.grid.elements[line][0] for line, bus in corridor.starts}
        cuts: dict[float, dict[str, tuple[int, int]]] = defaultdict(dict)
        for place in places:
            first, second = self._sides[place]
            if forwards[place.element]:
                cuts[place.along][place.element] = first, second
            else:
                cuts[round(1 - place.along, 6)][place.element] = second, first
        positions, nodes = sorted(cuts), [self._nodes(corridor.starts)]
        for position in positions:
            pairs = [cuts[position].get(line) or self._add(Place(line)) for line in forwards]
            nodes += [[before for before, _ in pairs], [after for _, after in pairs]]
        nodes.append(self._nodes(corridor.ends))
        lengths = np.array([[[end - start]] for start, end in pairwise([0, *positions, 1])])
        return [
            (Block(corridor.starts + corridor.ends, y), nodes[2 * k] + nodes[2 * k + 1])
            for k, y in enumerate(two_port(lengths * corridor.z, lengths * corridor.y))
        ]

    def sides(self, place: Place) -> tuple[int, int]:
        """The nodes on the first and second side of a place, which differ only at a break."""
        return self._sides[place] if place.element else (self.grid.nodes[place.bus],) * 2

    def at(self, terminal: Terminal) -> Placed:
        """The block, or the section of a line, that has this terminal."""
        block = self.grid.blocks[self.grid.block_of[terminal[0]]]
        return self._outermost.get(terminal) or (block, self._nodes(block.terminals))


# Faults of any type at the same places, and all faults at buses, share one factorisation.
cut = lru_cache(maxsize=8)(Circuit)
