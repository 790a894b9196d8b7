"""Joins the sequence networks at faults and breakers, by one small dense system for all of them."""

from dataclasses import dataclass

import numpy as np

from ied.power.components import Phasors
from ied.power.fault import OPEN
from ied.power.matrix import Indices, Matrix, rows_of

_SINGULAR = 1e-12


@dataclass(frozen=True)
class Port:
    """Three phases from one node to another, or to ground."""

    node: int
    to: int | None
    legs: tuple[complex, ...]  # per unit, in A, B, C and the return


@dataclass(frozen=True)
class State:
    """Per unit, with sequences 0, 1 and 2 along the last axis."""

    voltages: Phasors  # by node
    currents: Phasors  # by port
    floating: Indices  # buses whose voltage nothing fixes


class Ports:
    """The network as its ports see it. The unknowns are their currents, then the voltage of each pin."""

    def __init__(self, matrix: Matrix, ports: list[Port], phases: Phasors, buses: int) -> None:
        self._open_circuit, self._phases, self._buses = matrix.open_circuit, phases, buses
        rows = rows_of([node for port in ports for node in (port.node, port.to) if node is not None])
        pins, siemens = matrix.pins_reached(rows)
        self._count = count = 3 * len(ports)
        drawn = np.zeros((len(self._open_circuit), count + len(pins)), complex, order="F")
        for k, port in enumerate(ports):
            for node, sign in ((port.node, 1), (port.to, -1)):
                if node is not None:
                    drawn[3 * node : 3 * node + 3, 3 * k : 3 * k + 3] = sign * np.eye(3)
        drawn[pins, count + np.arange(len(pins))] = 1
        touched = np.union1d(rows, pins)
        across = drawn[touched].T
        drawn[pins, count + np.arange(len(pins))] = -siemens
        self._response = -matrix.solve(drawn) if drawn.size else drawn
        self._driving = across @ self._open_circuit[touched]
        thevenin = across @ self._response[touched]
        # Currents are scaled to volts, so that one threshold tells what is singular.
        self._ohms = abs(thevenin.diagonal()[:count]).reshape(-1, 3).max(axis=1).clip(1e-9)
        self._scale = np.concatenate([np.repeat(self._ohms, 3), np.ones(len(pins))])
        self._thevenin = thevenin / self._scale

    def solve(self, ports: list[Port]) -> State:
        """`ports` are at the nodes given before, with any legs. Raises RuntimeError at resonance."""
        size = len(self._scale)
        on_voltage, on_unknown = np.eye(size, dtype=complex), -np.eye(size, dtype=complex)
        for k, port in enumerate(ports):
            here = slice(3 * k, 3 * k + 3)
            on_voltage[here, here], on_unknown[here, here] = _conditions(port, self._ohms[k]) @ self._phases
        system, wanted = on_voltage @ self._thevenin + on_unknown, -on_voltage @ self._driving
        left, weights, right = np.linalg.svd(system)
        rank = np.count_nonzero(weights > _SINGULAR)
        inverse = right[:rank].conj().T / weights[:rank] @ left[:, :rank].conj().T
        unknowns = inverse @ wanted
        unknowns += inverse @ (wanted - system @ unknowns)
        if size and abs(system @ unknowns - wanted).max() > 1e-6:
            raise RuntimeError("the conditions contradict each other")
        voltages = self._open_circuit + self._response @ (unknowns / self._scale)
        free, floating = right[rank:].conj().T, np.zeros(0, np.intp)
        if free.size:
            moves = self._response @ (free / self._scale[:, None])
            floating = np.unique(np.nonzero(abs(moves[: 3 * self._buses]) > 1e-5)[0] // 3)
            step = _settle(voltages, moves, 3 * self._buses)
            voltages, unknowns = voltages + moves @ step, unknowns + free @ step
        currents = (unknowns / self._scale)[: self._count]
        return State(voltages.reshape(-1, 3), currents.reshape(-1, 3), floating)


def _conditions(port: Port, ohms: float) -> Phasors:
    """P and Q of the three equations P V + Q I = 0, in phases, with impedances in units of `ohms`."""
    *phases, neutral = port.legs
    closed = [p for p in range(3) if phases[p] != OPEN]
    both = np.zeros((2, 3, 3), complex)
    on_voltage, on_current = both
    for p in range(3):
        on_voltage[p, p], on_current[p, p] = (1, -phases[p] / ohms) if p in closed else (0, 1)
    if closed:
        # The star point's voltage is in every closed phase's equation; keep it in one.
        first = min(closed, key=lambda p: abs(phases[p]))
        both[:, [p for p in closed if p != first]] -= both[:, [first]]
        if neutral == OPEN:
            on_voltage[first], on_current[first] = 0, 1
        else:
            on_current[first] -= neutral / ohms
    scaled: Phasors = both / abs(both).max(axis=(0, 2))[:, None]
    return scaled


def _settle(voltages: Phasors, moves: Phasors, bus_rows: int) -> Phasors:
    """How far along each free direction a vanishing, equal capacitance at each bus would take the voltages.

    That is the least sum of squares, so what is dead comes to zero. The other nodes settle what is left.
    """
    step, free = np.zeros(moves.shape[1], complex), np.eye(moves.shape[1], dtype=complex)
    for rows in (slice(bus_rows), slice(None)):
        effect = moves[rows] @ free
        weights, directions = np.linalg.eigh(effect.conj().T @ effect)
        felt = weights > 1e-10
        pull = (effect @ directions[:, felt]).conj().T @ (voltages[rows] + moves[rows] @ step)
        step -= free @ directions[:, felt] @ (pull / weights[felt])
        free = free @ directions[:, ~felt]
    return step
