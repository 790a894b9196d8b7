"""The parts that every relay has: contact inputs, operator commands, targets and the group switch."""

from ied.firmware.elements import panel
from ied.firmware.machine import Op
from ied.logic.compiler import Compiler
from ied.logic.schedule import Cut, Step
from ied.points import Block, Point
from ied.settings.model import BASE_GROUP, Settings
from ied.settings.wiring import SAMPLES_PER_CYCLE

MOST_OPERABLE = 20  # the loop takes 64 commands
COMMANDS = {
    "RELAY.late": "this sample reaches the pins or GOOSE over 2 ms late",  # the loop knows it as the first
    "CONTROL.reset": "the operator resets lockouts and targets",
    "CONTROL.reset_targets": "the operator resets the targets",
    "CONTROL.trigger": "the operator asks for a record",
}


class Panel:
    def __init__(self, settings: Settings, block: Block, operable: list[str]) -> None:
        """`operable` names the breakers that take an operator's commands."""
        self._settings, self._block = settings, block
        self.inputs = sorted(settings.inputs)  # so that their order in the file means nothing to a reload
        self.contacts = [block.slot(f"inputs.{name}.raw") for name in self.inputs]
        self.steps = [self._debounce(name, raw) for name, raw in zip(self.inputs, self.contacts, strict=True)]
        self.groups = [BASE_GROUP, *settings.groups] if settings.groups else []
        meanings = COMMANDS | {
            f"CONTROL.group.{name}": f"the operator asks for group {name}" for name in self.groups
        }
        for name in operable:
            meanings |= {
                f"CONTROL.{verb}.{name}": f"the operator {verb}s {name}" for verb in ("open", "close")
            }
        self.commands = {name: block.bit(name, meaning) for name, meaning in meanings.items()}
        for name in self.groups:
            block.bit(f"GROUP.{name}", f"setting group {name} is active")
        self.group_slot = block.slot("active group")
        self.group_doubt = block.slot("the active group is in doubt")

    def _debounce(self, name: str, raw: int) -> Step:
        block = self._block
        memory = block.memory(f"inputs.{name}", "state", "settling", "known", "last", "steady_for")
        bit = block.memory("bit", name)
        block.add(Point(name, bit, "contact input", shown=memory, first_edge=f"{name}.settling"))
        block.add(Point(f"{name}.settling", memory + 1, "its debounce timer is running", hidden=True))
        block.add(Point(f"{name}.known", memory + 2, "its state is not in doubt", hidden=True))
        samples = self._settings.samples(self._settings.inputs[name].debounce)
        return Step(Op.CALL, (bit,), (), ("inputs", name), element=panel.Debounce(raw, bit, memory, samples))

    def switch(self, compiler: Compiler, reading: int) -> list[Step]:
        """Compile the select equations, and return what must run before each sample's elements."""
        block, wires = self._block, []
        for name in self.groups:
            select = block.memory(f"groups.{name}", "select", initial=0.5 * (name != BASE_GROUP))
            if name != BASE_GROUP:
                key = ("groups", name, "select")
                compiler.emit(Op.COPY, select, key, compiler.bit(key, self._settings.groups[name].select))
            chosen = block.memory(f"groups.{name}", "chosen", "selected", retained=True)
            active, request = block.points[f"GROUP.{name}"].slot, self.commands[f"CONTROL.group.{name}"]
            wires.append((active, select, chosen + 1, request, chosen))
        debounce_s = max((each.debounce for each in self._settings.inputs.values()), default=0)
        waiting = (
            block.memory("groups", "waited"),
            reading,
            self._settings.samples(debounce_s) + SAMPLES_PER_CYCLE,
        )
        switch = panel.GroupSwitch(self.group_slot, wires, self.group_doubt, *waiting)
        return [Step(Op.CALL, (), (), (), element=switch)] if wires else []

    def targets(self, names: list[str], compiler: Compiler) -> Step:
        points = self._block.points
        reset = compiler.bit(("targets",), "CONTROL.reset OR CONTROL.reset_targets")
        bits, latches = ([points[name + suffix].slot for name in names] for suffix in ("", ".target"))
        trip = compiler.port(("targets",), "TRIP", "targets", Cut.ELEMENT)
        compiler.steps += compiler.take_ports()
        element = panel.Targets(trip, reset, list(zip(bits, latches, strict=True)))
        return Step(Op.CALL, tuple(latches), (trip, reset, *bits), ("targets",), element=element)
