"""The studies that a command line asks for."""

from collections.abc import Mapping
from typing import Any

from ied.errors import InputError
from ied.power.fault import Fault
from ied.power.network import Network, Tables
from ied.power.study import run_study
from ied.settings.document import Key
from ied.settings.section import KeyProblem, suggest


class _Options(Tables):
    def place(self, key: Key) -> str:
        if not key:
            return "the command line"
        value = self.data.get(str(key[0]))
        return f"--{key[0]}" + (f' "{value[:100]}"' if isinstance(value, str) else "")


def run_studies(
    network: Network, names: list[str], options: Mapping[str, Any], opened: list[str], prefault: bool
) -> list[dict[str, Any]]:
    """`options` are the keys of one more fault, None where not given. With nothing asked, all in the file."""
    for name in names:
        if name not in network.faults:
            raise InputError(f'the network has no fault "{name}"; {suggest(name, network.faults)}')
    wanted: list[tuple[str | None, list[Fault]]] = [(None, [])] if prefault else []
    wanted += [(name, [network.faults[name]]) for name in names]
    if given := {key: value for key, value in options.items() if value is not None}:
        typed = _Options(given, "")
        fault = typed.validate(Fault, given)
        try:
            network.check(fault)
        except KeyProblem as problem:
            raise typed.error(problem.key, str(problem)) from None
        wanted.append((None, [fault]))
    wanted = wanted or [(name, [fault]) for name, fault in network.faults.items()] or [(None, [])]
    poles: dict[str, str] = {}
    for each in opened:
        relay, _, phases = (part.strip() for part in each.partition("="))
        poles[relay] = "".join(sorted({*poles.get(relay, ""), *(phases.upper() or "ABC")}))
    return [run_study(network, name, faults, poles) for name, faults in wanted]
