"""A network file turned into admittances."""

from ied.power.block import Block, within
from ied.power.lines import line_blocks, make_corridors
from ied.power.matrix import Stamps
from ied.power.shunts import capacitance_block, shunt_block
from ied.power.tables import NetworkFile
from ied.power.topology import element_buses, no_load_angles, resonant_coils
from ied.power.transformers import make_bank


class Grid:
    """Raises KeyProblem for what only shows when the tables are taken together."""

    def __init__(self, file: NetworkFile) -> None:
        self.file, system = file, file.system
        self.elements = element_buses(file)
        angles, coils = no_load_angles(file), resonant_coils(file)
        corridors = make_corridors(file)
        self.corridors = {line: corridor for corridor in corridors for line, _ in corridor.starts}
        self.blocks: list[Block] = line_blocks(corridors) if corridors else []
        self.banks = {}
        for name, bank in file.transformers.items():
            with within("transformers", name):
                self.banks[name] = make_bank(name, bank, file.buses, system.base, coils, system.rotation)
            self.blocks.append(self.banks[name].block)
        for kind in ("sources", "machines", "loads", "grounding_banks"):
            for name, table in getattr(file, kind).items():
                volts, coil = file.buses[table.bus], coils.get(table.bus, 0)
                with within(kind, name):
                    self.blocks.append(shunt_block(name, table, volts, system.base, coil, angles[table.bus]))
        for name, each in file.capacitances.items():
            self.blocks.append(capacitance_block(name, each, file.buses[each.bus], system.frequency))
        self.nodes = {bus: node for node, bus in enumerate(file.buses)}
        self.block_of = {name: k for k, block in enumerate(self.blocks) for name, _ in block.terminals}
        self.stamps = Stamps.of([(b, [self.nodes[bus] for _, bus in b.terminals]) for b in self.blocks])

    def k0(self, element: str) -> complex:
        """(Z0 - Z1) / 3 Z1 of a line, and 0 for any other element."""
        if (corridor := self.corridors.get(element)) is None:
            return 0j
        k = 3 * [line for line, _ in corridor.starts].index(element)
        return complex(corridor.z[k, k] / corridor.z[k + 1, k + 1] - 1) / 3
