"""The Events page and its API, on a relay that has tripped."""

import csv
import io
import json
import zipfile
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlencode

import numpy as np
import pytest

from browser import chromium
from dashboard import MARKUP, running
from ied.errors import InputError
from ied.records.comtrade import write_record
from ied.records.record import AnalogChannel, Record
from ied.records.store import Change, Store
from ied.telemetry.web.child.record_files import open_dropped
from ied.telemetry.web.event_files import as_text
from live import until
from viewer import move_cursor, phasor, plot_box, rect, rows, time_span

expect = pytest.importorskip("playwright.sync_api").expect
expect.set_options(timeout=60_000)
NAME, CHANNEL = f"=1+1 {MARKUP}", "<i>C</i>"
SETTINGS = f"""\
format = 1
name = '{NAME}'
system.frequency = "50 Hz"
currents.feeder = {{ channels = ["IA", "IB", "{CHANNEL}"], ratio = "600:5" }}
voltages.bus = {{ channels = ["VA", "VB", "VC"], ratio = "13800:120" }}
elements.50P = {{ type = "overcurrent", measure = "phase", pickup = "2 kA pri" }}
logic.TRIP = "50P"
"""


def shot(names, rate=4000, hz=50, seconds=1.2):
    """200 A at -30 deg, with 3 kA at -70 deg in phase A from 0.8 s to 1 s. The voltages are in kV."""
    t = np.arange(round(seconds * rate)) / rate

    def wave(rms, degrees):
        return 2**0.5 * rms * np.cos(2 * np.pi * hz * t + np.radians(degrees))

    during = (t >= 0.8) & (t < 1)
    analog = [np.where(during, wave(3000, -70), wave(200, -30)), wave(200, -150), wave(200, 90)]
    analog += [wave(8, degrees) for degrees in (0, -120, 120)]
    channels = [AnalogChannel(n, "A" if k < 3 else "kV", is_primary=True) for k, n in enumerate(names)]
    bits = np.array([during], np.uint8)
    return Record("Bay 3", "other", 50, None, 0.8, t, channels, np.array(analog), [CHANNEL], bits)


OURS = ["IA", "IB", CHANNEL, "VA", "VB", "VC"]


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    folder = tmp_path_factory.mktemp("events")
    (folder / "relay.toml").write_text(SETTINGS)
    write_record(shot(OURS, seconds=2), folder / "shot.cfg")
    with running(folder, source='type = "replay"\nrecord = "shot.cfg"', users=()) as site:
        until(site.relay.events, 60)
        yield site


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def store(site):
    with Store.open(site.relay.folder / "state") as store:
        yield store


def add_event(store, stem="none", **changed):
    last = store.events(last=1)[0]
    summary = {
        key: value for key, value in store.events()[0].items() if key not in ("id", "record", "report")
    }
    store.settle("added", 0, (last["id"], stem, summary | changed))
    return last["id"] + 1


def ready(page):
    page.wait_for_selector(".viewer.ready", timeout=90_000)


def files_of(record, folder):
    write_record(record, folder / "bay3.cfg")
    return [folder / "bay3.cfg", folder / "bay3.dat"]


def upload(site, files, **options):
    query = [
        (key, value) for name, content in files for key, value in (("name", name), ("size", len(content)))
    ]
    body = b"".join(content for _, content in files)
    return site.post("/api/records?" + urlencode(query + list(options.items())), body)


def zipped(files):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in files:
            archive.writestr(name, member)
    return content.getvalue()


def test_a_trip_is_opened_zoomed_measured_and_downloaded(browser, site):
    stored = site.relay.events()[0]
    with site.page(browser, "/events") as page:
        expect(page.locator(".event-list tbody tr").last).to_contain_text("TRIP50P")
        page.get_by_label("Event 1", exact=True).click()
        ready(page)
        assert page.inner_text(".viewer h1") == NAME
        assert CHANNEL in page.inner_text("#keys")
        assert page.locator("img, #keys i, #values i").count() == 0
        inception, before = stored["faults"][0]["inception_s"], time_span(page)
        page.click("#zoom-in")
        assert np.ptp(time_span(page)) == pytest.approx(np.ptp(before) / 2)
        (start, end), box = time_span(page), plot_box(page)
        page.mouse.click(box["x"] + box["width"] * (inception + 0.1 - start) / (end - start), box["y"] + 60)
        assert phasor(page, "IA") == pytest.approx(rect(3000, -70), rel=0.003)
        assert float(page.inner_text("#between").split()[0]) == pytest.approx(100, abs=1)
        move_cursor(page, inception - 0.03)
        assert phasor(page, "IA") == pytest.approx(rect(200, -30), rel=0.003)
        assert phasor(page, "VB") == pytest.approx(rect(8000, -120), rel=0.003)
        with page.expect_download() as download:
            page.get_by_role("link", name="COMTRADE (zip)").click()
        record = Path(stored["record"])
        with zipfile.ZipFile(download.value.path()) as archive:
            parts = {name: archive.read(name) for name in archive.namelist()}
        paths = [record.with_suffix(ending) for ending in (".cfg", ".dat", ".hdr")]
        assert parts == {path.name: path.read_bytes() for path in paths}


def test_fingers_tap_pinch_and_pan_on_a_phone(browser, site):
    with site.page(browser, "/events#1", width=390, height=1400, has_touch=True, is_mobile=True) as page:
        ready(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= 390
        session, box, (start, end) = page.context.new_cdp_session(page), plot_box(page), time_span(page)

        def touch(*steps):
            for kind, shares in zip(("Start", "Move", "Move", "End"), (*steps, ()), strict=True):
                points = [{"x": box["x"] + box["width"] * share, "y": box["y"] + 60} for share in shares]
                session.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})

        width = end - start
        page.touchscreen.tap(box["x"] + box["width"] / 2, box["y"] + 60)
        assert float(page.input_value("#cursor")) == pytest.approx(start + width / 2, abs=width / 100)
        touch((0.3, 0.7), (0.2, 0.8), (0.1, 0.9))
        until(lambda: time_span(page) == pytest.approx([start + width / 4, end - width / 4], abs=width / 100))
        touch((0.9,), (0.7,), (0.4,))
        until(lambda: time_span(page) == pytest.approx([start + width / 2, end], abs=width / 100))


def test_the_list_follows_the_store_marks_events_and_turns_pages(browser, site, store):
    with site.page(browser, "/events") as page:
        listed = page.locator(".event-list tbody tr")
        expect(listed.last).to_contain_text("TRIP")
        for _ in range(25):
            add_event(store, tripped=False, cause="trigger equation", clock_synchronised=True)
        newest = add_event(store, tripped=False, cause=MARKUP, test=True, clock_synchronised=False)
        expect(listed.first).to_contain_text(f"{MARKUP}TESTClock not synchronised")
        assert listed.nth(1).locator(".badge").count() == 0
        page.get_by_role("button", name="Older").click()
        expect(listed).to_have_count(newest - 25)
        expect(page.get_by_role("button", name="Older")).to_be_disabled()
        page.get_by_label("Trips only").check()
        expect(listed.filter(has_not_text="TRIP")).to_have_count(0)
        page.goto(f"{site.url}/events#{newest + 1}")
        expect(page.locator(".note.bad")).to_contain_text("no such event")


def test_only_the_stores_own_files_are_served(site, store):
    record = Path(site.relay.events()[0]["record"])
    for kind in ("cfg", "dat", "hdr", "html"):
        reply = site.get(f"/api/events/1/files/{kind}")
        assert reply.body == record.with_suffix(f".{kind}").read_bytes()
        assert reply.headers["Content-Disposition"].startswith("attachment")
    (store.folder / "link.cfg").symlink_to(site.relay.settings)
    outside, link = add_event(store, "../../shot"), add_event(store, "link")
    for path in (
        f"{outside}/files/cfg",
        f"{link}/files/cfg",
        f"{link}/files/zip",
        "1/files/toml",
        "0",
        "9" * 30,
    ):
        assert site.get(f"/api/events/{path}").status == 404, path
    assert (
        str(store.folder)
        not in site.get("/api/events").body.decode() + site.get("/api/events/1").body.decode()
    )


def test_the_sequence_is_paged_filtered_and_saved_as_text(browser, site, store):
    added = [
        Change(f"2001-01-01T00:00:{n:02}.000000+00:00", True, "50E1", n % 2 == 0, f"@note {MARKUP}", n == 6)
        for n in range(7)
    ]
    store.log("added", 0, added, [])
    found, query = [], {"bit": "0e", "count": 3}
    while query.get("before", 1):
        answer = site.get("/api/sequence?" + urlencode(query)).json
        found, query["before"] = found + answer["changes"], answer["older"]
    assert found == [change._asdict() for change in reversed(added)]
    span = urlencode({"since": "2001-01-01T02:00:02+02:00", "until": "2001-01-01 00:00:03"})
    assert [each["time"] for each in site.get(f"/api/sequence?{span}").json["changes"]] == [
        added[3].time,
        added[2].time,
    ]
    assert site.get("/api/sequence?since=0001-01-01T00:00%2B05:00").status == 400
    with site.page(browser, "/events#sequence") as page:
        page.get_by_label("Bit", exact=True).fill("50e")
        page.get_by_label("With tests").uncheck()
        listed = page.get_by_label("Sequence of events").locator("tbody tr")
        expect(listed).to_have_count(6)
        expect(listed.first).to_contain_text(MARKUP)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download CSV").click()
        saved = list(csv.reader(io.StringIO(Path(download.value.path()).read_text("utf-8-sig"))))
    assert len(saved) == 7
    assert saved[1] == [added[0].time, "1", f"'{NAME}", "'50E1", "1", "0", f"'@note {MARKUP}"]


def test_a_csv_past_the_limit_is_refused_and_not_cut_short(site, store):
    store.log("added", 0, [Change("2000-01-01T00:00:00.000000+00:00", True, "CHATTER", True)] * 100_001, [])
    assert "over 100000 changes" in site.get("/api/sequence.csv").json["error"]
    assert site.get("/api/sequence.csv?bit=TRIP").body.count(b",TRIP,") == 2


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        ("50P", "50P"),
        ("a-b", "a-b"),
        ("", ""),
        (" -x", "' -x"),
        ("a;=1", "a;'=1"),
        ("1-2", "'1-2"),
        ("2A", "'2A"),
    ],
)
def test_a_spreadsheet_gets_an_apostrophe_only_where_it_needs_one(cell, expected):
    assert as_text(cell) == expected


@contextmanager
def dropped(browser, site, paths):
    with site.page(browser, "/events") as page:
        page.wait_for_selector(".event-list")
        files = [[path.name, list(path.read_bytes())] for path in paths]
        page.evaluate(
            """(files) => {
                const dataTransfer = new DataTransfer();
                for (const [name, bytes] of files)
                    dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
                document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
            }""",
            files,
        )
        ready(page)
        yield page


def test_a_slow_record_of_other_channels_is_shown_true_and_replayed_once_mapped(browser, site, tmp_path):
    """At 12 samples a cycle and off frequency, straight lines between samples would read 2 % low."""
    record = shot(["<u>x</u>", "y", "z", "Ua", "Ub", "Uc"], rate=600, hz=48.5)
    with dropped(browser, site, files_of(record, tmp_path)) as page:
        move_cursor(page, 0.9)
        assert phasor(page, "<u>x</u>") == pytest.approx(rect(3000, -70), rel=0.003)
        assert phasor(page, "V1") == pytest.approx(8000, rel=0.003)
        assert "I1" not in [row[0] for row in rows(page, "#values")]  # x, y and z may not be one set
        assert page.inner_text("#set-now") == f"Set at the cursor: {CHANNEL}"
        assert page.locator("img, u").count() == 0
        assert page.get_by_role("button", name="What would this relay have done?").count() == 0
        page.get_by_text("It does not match this relay's settings").click()
        for number, name in enumerate(OURS[:3], 1):
            page.locator(f'select[name="{name}"]').select_option(f"#{number}")
        page.get_by_role("button", name="Replay with these channels").click()
        expect(page.locator("#verdict")).to_have_text("TRIP")
        expect(page.get_by_text("It did not happen on this relay")).to_be_visible()


def test_a_zip_is_replayed_and_its_names_lead_nowhere(site, tmp_path):
    before = sorted(site.relay.folder.rglob("*")), site.relay.events()
    for seconds, tripped in ((1.2, True), (0.7, False)):
        paths = files_of(shot(OURS, seconds=seconds), tmp_path)
        members = [(f"{site.relay.folder}/X{path.suffix.upper()}", path.read_bytes()) for path in paths]
        files = [("../x.zip", zipped([*members, ("__MACOSX/._X.CFG", b"")]))]
        answer = upload(site, files, replay=True).json
        assert answer["replay"]["tripped"] is tripped
        assert not tripped or 0.8 < answer["replay"]["trip_s"] < 0.83
    assert upload(site, files).json["misfit"] is None
    assert (sorted(site.relay.folder.rglob("*")), site.relay.events()) == before


@pytest.mark.parametrize(
    ("files", "message"),
    [
        ([("a.cfg", b"")], "a.cfg: a.dat is missing"),
        ([("a.cff", b"hello")], 'a.cff: no "--- file type: CFG ---" section'),
        ([("a.cff", b""), ("b.cff", b"")], "these are 2 records (a.cff, b.cff)"),
        ([("a.zip", zipped([("a.cff", b"x" * 99)])[:-30])], "a.zip: this zip is damaged"),
        ([("a.zip", lambda: zipped([("a.cff", bytes(64_000_001))]))], "a.cff: it unpacks to over 64 MB"),
    ],
)
def test_a_bad_file_is_named_with_the_cause(tmp_path, monkeypatch, files, message):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError) as refusal:
        open_dropped([(name, content() if callable(content) else content) for name, content in files])
    assert str(refusal.value).startswith(message)
    assert not [path for path in tmp_path.iterdir() if path.exists()]


def test_uploads_are_limited_in_size_and_taken_one_at_a_time(site):
    assert site.post("/api/records?name=a.cff", headers={"Content-Length": "16000001"}).status == 413
    assert "sizes do not fit" in site.post("/api/records?name=a.cfg&name=a.dat", b"abc").json["error"]
    first = site.connect()
    first.request("POST", "/api/records?name=a.cff", headers={"Content-Length": "1"})
    until(lambda: site.post("/api/records?name=a&size=9", b"x").status == 503)
    first.send(b"x")
    assert json.load(first.getresponse())["error"].startswith("a.cff: ")
    first.close()
