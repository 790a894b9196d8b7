"""The sparse admittance matrix of the three sequence networks, and its factors."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from ied.power.block import Block
from ied.power.components import Phasors

Indices = NDArray[np.intp]
Placed = tuple[Block, list[int]]  # and the node of each of its terminals


def rows_of(nodes: Sequence[int] | Sequence[list[int]]) -> Indices:
    """Node n has rows 3n, 3n + 1 and 3n + 2, for sequences 0, 1 and 2."""
    first = 3 * np.array(nodes, np.intp)
    return (first[..., None] + np.arange(3)).reshape(*first.shape[:-1], -1)


@dataclass(frozen=True)
class Stamps:
    """The entries of a matrix, each with the index of the block that gave it."""

    blocks: Indices
    rows: Indices
    columns: Indices  # -1 for an injected current
    values: Phasors
    conducting: NDArray[np.bool_]  # False where it is induction between two lines or two sequences

    @classmethod
    def of(cls, placed: Sequence[Placed]) -> "Stamps":
        by_size = defaultdict(list)
        for n, (_, nodes) in enumerate(placed):
            by_size[len(nodes)].append(n)
        parts = []
        for alike in by_size.values():
            blocks, index = [placed[k][0] for k in alike], np.array(alike)
            y, rows = np.array([b.y for b in blocks]), rows_of([placed[k][1] for k in alike])
            names = np.array([[name for name, _ in b.terminals] for b in blocks])
            k, i, j = np.nonzero(y)
            conducting = (i % 3 == j % 3) & (names[:, :, None] == names[:, None, :])[k, i // 3, j // 3]
            parts.append((index[k], rows[k, i], rows[k, j], y[k, i, j], conducting))
            injected = np.array([b.injection for b in blocks], complex)
            (k,) = np.nonzero(injected)
            parts.append((index[k], rows[k, 1], np.full(len(k), -1), injected[k], np.zeros(len(k), bool)))
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def replacing(self, blocks: list[int], placed: Sequence[Placed]) -> "Stamps":
        if not blocks:
            return self
        keep = ~np.isin(self.blocks, blocks)
        pairs = zip(vars(self).values(), vars(Stamps.of(placed)).values(), strict=True)
        return Stamps(*(np.concatenate([old[keep], new]) for old, new in pairs))


class Matrix:
    """Raises RuntimeError where lossless elements are in exact resonance.

    An island with no source in it may have no path to ground, which would make the matrix singular. So each
    is pinned to ground through a conductance, whose current the solver gives back where a fault drives any.
    """

    def __init__(self, stamps: Stamps, nodes: int) -> None:
        size, entry = 3 * nodes, stamps.columns >= 0
        rows, columns, values = stamps.rows[entry], stamps.columns[entry], stamps.values[entry]
        driven = stamps.rows[~entry]
        injected = np.zeros(size, complex)
        np.add.at(injected, driven, stamps.values[~entry])

        conducting = stamps.conducting[entry]
        islands = _islands(rows[conducting], columns[conducting], size)
        # Induction carries a disturbance from one island to another.
        induced = islands[rows[~conducting]], islands[columns[~conducting]]
        self._reach = _islands(*induced, int(islands.max()) + 1)[islands]
        self._driven = driven

        # At the stiffest node and as stiff as it, so that rounding errors are small beside the pin.
        stiffness = np.bincount(rows[rows == columns], abs(values[rows == columns]), size)
        stiffest = np.zeros(islands.max() + 1)
        np.maximum.at(stiffest, islands, stiffness)
        (candidates,) = np.nonzero(stiffness == stiffest[islands])
        pins = candidates[np.unique(islands[candidates], return_index=True)[1]]
        self._pins = pins[~np.isin(islands[pins], islands[driven])]
        self._siemens = np.where(stiffness[self._pins] > 0, stiffness[self._pins], 1)

        places = np.concatenate([rows, self._pins]), np.concatenate([columns, self._pins])
        y = csc_array((np.concatenate([values, self._siemens]), places), shape=(size, size))
        # A grid is too sparse for supernodes to pay.
        self._factors = splu(y, "MMD_AT_PLUS_A", 0.01, relax=1, panel_size=1, options={"SymmetricMode": True})
        self.open_circuit = self.solve(injected)

    def solve(self, currents: Phasors) -> Phasors:
        return np.asarray(self._factors.solve(currents), complex)

    def pins_reached(self, rows: Indices) -> tuple[Indices, NDArray[np.float64]]:
        """The row and conductance of each pin that a source, or a current at `rows`, can reach."""
        reached = np.isin(self._reach[self._pins], self._reach[np.concatenate([rows, self._driven])])
        return self._pins[reached], self._siemens[reached]


def _islands(rows: Indices, columns: Indices, size: int) -> Indices:
    one_way = rows < columns
    graph = csr_array((np.ones(np.count_nonzero(one_way)), (rows[one_way], columns[one_way])), (size, size))
    return connected_components(graph, directed=False)[1].astype(np.intp)
