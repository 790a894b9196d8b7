"""A fault study as the source of a plan's states."""

import cmath
from dataclasses import dataclass
from pathlib import Path

from ied.errors import InputError
from ied.power import Fault, Solution, load_network, solve
from ied.settings.document import Document, Key
from ied.settings.section import suggest
from ied.settings.wiring import Wiring
from ied.signals.channels import on_channels
from ied.signals.shot import Phasors
from ied.testset.plan.model import at, listed

_POLES = ("A", "B", "C", "AB", "AC", "BC", "ABC")


@dataclass(frozen=True)
class Studied:
    phasors: Phasors
    time_constant_s: float
    with_open: dict[str, Phasors]


class Study:
    """A set is measured at the relay point of its own name, or else at `point`."""

    def __init__(self, document: Document, path: Path, point: str | None, wiring: Wiring) -> None:
        self._document, self._wiring = document, wiring
        self._network = network = load_network(path)
        with at(document, "network"):
            if (network.nominal_hz, network.rotation) != (wiring.nominal_hz, wiring.system.rotation):
                raise ValueError("its frequency or rotation is not the relay's; give both the same [system]")
            if not network.relays:
                raise ValueError("it does not say where the relay is; add a [relays.NAME] section to it")
            if lost := [name for name in list(wiring.currents)[1:] if name not in network.relays]:
                raise ValueError(f"it does not say where currents.{lost[0]} is; add [relays.{lost[0]}] to it")
        with at(document, "point"):
            first = wiring.sets[0][0]
            if point is None and first not in network.relays and len(network.relays) > 1:
                raise ValueError(
                    f"the network has several relay points; set one of {', '.join(network.relays)}"
                )
            self._point = point or (first if first in network.relays else next(iter(network.relays)))
            if self._point not in network.relays:
                raise ValueError(
                    f"the network has no such relay point; {suggest(self._point, network.relays)}"
                )
        # A plan's angles count from the relay's own phase A voltage under load.
        self._turn = cmath.rect(1, -cmath.phase(solve(network).relay(self._point).voltages[0]))
        self._solved: dict[tuple[str, str], Solution] = {}

    def state(self, key: Key, typed: object, has_breaker: bool) -> Studied:
        given = [] if typed == "none" and typed not in self._network.faults else listed(typed)
        keys = [(*key, n) if isinstance(typed, list) else key for n in range(len(given))]
        faults = list(map(self._fault, keys, given))
        with at(self._document, *key):
            self._network.check(*faults)
        try:
            closed = self._solve(faults, "")
            opened = {poles: self._phasors(self._solve(faults, poles)) for poles in _POLES if has_breaker}
        except InputError as error:
            raise self._document.error(key, str(error)) from None
        return Studied(self._phasors(closed), closed.relay(self._point).time_constant_s, opened)

    def _fault(self, key: Key, typed: object) -> Fault:
        if isinstance(typed, dict):
            return self._document.validate(Fault, typed, key)
        if str(typed) not in self._network.faults:
            cure = suggest(str(typed), [*self._network.faults, "none"])
            raise self._document.error(key, f"the network has no such fault; {cure}")
        return self._network.faults[str(typed)]

    def _solve(self, faults: list[Fault], poles: str) -> Solution:
        key = repr(faults), poles
        if key not in self._solved:
            self._solved[key] = solve(self._network, faults, {self._point: poles})
        return self._solved[key]

    def _phasors(self, solution: Solution) -> Phasors:
        phasors: Phasors = {}
        for n, (name, each) in enumerate(self._wiring.sets):
            seen = solution.relay(name if n and name in self._network.relays else self._point)
            phases = seen.currents if each.kind == "current" else seen.voltages
            phasors |= on_channels(each, (phases * self._turn).tolist())
        return phasors
