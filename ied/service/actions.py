"""What the protection process does on request. Each deed and each refusal is logged."""

import math
import time
from collections.abc import Callable

from ied.errors import InputError
from ied.service.audit import Audit, Who
from ied.service.control import ACTIONS, Answer
from ied.service.operating import SELECT_S, Operating
from ied.service.protection import Protection
from ied.service.reloading import Reloading
from ied.service.remote import read_shot, write_played
from ied.service.revisions import fingerprint
from ied.service.startup import Startup
from ied.service.testing import TestMode, duration_s
from ied.settings.model import BASE_GROUP
from ied.settings.section import suggest

STALE_S = 5


class Actions:
    def __init__(
        self,
        startup: Startup,
        protection: Protection,
        reloading: Reloading,
        status: Callable[[], Answer],
        acknowledge: Callable[[], None],
    ) -> None:
        self._startup, self._protection = startup, protection
        self._status, self._acknowledge = status, acknowledge
        self._audit = Audit(startup.storage)
        self.test, self.operating = TestMode(protection), Operating(protection)
        self.reloading = reloading

    def answer(self, action: str, argument: str | None, options: Answer, who: Who) -> Answer:
        match action:
            case "status":
                return self._status()
            case "settings":
                return {
                    "settings": self._protection.in_force.relay.document.text,
                    "test_mode": self.test.report(),
                }
            case "play":
                self.test.play(read_shot(options.get("shot")), bool(options.get("only_blocked")))
                return {}
            case "result":
                return {"played": write_played(self.test.result())}
        text = options.get("text")
        words = [action, argument or "", "--outputs" * (options.get("outputs") is True)]
        deed = " ".join(filter(None, (*words, fingerprint(text) if isinstance(text, str) else "")))
        try:
            if time.monotonic() > options.get("sent_s", math.inf) + STALE_S:
                raise InputError(f"this waited over {STALE_S} s for the relay, so it is void; give it again")
            answer = self._act(action, argument, options, who)
        except InputError as error:
            self._audit.write(who, deed, str(error))
            raise
        self._audit.write(who, deed, answer.get("unmet") if action == "operate" else None)
        now = self._status()
        state = {key: now[key] for key in ("group", "targets", "lockouts", "test_mode")}
        return {"action": action, "unmet": _unmet(action, argument, now)} | state | answer

    def _act(self, action: str, argument: str | None, options: Answer, who: Who) -> Answer:
        match action:
            case "select":
                return {"token": self.operating.select(argument, who), "ends_in_s": SELECT_S}
            case "operate":
                return {"unmet": self.operating.operate(argument, options.get("token"), who)}
            case "cancel":
                self.operating.cancel(argument, who)
            case "apply":
                note = str(options.get("note") or "")
                self.reloading.apply(options.get("text"), options.get("base"), who, note)
            case _:
                self._command(action, argument, options.get("lasts"), options.get("outputs") is True, who)
        return {}

    def _command(self, action: str, argument: str | None, lasts: str | None, outputs: bool, who: Who) -> None:
        if action not in ACTIONS:
            raise InputError(f'there is no action "{action}"; {suggest(action, (*ACTIONS, "open", "close"))}')
        if (lasts is not None or outputs) and (action, argument) != ("test-mode", "on"):
            raise InputError("--for and --outputs belong to test-mode on; remove them")
        if argument is not None and action not in ("group", "test-mode"):
            raise InputError(f'{action} takes no argument; remove "{argument}"')
        if action in ("reset", "group") and self.test.report():
            raise InputError(f"in test mode a {action} command would not last; end test mode first")
        if action == "reload":
            self.reloading.reload(who)
        elif action == "test-mode":
            if argument not in ("on", "off"):
                raise InputError("say test-mode on, or test-mode off")
            if argument == "on":
                self.test.enter(duration_s(None if lasts is None else str(lasts)), outputs)
            else:
                self.test.leave()
        elif action == "group":
            self._switch_group(argument)
        elif action == "trigger" and not self._startup.storage:
            raise InputError(
                f"{self._startup.document.source} has no [storage] to keep a record in; add it, and restart"
            )
        else:
            self._protection.command("CONTROL." + action.replace("-", "_"))
        if action == "reset":
            self._acknowledge()

    def _switch_group(self, name: str | None) -> None:
        groups = self._protection.in_force.relay.panel.groups
        if name not in (groups or [BASE_GROUP]):
            raise InputError(f"name one of the setting groups: {', '.join(groups or [BASE_GROUP])}")
        if groups:
            self._protection.command(f"CONTROL.group.{name}")


def _unmet(action: str, argument: str | None, now: Answer) -> str | None:
    """Why a command that was carried out did not have its effect."""
    if action == "group" and now["group"] != argument:
        return f"group {now['group']} is held by its select equation; {argument} follows when that ends"
    standing = (
        now["targets"] + now["lockouts"]
        if action == "reset"
        else now["targets"] * (action == "reset-targets")
    )
    if standing:
        return f"{', '.join(standing)} did not reset; the cause still stands, or its reset is set otherwise"
    return None
