"""The fleet's process."""

import asyncio
import contextlib
import logging
import shlex
import signal
import sqlite3
from functools import partial

from ied.errors import InputError
from ied.fleet import link, pages
from ied.fleet.relays import Fleet
from ied.fleet.settings import Blame, FleetFile
from ied.fleet.store import FleetStore
from ied.service.audit import Audit
from ied.service.home import locked
from ied.service.system import start_logging
from ied.settings.section import suggest
from ied.telemetry.logins import Logins
from ied.telemetry.mqtt.login import Login, read_login
from ied.telemetry.users import Users
from ied.telemetry.web import common
from ied.telemetry.web.connections import bind
from ied.telemetry.web.sessions import Sessions
from ied.telemetry.web.site import serve_site
from ied.telemetry.web.tls import tls_context

SAVE_S = 1
log = logging.getLogger(__name__)


def serve(settings: FleetFile, blame: Blame) -> None:
    """Run until SIGTERM or SIGINT."""
    start_logging()
    directory = settings.storage.directory
    login = read_login(settings.mqtt, partial(blame, "mqtt"))
    _check_web(settings, blame)
    if login.password and login.url.is_exposed:
        log.warning("warning: the broker's password crosses the network in the clear; use mqtts://")
    # Not the folder itself, which `ied user` locks.
    with FleetStore.open(directory) as store, locked(directory / "records", wait=False) as held:
        if not held:
            raise InputError(f"{directory}: another ied fleet uses this; stop it, or choose another folder")
        store.tidy(settings.storage.records)
        fleet = Fleet(store)
        log.info("the fleet's page is at %s, and its history in %s", settings.web.url, directory)
        try:
            asyncio.run(_run(fleet, settings, login, blame))
        except* InputError as errors:
            raise errors.exceptions[0] from None
        fleet.save()
    log.info("stopped")


def _check_web(settings: FleetFile, blame: Blame) -> None:
    web, directory = settings.web, settings.storage.directory
    tls_context(web, partial(blame, "web"))
    if web.needs_login and not Users(directory).exists():
        with FleetStore.open(directory):  # `ied user` takes a folder only if it is there
            cure = f"add one with: ied user {shlex.quote(str(directory))} add NAME viewer"
        if web.login_to_read:
            raise blame("web", "login_to_read", f"there is no user to log in; {cure}")
        key = "hosts" if web.listen.is_loopback else "listen"
        raise blame("web", key, f'beyond loopback users are needed, unless waive = ["users"]; {cure}')
    bind(web.listen, partial(blame, "web")).close()
    if web.waive and not web.listen.is_loopback:
        log.warning("warning: the page is beyond loopback, with %s waived", " and ".join(web.waive))


async def _run(fleet: Fleet, settings: FleetFile, login: Login, blame: Blame) -> None:
    stopping = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stopping.set)
    users, audit = Users(settings.storage.directory), Audit(settings.storage.directory)
    sessions = Sessions(settings.web, Logins(users, audit))
    view, tables = pages.View(fleet, str(login.url)), [pages.routes, common.routes]
    async with asyncio.TaskGroup() as group:
        tasks = [
            group.create_task(work)
            for work in (
                serve_site(settings.web, tables, view, sessions, audit.write, partial(blame, "web")),
                link.follow(fleet, login, settings.storage.records, stopping),
                _keep_saving(fleet),
            )
        ]
        await stopping.wait()
        for task in tasks:
            task.cancel()


async def _keep_saving(fleet: Fleet) -> None:
    while True:
        await asyncio.sleep(SAVE_S)
        with contextlib.suppress(sqlite3.Error):  # it is tried again; an event that fails raises the alarm
            fleet.save()


def forget_relay(settings: FleetFile, name: str) -> None:
    """It works whether or not the fleet is running."""
    directory = settings.storage.directory
    if not (directory / "fleet.sqlite").exists():
        raise InputError(
            f"{directory}: no fleet's history is here; give the file or --storage that it runs with"
        )
    with FleetStore.open(directory) as store:
        names = [known.name for known in store.relays()]
        if name not in names:
            raise InputError(f'there is no relay "{name}"' + f"; {suggest(name, names)}" * bool(names))
        store.set_forgotten(name, True)
