"""Plays as `ied inject` does, and also tells what each shot moved."""

from pathlib import Path
from typing import Any

from ied.errors import InputError
from ied.relay import Relay
from ied.service.control import NotRunning
from ied.service.remote import Remote
from ied.settings.document import Document
from ied.telemetry.web.child import say
from ied.telemetry.web.child.fault import make_shot
from ied.testset.plan import Plan, load_plan
from ied.testset.rig import Played

MOST_CHANGES = 200  # that are told of one shot


def run(device: str, form: dict[str, Any] | None = None, text: str = "") -> None:
    try:
        remote = Remote(Path(device), only_blocked=True)
        if form:
            shot = make_shot(remote.relay, form)
            say(began=True)
            played = remote.play(shot)
            say(shot=_told(remote.relay, f"{form['type']} fault", played, played.starts_s[1]))
        else:
            trials = _plan(text, remote.relay).select()
            say(began=True)
            for trial in trials:
                played = remote.play(trial.shot)
                say(shot=_told(remote.relay, trial.name, played, 0))
                for check in trial.checks:
                    say(**check.judge(played).as_json())
    except NotRunning as error:
        raise InputError(str(error)) from None
    say(ended=True)


def _plan(text: str, relay: Relay) -> Plan:
    """Of a plan's two paths, `settings` is never read when the relay is given."""
    path = Path("plan")
    path.write_text(text, encoding="utf-8", errors="replace")
    document = Document.read(path)  # as load_plan will decode it
    if "network" in document.data:
        raise document.error(
            ("network",),
            "a pasted plan cannot name a file; give currents and voltages, or use ied inject on the relay",
        )
    return load_plan(path, relay)


def _told(relay: Relay, name: str, played: Played, zero_s: float) -> dict[str, Any]:
    def since(t_s: float) -> float:
        return round(t_s - zero_s, 6)

    first = {bit: played.edge(bit) for bit in (*relay.protecting, "TRIP")}
    operated = {bit: since(first[bit]) for bit in sorted(first, key=first.__getitem__) if played.edges(bit)}
    changes = [
        {"t_s": since(change["t_s"]), "bit": change["bit"], "state": change["state"]}
        for change in played.changes
        if change["t_s"] >= zero_s or change["bit"] in operated
    ]
    return {
        "name": name,
        "trip_s": operated.pop("TRIP", None),
        "operated": operated,
        "changes": changes[:MOST_CHANGES],
        "left_out": len(changes[MOST_CHANGES:]),
    }
