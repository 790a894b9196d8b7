"""The routes of the Events page."""

import asyncio
import tempfile
from datetime import datetime
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from ied.errors import InputError
from ied.records.store import Store
from ied.records.store_pages import NEWEST, Filter, changes, event_page
from ied.telemetry.hub import Hub
from ied.telemetry.web.event_files import RECORD, open_part, send, write_csv, write_zip
from ied.telemetry.web.event_viewer import LONGEST_S, send_asset, send_view, shared
from ied.telemetry.web.routes import Call, Input, Problem, Routes
from ied.telemetry.web.settings import in_force

MOST_UPLOAD_BYTES, MOST_CSV_ROWS = 16_000_000, 100_000
_BYTES = "application/octet-stream"
routes: Routes[Hub] = Routes("Events")


def _credible(time: datetime) -> datetime:
    if not 1900 < time.year < 3000:
        raise ValueError("the year is not credible")
    return time


Time = Annotated[datetime, AfterValidator(_credible)]


class Page(Input):
    before: int = Field(NEWEST, ge=1, le=NEWEST, description="The `older` of the page before.")
    count: int = Field(50, ge=1, le=500)


class EventPage(Page):
    trips: bool = Field(False, description="Only those that tripped.")


class Only(Input):
    bit: str = Field("", max_length=200, description="Part of a bit's name, in any case.")
    since: Time | None = Field(None, description="ISO 8601; UTC unless it says otherwise.")
    until: Time | None = None
    tests: bool = Field(True, description="Whether changes in test mode are included.")

    def filter(self) -> Filter:
        return Filter(self.bit.strip(), self.since, self.until, self.tests)


class SequencePage(Page, Only):
    pass


class Upload(Input):
    name: list[Annotated[str, Field(max_length=255)]] = Field(
        min_length=1, max_length=12, description="Of each file in the body. Its ending tells its kind."
    )
    size: list[Annotated[int, Field(ge=0)]] = Field([], description="Of each, if there are several.")
    replay: bool = Field(False, description="Run it through the settings in force, as `ied replay` does.")
    map: list[str] = Field([], max_length=128, description="As `--map`.")
    values: Literal["primary", "secondary"] | None = Field(None, description="As `--values`.")


async def _event(call: Call[Hub]) -> tuple[dict[str, Any], Path]:
    """The event that the route names, and its CFG file."""
    given = call.path["id"]
    number = int(given) if given.isascii() and given.isdigit() and len(given) < 18 else 0
    folder, found = await call.hub.stored(lambda store: (store.folder, store.events(number - 1, first=1)))
    if not found or found[0]["id"] != number:
        raise Problem(404, "there is no such event; old ones are deleted, as events.keep says")
    event = found[0]
    del event["report"]
    return event, folder.absolute() / Path(event.pop("record")).name


@routes.get("/api/events", query=EventPage)
async def events(call: Call[Hub]) -> object:
    """List the stored events, newest first.

    Each of `events` is as `ied events --json` prints it, without the paths. `older` is null on the last
    page. `stored` is false if the device file has no [storage].
    """
    page = call.query
    found = await call.hub.stored(lambda store: event_page(store, page.before, page.count + 1, page.trips))
    older = found[-2]["id"] if len(found) > page.count else None
    return {"events": found[: page.count], "older": older, "stored": call.hub.storage is not None}


@routes.get("/api/events/{id}")
async def event(call: Call[Hub]) -> object:
    """One event, as in the list."""
    return (await _event(call))[0]


@routes.get("/api/events/{id}/files/{kind}", produces=_BYTES, at_once=4, seconds=300)
async def event_file(call: Call[Hub]) -> object:
    """Download an event's COMTRADE record or its report.

    `kind` is cfg, dat or hdr, zip for those three, or html for the report.
    """
    kind, (_, record) = call.path["kind"], await _event(call)
    if kind not in (*RECORD, "zip", "html"):
        raise Problem(404, "an event has no such file; ask for zip, cfg, dat, hdr or html")
    with tempfile.TemporaryFile() if kind == "zip" else open_part(record, kind) as file:
        if kind == "zip":
            await asyncio.to_thread(write_zip, record, file)
        return await send(call.request, file, _BYTES, f"{record.stem}.{kind}")


@routes.get("/api/events/{id}/view", at_once=4, seconds=5 * LONGEST_S)
async def event_view(call: Call[Hub]) -> object:
    """What the page's viewer shows of an event. Its form may change with any version."""
    _, record = await _event(call)
    return await send_view(call, stored=str(record), hz=call.hub.snapshot().relay.settings.nominal_hz)


@routes.get("/api/sequence", query=SequencePage, at_once=8)
async def sequence(call: Call[Hub]) -> object:
    """List each change of a bit, newest first.

    Each of `changes` is as `ied events --sequence --json` prints it. `older` is null on the last page.
    """
    page = call.query
    found = await call.hub.stored(
        lambda store: list(changes(store, page.filter(), page.before, page.count + 1))
    )
    ids = sorted(number for number, _ in found)
    older = ids[1] if len(ids) > page.count else None
    shown = [change._asdict() for number, change in reversed(found) if number >= (older or 0)]
    return {"changes": shown, "older": older}


@routes.get("/api/sequence.csv", query=Only, produces="text/csv", at_once=1, seconds=300)
async def sequence_csv(call: Call[Hub]) -> object:
    """Download the sequence of events, oldest first."""
    name = call.hub.snapshot().relay.settings.name
    with tempfile.TemporaryFile() as file:

        def write(store: Store) -> int:
            found = changes(store, call.query.filter(), NEWEST, MOST_CSV_ROWS + 1)
            return write_csv(name, (change for _, change in found), file)

        if await call.hub.stored(write) > MOST_CSV_ROWS:
            raise InputError(f"that is over {MOST_CSV_ROWS} changes; choose a bit or a shorter time")
        return await send(call.request, file, "text/csv; charset=utf-8", "sequence.csv")


@routes.post(
    "/api/records", role="viewer", query=Upload, body=bytes, limit=MOST_UPLOAD_BYTES, at_once=1, seconds=300
)
async def dropped_record(call: Call[Hub]) -> object:
    """Read a record from any relay. Nothing is kept, and the running relay is not touched.

    The body is a CFF, a zip or a capture, or several files end to end. `misfit` says why the settings in
    force cannot replay it, or is null. `replay` is null, or much as `ied replay --json` prints it.
    The other keys are for the page's viewer, and may change with any version.
    """
    query, sizes = call.query, call.query.size or [len(call.body)]
    if len(sizes) != len(query.name) or sum(sizes) != len(call.body):
        raise InputError("the sizes do not fit the body; give a name and a size for each file in it")
    with tempfile.TemporaryFile(buffering=0) as upload:
        await asyncio.to_thread(Path(shared(upload)).write_bytes, call.body)
        files = list(zip(query.name, sizes, strict=True))
        options = {"decide": query.replay, "maps": query.map, "values": query.values}
        return await send_view(
            call, upload=shared(upload), files=files, settings=in_force(call.hub), **options
        )


@routes.get("/viewer/{name}", produces="*/*", seconds=300)
async def viewer_file(call: Call[Hub]) -> object:
    """A script or the stylesheet of the viewer."""
    return await send_asset(call.request, call.path["name"])
