"""The protection process. It owns the loop, and looks after everything else from ordinary threads."""

import contextlib
import logging
import os
import signal
import threading
import time
from dataclasses import asdict
from pathlib import Path

from ied.errors import InputError
from ied.hardware.part import Alarm
from ied.relay import Relay
from ied.service import status
from ied.service.control import ACTIONS, Answer, serving
from ied.service.home import Home
from ied.service.keeper import Keeper
from ied.service.protection import Protection
from ied.service.remote import read_shot, write_played
from ied.service.retained import Retained, remove_finished, rescue
from ied.service.segment import Segment
from ied.service.self_test import SelfTest
from ied.service.startup import Startup
from ied.service.system import announce, notify, start_logging
from ied.service.testing import TestMode, duration_s
from ied.service.watchdogs import Watchdogs
from ied.settings.model import BASE_GROUP
from ied.settings.section import suggest

PERIOD_S = 0.02
HEALTH_S = 0.25
log = logging.getLogger(__name__)


def serve(settings_path: Path, device_path: Path) -> None:
    """Run until SIGTERM or SIGINT."""
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda number, _: signals.append(number))
    start_logging()
    startup = Startup.load(settings_path, device_path)
    _prepare_storage(startup)
    home = Home.of(startup.device, device_path)
    with home.claim(wait_s=1) as claimed:
        if not claimed:
            raise InputError(
                f"{device_path}: this relay is running already; stop it, or use another storage directory"
            )
        try:
            with startup.equipment.opened(), Watchdogs(startup.device, startup.document) as watchdogs:
                Supervisor(startup, home, settings_path.absolute(), watchdogs).run(signals)
        finally:
            rescue(home, Retained(startup.storage))
            remove_finished(home)
    log.info("stopped")


def _prepare_storage(startup: Startup) -> None:
    try:
        if startup.storage:
            startup.storage.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        message = f"this cannot be made ({error.strerror}); choose a folder that this user may write"
        raise startup.document.error(("storage", "directory"), message) from None


class Supervisor:
    def __init__(self, startup: Startup, home: Home, settings_path: Path, watchdogs: Watchdogs) -> None:
        self._startup, self._home, self._settings_path = startup, home, settings_path
        self._watchdogs = watchdogs
        self._retained = Retained(startup.storage)
        saved = self._retained.load()
        rescued = rescue(home, self._retained)
        state = rescued if rescued and startup.storage else saved
        if lost := startup.relay.would_lose(state):
            self._retained.alarms["retained_dropped"] = (
                f"{', '.join(lost)} stood before this start, and the settings no longer have it; "
                "check the plant, then reset the relay"
            )
        self._segment = Segment.create(home.path, startup.relay, startup.storage)
        self._protection = Protection(startup, self._segment, state)
        self._keeper = Keeper(self._segment)
        self._test = TestMode(self._protection)
        self._self_test = SelfTest(startup, self._protection)
        self._refused: str | None = None

    def run(self, signals: list[int]) -> None:
        stopping = threading.Event()
        saver = threading.Thread(target=self._keep_saving, args=(stopping,), name="retained", daemon=True)
        saver.start()
        try:
            with self._self_test.running(), serving(self._home, self.answer):
                for warning in self._status()["warnings"]:
                    log.warning("warning: %s", warning)
                log.info("%s is protecting", self._startup.relay.settings.name)
                notify("READY=1")
                self._watch(signals)
        finally:
            notify("STOPPING=1")
            self._protection.stop()
            self._watchdogs.disarm()
            stopping.set()
            saver.join()
            self._keeper.stop()

    def _watch(self, signals: list[int]) -> None:
        alarms: list[str] = []
        due = 0.0
        while signal.SIGTERM not in signals and signal.SIGINT not in signals:
            time.sleep(PERIOD_S)
            self._segment.note_time(self._protection.start_ns)
            self._keeper.check()
            with contextlib.suppress(InputError):  # a stalled loop has its own alarm
                self._test.check()
            if signal.SIGHUP in signals:
                signals.remove(signal.SIGHUP)
                with contextlib.suppress(InputError):  # it is logged, and shown in the status
                    self._reload()
            if time.monotonic() > due:
                due, health = time.monotonic() + HEALTH_S, self._status()
                self._protection.board.set_healthy(not health["alarms"])
                self._watchdogs.feed(self._segment.ring.written if health["running"] else None)
                alarms = announce(health, alarms)

    def _keep_saving(self, stopping: threading.Event) -> None:
        """A thread of its own, because a disk can stall."""
        while not stopping.wait(PERIOD_S):
            if not self._retained.save(self._protection.retained()):
                stopping.wait(1)
            elif len(runs := self._home.runs()) > 1:
                for path in runs:  # this run's state has superseded theirs
                    with contextlib.suppress(OSError):
                        if path != self._segment.path:
                            (path / "rescued.note").write_text("yes")
                remove_finished(self._home)

    def _status(self) -> Answer:
        answer, alarms = status.report(self._protection)
        notes = {
            "side_process": "the side process is not working, so events wait in memory"
            * self._keeper.is_failing,
            "storage_failed": self._segment.note("recorder") or "",
            "events_lost": self._segment.note("lost") or "",
        }
        alarms += [
            Alarm(*note) for note in (*notes.items(), *self._retained.alarms.copy().items()) if note[1]
        ]
        alarms = self._self_test.alarms + alarms
        if test := answer.setdefault("test_mode", self._test.report()):
            effect = (
                "its contacts are blocked" if test["outputs_blocked"] else "injections operate its contacts"
            )
            text = f"the relay is in test mode, and {effect}; end it with test-mode off"
            alarms.insert(0, Alarm("test_mode", text))
        answer["alarms"] = [str(alarm) for alarm in alarms]
        answer["alarm_names"] = list(dict.fromkeys(alarm.name for alarm in alarms))
        answer["counters"] = self._startup.equipment.counters() | {"stalls": self._protection.board.stalls}
        answer["corrections"] = [asdict(each) for each in self._startup.equipment.plant.corrections]
        answer["warnings"] += filter(None, (self._refused, *self._startup.warnings))
        pids = {
            "protection_pid": os.getpid(),
            "side_pid": self._keeper.pid,
            "side_restarts": self._keeper.restarts,
        }
        return pids | answer

    def _reload(self) -> None:
        try:
            self._protection.reload(lambda: Relay.load(self._settings_path))
        except InputError as error:
            self._refused = f"the reload was refused, and the old settings still protect:\n{error}"
            log.error(self._refused)
            raise InputError(self._refused) from None
        self._refused = None
        log.info("the settings are reloaded")

    def answer(self, action: str, argument: str | None, options: Answer) -> Answer:
        match action:
            case "status":
                return self._status()
            case "settings":
                return {
                    "settings": self._protection.in_force.relay.document.text,
                    "test_mode": self._test.report(),
                }
            case "play":
                self._test.play(read_shot(options.get("shot")))
                return {}
            case "result":
                return {"played": write_played(self._test.result())}
        return self._act(action, argument, options.get("lasts"), options.get("outputs") is True)

    def _act(self, action: str, argument: str | None, lasts: str | None, outputs: bool) -> Answer:
        if action not in ACTIONS:
            raise InputError(f'there is no action "{action}"; {suggest(action, ACTIONS)}')
        if (lasts is not None or outputs) and (action, argument) != ("test-mode", "on"):
            raise InputError("--for and --outputs belong to test-mode on; remove them")
        if argument is not None and action not in ("group", "test-mode"):
            raise InputError(f'{action} takes no argument; remove "{argument}"')
        if action in ("reset", "group") and self._test.report():
            raise InputError(f"in test mode a {action} command would not last; end test mode first")
        if action == "reload":
            self._reload()
        elif action == "test-mode":
            if argument not in ("on", "off"):
                raise InputError("say test-mode on, or test-mode off")
            if argument == "on":
                self._test.enter(duration_s(lasts), outputs)
            else:
                self._test.leave()
        elif action == "group":
            self._switch_group(argument)
        elif action == "trigger" and not self._startup.storage:
            raise InputError(
                f"{self._startup.document.source} has no [storage] to keep a record in; add it, and restart"
            )
        else:
            self._protection.command("CONTROL." + action.replace("-", "_"))
        if action == "reset":
            self._segment.set_note("lost", None)
            self._retained.acknowledge()
        now = self._status()
        return {"action": action, "unmet": _unmet(action, argument, now)} | {
            key: now[key] for key in ("group", "targets", "lockouts", "test_mode")
        }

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
