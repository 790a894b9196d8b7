"""Lines with distributed constants, alone or coupled to others."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from ied.power.block import Block, Nameplate, Terminal, within
from ied.power.components import Phasors, phase_matrix
from ied.power.per_unit import STUDY_VA
from ied.power.tables import Coupling, Line, NetworkFile
from ied.settings.section import KeyProblem, suggest

MOST_COUPLED = 30
_LONGEST = 4  # of ZY, which is the square of the electrical length in radians


@dataclass(frozen=True)
class Corridor:
    """Lines that run side by side. `z` and `y` are per unit for the whole length, three rows a line."""

    starts: tuple[Terminal, ...]
    ends: tuple[Terminal, ...]
    z: Phasors
    y: Phasors


def two_port(z: Phasors, y: Phasors) -> Phasors:
    """The exact admittance between the ends of each of a stack of uniform sections."""
    cosh = sinhc = term = np.broadcast_to(np.eye(z.shape[-1], dtype=complex), z.shape)
    zy = z @ y
    for n in range(2, 40, 2):
        term = term @ zy / (n * (n - 1))
        if abs(term).max() < 1e-17:
            break
        cosh, sinhc = cosh + term, sinhc + term / (n + 1)
    through = np.linalg.inv(sinhc @ z)
    own = through @ cosh
    return np.block([[own, -through], [-through, own]])


def line_blocks(corridors: list[Corridor]) -> list[Block]:
    by_size = defaultdict(list)
    for corridor in corridors:
        by_size[len(corridor.z)].append(corridor)
    return [
        Block(corridor.starts + corridor.ends, y)
        for alike in by_size.values()
        for corridor, y in zip(
            alike, two_port(np.array([c.z for c in alike]), np.array([c.y for c in alike])), strict=True
        )
    ]


def farads(line: Line) -> list[float]:
    """Of the whole line, in sequences 0, 1 and 2."""
    if (line.c1 is None) != (line.c0 is None):
        raise KeyProblem("c1 and c0 go together; add this one", "c0" if line.c1 else "c1")
    if line.c1 is None or line.c0 is None:
        return [0, 0, 0]
    plate = Nameplate(0, None, None, line.length)
    return [plate.whole(line.c0, "c0").real, *[plate.whole(line.c1, "c1").real] * 2]


def make_corridors(file: NetworkFile) -> list[Corridor]:
    alone = {}
    for name, table in file.lines.items():
        with within("lines", name):
            alone[name] = _constants(table, file)
    neighbours: dict[str, dict[str, tuple[str, bool, complex]]] = defaultdict(dict)
    for name, coupling in file.couplings.items():
        with within("couplings", name):
            opposite, mutual = _mutual(coupling, file)
            first, second = coupling.lines
            if second in neighbours[first]:
                raise KeyProblem("these lines are coupled twice; remove one of the two", "lines")
            if abs(mutual) ** 2 >= abs(alone[first][0][0, 0] * alone[second][0][0, 0]):
                raise KeyProblem("this is not less than the lines' own z0; check its unit", "z0m")
            neighbours[first][second] = neighbours[second][first] = (name, opposite, mutual)
    corridors = []
    while alone:
        name, (z, y) = alone.popitem()
        backwards = _side_by_side(name, neighbours)
        if len(backwards) > 1:
            index = {line: 3 * k for k, line in enumerate(backwards)}
            own = [(z, y), *(alone.pop(line) for line in list(backwards)[1:])]
            z, y = np.zeros((2, 3 * len(own), 3 * len(own)), complex)
            for (line, k), constants in zip(index.items(), own, strict=True):
                z[k : k + 3, k : k + 3], y[k : k + 3, k : k + 3] = constants
                for other, (_, _, mutual) in neighbours[line].items():
                    z[k, index[other]] = mutual
        starts, ends = (
            tuple((line, file.lines[line].buses[end != back]) for line, back in backwards.items())
            for end in (False, True)
        )
        corridors.append(Corridor(starts, ends, z, y))
    return corridors


def _side_by_side(first: str, neighbours: dict[str, dict[str, tuple[str, bool, complex]]]) -> dict[str, bool]:
    """Every line that is coupled to `first`, directly or not, and whether it runs the other way."""
    backwards, queue = {first: False}, [first]
    for line in queue:
        for other, (name, opposite, _) in neighbours.get(line, {}).items():
            if other not in backwards:
                backwards[other] = backwards[line] != opposite
                queue.append(other)
            elif backwards[other] != (backwards[line] != opposite):
                cause = "this contradicts the direction of the other couplings; check each of them"
                raise KeyProblem(cause, "couplings", name, "direction")
            if len(queue) > MOST_COUPLED:
                cause = (
                    f"more than {MOST_COUPLED} lines are coupled together; leave out the weakest couplings"
                )
                raise KeyProblem(cause, "couplings", name)
    return backwards


def _constants(line: Line, file: NetworkFile) -> tuple[Phasors, Phasors]:
    volts, far = (file.buses[bus] for bus in line.buses)
    if not math.isclose(volts, far):
        cause = f"these buses are {volts / 1000:g} kV and {far / 1000:g} kV"
        raise KeyProblem(f"{cause}; give them one voltage, or join them with a transformer", "buses")
    plate = Nameplate(volts, file.system.base, line.x_over_r, line.length)
    if line.z_abc is None:
        z = np.diag([plate.ohms(line.z0, "z0"), *[plate.ohms(line.z1, "z1")] * 2])
    elif line.z1 or line.z0:
        raise KeyProblem("z_abc takes the place of z1 and z0; remove it, or them", "z_abc")
    else:
        phases = np.array([[plate.ohms(z, "z_abc", may_be_zero=True) for z in row] for row in line.z_abc])
        if not np.allclose(phases, phases.T, rtol=1e-3, atol=0) or np.linalg.cond(phases) > 1e6:
            cause = "no line has this matrix; it must be symmetric, with its largest terms on the diagonal"
            raise KeyProblem(cause, "z_abc")
        a = phase_matrix(file.system.rotation)
        z = a.conj() @ phases @ a / 3
    y = np.diag(2j * math.pi * file.system.frequency * np.array(farads(line)))
    if line.c1 and abs(z * y).max() > _LONGEST:
        raise KeyProblem("the line is over 0.3 wavelength long; check the units of c1, c0 and length", "c1")
    base = volts**2 / STUDY_VA
    return np.asarray(z / base, complex), y * base


def _mutual(coupling: Coupling, file: NetworkFile) -> tuple[bool, complex]:
    """Whether the two lines run in opposite directions, and their per-unit mutual impedance."""
    for name in coupling.lines:
        if name not in file.lines:
            raise KeyProblem(f'there is no line "{name}"; {suggest(name, file.lines)}', "lines")
    if coupling.lines[0] == coupling.lines[1]:
        raise KeyProblem("a line cannot be coupled to itself; name two", "lines")
    first, second = (file.lines[name] for name in coupling.lines)
    meet = [a != b for a in (0, 1) for b in (0, 1) if first.buses[a] == second.buses[b]]
    if coupling.direction is None and not meet:
        cure = (
            f'add direction = "same" if {first.buses[0]} and {second.buses[0]} are at one end, or "opposite"'
        )
        raise KeyProblem(f"these lines share no bus; {cure}", "direction")
    opposite = coupling.direction == "opposite" if coupling.direction else meet[0]
    if len(meet) == 2 and opposite != meet[0]:
        raise KeyProblem("this contradicts the buses that the two lines share; remove it", "direction")
    if coupling.z0m.per_metre and not math.isclose(first.length or 0, second.length or 0, rel_tol=0.01):
        raise KeyProblem("these lines differ in length; give z0m for the whole run, in ohm pri", "z0m")
    volts = math.sqrt(file.buses[first.buses[0]] * file.buses[second.buses[0]])
    plate = Nameplate(volts, file.system.base, coupling.x_over_r, first.length)
    return opposite, plate.ohms(coupling.z0m, "z0m", may_be_zero=True) * STUDY_VA / volts**2
