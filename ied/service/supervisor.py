"""The protection process. It owns the loop, and looks after everything else from ordinary threads."""

import contextlib
import json
import logging
import os
import signal
import threading
import time
from dataclasses import asdict
from pathlib import Path

from ied.errors import InputError
from ied.hardware.part import Alarm
from ied.service import status
from ied.service.actions import Actions
from ied.service.audit import Who
from ied.service.control import Answer, serving
from ied.service.home import Home
from ied.service.keeper import Keeper
from ied.service.protection import Protection
from ied.service.reloading import Reloading, Vet
from ied.service.retained import Retained, remove_finished, rescue
from ied.service.segment import Segment
from ied.service.self_test import SelfTest
from ied.service.startup import Startup
from ied.service.system import announce, notify, start_logging
from ied.service.watchdogs import Watchdogs

PERIOD_S = 0.02
HEALTH_S = 0.25
log = logging.getLogger(__name__)


def serve(settings_path: Path, device_path: Path, vet: Vet) -> None:
    """Run until SIGTERM or SIGINT. `vet` may refuse new settings."""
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
                Supervisor(startup, home, settings_path.absolute(), watchdogs, vet).run(signals)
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
    def __init__(
        self, startup: Startup, home: Home, settings_path: Path, watchdogs: Watchdogs, vet: Vet
    ) -> None:
        self._startup, self._home, self._watchdogs = startup, home, watchdogs
        self._retained = Retained(startup.storage)
        saved = self._retained.load()
        rescued = rescue(home, self._retained)
        state = rescued if rescued and startup.storage else saved
        if lost := startup.relay.would_lose(state):
            self._retained.alarms["retained_dropped"] = (
                f"{', '.join(lost)} stood before this start, and the settings no longer have it; "
                "check the plant, then reset the relay"
            )
        self._segment = Segment.create(home.path, startup.relay, startup.storage, startup.document)
        self._protection = Protection(startup, self._segment, state)
        self._keeper = Keeper(self._segment)
        reloading = Reloading(startup, self._protection, settings_path, vet)
        self._actions = Actions(startup, self._protection, reloading, self._status, self._acknowledge)
        self._test = self._actions.test
        self._self_test = SelfTest(startup, self._protection)

    def run(self, signals: list[int]) -> None:
        stopping = threading.Event()
        saver = threading.Thread(target=self._keep_saving, args=(stopping,), name="retained", daemon=True)
        saver.start()
        try:
            with self._self_test.running(), serving(self._home, self._actions.answer):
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
                    self._actions.answer("reload", None, {}, Who("", "local", "SIGHUP"))
            if time.monotonic() > due:
                due, health = time.monotonic() + HEALTH_S, self._status()
                self._protection.board.set_healthy(health["healthy"])
                self._share(health)
                self._watchdogs.feed(self._segment.ring.written if health["running"] else None)
                alarms = announce(health, alarms)

    def _keep_saving(self, stopping: threading.Event) -> None:
        """A thread of its own, because a disk can stall."""
        self._actions.reloading.remember()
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
        answer["healthy"] = not alarms  # a broker that is down must not look like a relay that is
        alarms += [Alarm(*note) for note in json.loads(self._segment.note("telemetry") or "{}").items()]
        answer["selected"] = self._actions.operating.report()
        answer["alarms"] = [str(alarm) for alarm in alarms]
        answer["alarm_names"] = list(dict.fromkeys(alarm.name for alarm in alarms))
        answer["counters"] = self._startup.equipment.counters() | {"stalls": self._protection.board.stalls}
        answer["corrections"] = [asdict(each) for each in self._startup.equipment.plant.corrections]
        answer["warnings"] += filter(None, (self._actions.reloading.refused, *self._startup.warnings))
        pids = {
            "protection_pid": os.getpid(),
            "side_pid": self._keeper.pid,
            "side_restarts": self._keeper.restarts,
        }
        return pids | answer

    def _acknowledge(self) -> None:
        self._segment.set_note("lost", None)
        self._retained.acknowledge()

    def _share(self, health: Answer) -> None:
        """For the side process, which has the bits and readings from the ring."""
        shared = {key: value for key, value in health.items() if key not in ("bits", "readings")}
        note = {"status": shared, "start_ns": self._protection.start_ns, "noted_s": time.monotonic()}
        with contextlib.suppress(OSError):
            self._segment.set_note("status", json.dumps(note))
