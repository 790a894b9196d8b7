"""New settings for the running relay: from its file, or from an engineer's editor."""

import contextlib
import logging
import shutil
import threading
from collections.abc import Callable
from pathlib import Path

from ied.errors import InputError
from ied.relay import Relay
from ied.service.audit import Audit, Who
from ied.service.files import replace
from ied.service.protection import Protection
from ied.service.revisions import Revisions, fingerprint
from ied.service.startup import Startup
from ied.settings.device import Device
from ied.settings.document import MAX_BYTES, Document

_NOBODY = Who("", "local", "the settings file")
log = logging.getLogger(__name__)

Vet = Callable[[Relay, Relay, Device], None]  # old settings, new settings; raises InputError


class Reloading:
    def __init__(self, startup: Startup, protection: Protection, path: Path, vet: Vet) -> None:
        storage, self._device, self._vet = startup.storage, startup.device, vet
        self._protection, self._path, self._storage = protection, path, storage
        self._revisions, self._writing = Revisions(storage), threading.RLock()
        self.refused: str | None = None

    def remember(self, who: Who = _NOBODY, note: str = "at a start", logged: bool = True) -> None:
        with self._writing:
            try:
                text = self._protection.in_service.relay.document.text
                if self._revisions.add(text, who, note) > 1 and logged:
                    Audit(self._storage).write(who, f"settings {fingerprint(text)}, {note}")
            except OSError as error:
                log.error("the settings cannot be added to their history (%s)", error.strerror)

    def reload(self, who: Who) -> None:
        try:
            self._protection.reload(lambda: self._vetted(Relay.load(self._path)))
        except InputError as error:
            self.refused = f"the reload was refused, and the old settings still protect:\n{error}"
            log.error(self.refused)
            raise InputError(self.refused) from None
        self._done(who, "reloaded", logged=True)

    def apply(self, text: object, base: object, who: Who, note: str) -> None:
        """`base` is the fingerprint of the settings that were edited."""
        if not isinstance(text, str) or len(text.encode(errors="replace")) > MAX_BYTES:
            raise InputError("the settings are missing, or over the limit of 1 MB; send the file's text")
        if not self._storage:
            raise InputError("a change could not be undone without [storage]; add it, and restart")

        def read() -> Relay:
            if base != fingerprint(self._protection.in_service.relay.document.text):
                raise InputError("the settings have changed since you opened them; open them again")
            return self._vetted(Relay(Document(text, self._path.name)))

        with self._writing:
            self._protection.reload(read, self._save)
            self._done(who, note or "applied", logged=False)  # its own entry has the fingerprint

    def _vetted(self, new: Relay) -> Relay:
        self._vet(self._protection.in_service.relay, new, self._device)
        return new

    def _save(self, relay: Relay) -> None:
        """Before they are in force, so that a restart cannot bring the old ones back."""
        path, in_force = self._path.resolve(), self._protection.in_service.relay.document.text
        try:
            self._revisions.add(in_force, _NOBODY, "at a start")
            with contextlib.suppress(InputError):
                if Document.read(path).text != in_force:
                    self._revisions.add(Document.read(path).text, _NOBODY, "in the file, never in force")
            with contextlib.suppress(FileNotFoundError):
                shutil.copy(path, path.with_name(path.name + ".old"))
            replace(path, relay.document.text)
        except OSError as error:
            raise InputError(
                f"{error.filename or path}: cannot be written ({error.strerror}), so nothing has changed; "
                "let the relay's user write that folder"
            ) from None

    def _done(self, who: Who, note: str, logged: bool) -> None:
        self.refused = None
        self.remember(who, note, logged)
        log.info("the settings are reloaded")
