"""Which points belong together: the sets, breakers and lamps of a settings file."""

from functools import lru_cache
from typing import Any

from ied.relay import Relay
from ied.service.revisions import fingerprint
from ied.settings.model import BASE_GROUP
from ied.settings.wiring import TransformerSet

_GROUPS = {
    "current": {
        "phase": ("IA", "IB", "IC", "IN"),
        "sequence": ("I1", "I2", "3I0"),
        "power": ("P", "Q", "S", "PF"),
    },
    "voltage": {
        "phase": ("VA", "VB", "VC", "VN"),
        "line": ("VAB", "VBC", "VCA"),
        "sequence": ("V1", "V2", "3V0"),
    },
}


def _set(relay: Relay, name: str, each: TransformerSet) -> dict[str, Any]:
    return {
        "name": name,
        "kind": each.kind,
        "ratio": "{:.10g}:{:.10g}".format(*each.ratio),
        "rated": each.base().rated,
        "channels": dict(zip(each.names, (*each.measured, "N"), strict=False)),
        "points": [
            {"name": point.name, "role": role, "group": group, "unit": point.unit}
            for group, roles in _GROUPS[each.kind].items()
            for role in roles
            if (point := relay.block.aliases.get(f"{name}.{role}"))
        ],
    }


@lru_cache(maxsize=1)
def layout_of(relay: Relay) -> dict[str, Any]:
    settings = relay.settings
    elements = {name: each.settings for name, each in relay.groups[BASE_GROUP].items()}
    only = next(iter(settings.voltages)) if len(settings.voltages) == 1 else None
    return {
        "settings": fingerprint(relay.document.text),
        "nominal_hz": settings.nominal_hz,
        "frequency": relay.block.aliases["RELAY.F"].name,
        "currents": [
            _set(relay, name, each) | {"voltages": each.voltages or only}
            for name, each in settings.currents.items()
        ],
        "voltages": [_set(relay, name, each) for name, each in settings.voltages.items()],
        "breakers": [
            {
                "name": name,
                "currents": getattr(elements[name], "currents", None) or None,
                "operable": f"CONTROL.open.{name}" in relay.panel.commands,
            }
            for name in relay.breakers
        ],
        "targets": {name: elements[name].title for name in relay.protecting},
        "lockouts": [name for name, each in elements.items() if each.type == "lockout"],
        "inputs": list(settings.inputs),
        "outputs": list(settings.outputs),
        "groups": relay.panel.groups,
    }
