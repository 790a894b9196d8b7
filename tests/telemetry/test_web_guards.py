"""The server's guards, sessions and limits, on a site with no relay behind it."""

import asyncio
import contextlib
import shutil
import socket
import ssl
import subprocess
import threading
from types import SimpleNamespace

import pytest

from dashboard import PASSWORD, Dashboard, basic
from ied.errors import InputError
from ied.service.audit import Audit
from ied.settings.device import read_device
from ied.settings.document import Document
from ied.settings.listening import Address
from ied.telemetry.logins import Logins
from ied.telemetry.users import Users
from ied.telemetry.web import check, common, connections, guards, sessions
from ied.telemetry.web import site as site_module
from ied.telemetry.web.routes import Routes, download
from live import free_port, until

routes = Routes("Test")


@routes.get("/read")
async def read(call):
    return {"user": call.actor.who.user, "value": float("nan")}


@routes.post("/write", role="operator", body=bytes, limit=100)
async def write(call):
    return download(call.body, 'a"\r\nX: б.txt')


@routes.get("/broken")
async def broken(call):
    raise KeyError("a secret")


@routes.get("/endless", seconds=0.1, at_once=1)
async def endless(call):
    await asyncio.Event().wait()


def device(folder, web):
    text = f'format = 1\nsource.type = "testset"\nstorage.directory = "state"\n[web]\n{web}\n'
    document = Document(text, str(folder / "device.toml"))
    return read_device(document), document


@contextlib.contextmanager
def serving(folder, web="", tls=None):
    site = Dashboard(SimpleNamespace(folder=folder), free_port(), tls)
    site.users, audit = Users(folder / "state"), Audit(folder / "state")
    site.users.add("operator", "operator", PASSWORD)
    settings, loop = device(folder, f"listen = {site.port}\n{web}")[0].web, asyncio.new_event_loop()
    access = sessions.Sessions(settings, Logins(site.users, audit))
    task = loop.create_task(
        site_module.serve_site(settings, [common.routes, routes], None, access, audit.write, None)
    )
    thread = threading.Thread(target=loop.run_until_complete, args=[asyncio.wait([task])])
    thread.start()
    try:
        until(site.is_up)
        yield site
    finally:
        loop.call_soon_threadsafe(task.cancel)
        thread.join()
        loop.close()
    assert task.cancelled()


@pytest.fixture
def site(tmp_path):
    with serving(tmp_path) as site:
        yield site


@pytest.fixture
def certificate(tmp_path):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not on PATH")

    def make(name, *more):
        command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=relay"
        files = f"-addext subjectAltName=IP:127.0.0.1 -out {name}.pem -keyout {name}.key"
        subprocess.run([*f"{command} {files}".split(), *more], cwd=tmp_path, check=True, capture_output=True)

    make("web", "-nodes")
    return make


def log_in(site):
    reply = site.post("/api/login", {"user": "operator", "password": PASSWORD})
    return reply.headers["Set-Cookie"], {"Cookie": reply.headers["Set-Cookie"].split(";")[0]}


def raw(site, sent=b""):
    client = socket.create_connection(("127.0.0.1", site.port), 30)
    client.sendall(sent)
    return client


def is_dropped(client):
    with client, contextlib.suppress(ConnectionError):
        return client.recv(1) == b""
    return True


def test_another_host_or_origin_is_refused_and_logged(site):
    strangers = [
        {"Host": f"rebound.example:{site.port}"},
        {"Host": "localhost.example"},
        {"Host": ""},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
    ]
    for headers in strangers:
        assert site.post("/write", b"x", user="operator", headers=headers).status == 403, headers
    assert [entry["action"] for entry in site.refusals()] == ["POST /write"] * len(strangers)
    assert site.get("/read", headers=strangers[0]).status == 403
    for headers in ({"Origin": site.url}, {"Host": "LOCALHOST:9"}, {"Host": "[::1]:9"}):
        assert site.post("/write", b"x", user="operator", headers=headers).status == 200
    assert (
        site.get("/read", headers={"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}).status
        == 200
    )


def test_a_named_host_needs_a_login_to_read(tmp_path):
    with serving(tmp_path, 'hosts = ["Relay.example."]') as site:
        proxied = {"Host": "relay.example", "Origin": "https://relay.example"}
        reply = site.get("/read", headers=proxied)
        assert (reply.status, reply.headers["WWW-Authenticate"]) == (401, 'Basic realm="ied"')
        assert site.get("/read", user="operator", headers=proxied).json == {"user": "operator", "value": None}
        site.users.remove("operator")
        assert site.get("/read").status == 403


def test_errors_are_json_with_the_same_headers(site):
    for path, status in (("/nothing", 404), ("/write", 405), ("/broken", 500), ("/static/..%2Fsite.py", 404)):
        reply = site.get(path)
        assert (reply.status, reply.headers["X-Content-Type-Options"]) == (status, "nosniff")
        assert "default-src 'none'" in reply.headers["Content-Security-Policy"]
        assert "secret" not in reply.json["error"]
    as_json = {"Content-Type": "application/json"}
    for body in (b"{", b"[]", b"\xff", b"[" * 4000, b'{"user": 1}', b'{"user": "\\ud800", "password": ""}'):
        assert site.post("/api/login", body, headers=as_json).status == 400
    assert site.post("/api/login", b"{}", headers={"Content-Type": "text/plain"}).status == 415
    assert site.get("/read", headers={"Authorization": "Basic \xe9!"}).status == 401


def test_a_download_keeps_its_name_out_of_the_headers(site):
    reply = site.post("/write", b"x", user="operator")
    assert (reply.body, reply.headers["X"], reply.headers.get_filename()) == (b"x", None, "a___X___.txt")


@pytest.mark.parametrize("end", ["logout", "removal", "password", "role", "time"])
def test_a_session_ends(site, end, monkeypatch):
    header, cookie = log_in(site)
    assert {"HttpOnly", "SameSite=Strict", "Max-Age=28800"} <= set(header.split("; "))
    assert site.post("/write", b"", headers=cookie).status == 200
    if end == "time":
        later = sessions.time.monotonic() + 8 * 3600
        monkeypatch.setattr(sessions, "time", SimpleNamespace(monotonic=lambda: later))
    elif end == "logout":
        site.post("/api/logout", headers=cookie)
    elif end == "removal":
        site.users.remove("operator")
    elif end == "password":
        site.users.set_password("operator", "another long password")
    else:
        site.users.set_role("operator", "engineer")
    assert site.get("/read", headers=cookie).json["user"] == ""


def test_guessing_is_slowed(site):
    until(lambda: site.get("/read", headers=basic("operator", "a wrong guess")).status == 429)


def test_a_body_over_the_limit_is_refused(site):
    assert site.post("/write", bytes(100), user="operator").status == 200
    assert site.post("/write", iter([bytes(60)] * 2), user="operator").status == 413
    assert site.post("/write", user="operator", headers={"Content-Length": "9" * 12}).status == 413
    assert site.post("/write", b"x", user="operator", headers={"Content-Encoding": "gzip"}).status == 415
    assert "over 100 bytes" in site.refusals()[0]["reason"]


def test_slow_requests_are_dropped(site, monkeypatch):
    monkeypatch.setattr(site_module, "BODY_SILENCE_S", 0.1)
    assert site.post("/write", user="operator", headers={"Content-Length": "5"}).status == 408
    for _ in range(2):  # the second finds the first one's place free
        assert is_dropped(raw(site, b"GET /endless HTTP/1.1\r\nHost: localhost\r\n\r\n"))
    monkeypatch.setattr(connections, "IDLE_S", 0.1)
    assert is_dropped(raw(site, b"GET /read HTTP/1.1\r\nHo"))


def test_connections_are_limited_and_freed(site, monkeypatch):
    monkeypatch.setattr(connections, "IDLE_S", 600)
    held = [raw(site) for _ in range(connections.MOST_FROM_ONE + 1)]
    assert is_dropped(raw(site))
    until(lambda: any(entry["action"] == "connect" for entry in site.refusals()))
    for client in held:
        client.close()
    until(site.is_up)


def test_the_rate_is_limited(site, monkeypatch):
    monkeypatch.setattr(guards, "REQUESTS_A_SECOND", 0)
    monkeypatch.setattr(guards, "BURST", 3)
    assert [site.get("/read").status for _ in range(4)] == [200, 200, 200, 429]
    assert "slow down" in site.refusals()[0]["reason"]


def test_tls(tmp_path, certificate, monkeypatch):
    trusting = ssl.create_default_context(cafile=tmp_path / "web.pem")
    with serving(tmp_path, 'certificate = "web.pem"\nkey = "web.key"', trusting) as site:
        assert "Secure" in log_in(site)[0].split("; ")
        assert site.get("/read", headers={"Origin": site.url}).status == 200
        assert site.get("/read", headers={"Origin": site.url.replace("https", "http")}).status == 403
        assert is_dropped(raw(site, b"GET /read HTTP/1.1\r\nHost: localhost\r\n\r\n"))
        monkeypatch.setattr(connections, "IDLE_S", 0.1)
        assert is_dropped(raw(site))


@pytest.mark.parametrize(
    ("web", "message"),
    [
        ('listen = "0.0.0.0:8080"', "web.listen .* TLS is needed"),
        ('listen = "0.0.0.0:8080"\nwaive = ["users"]', "TLS is needed"),
        ('listen = "[::]:8080"\nwaive = ["tls"]', "users are needed"),
        ('listen = "0.0.0.0:8080"\ncertificate = "web.pem"\nkey = "web.key"', "users are needed"),
        ("login_to_read = true", "no user to log in"),
        ('waive = ["all"]', "use one of tls, users"),
        ('hosts = ["https://relay"]', "not a host name"),
        ('key = "web.key"', "set certificate"),
        ('certificate = "lost.pem"', "web.certificate .* cannot be read"),
        ('certificate = "web.pem"', "no PEM private key; set key"),
        ('certificate = "web.key"\nkey = "web.pem"', "no PEM certificate"),
        ('certificate = "web.pem"\nkey = "other.key"', "web.key .* not the certificate's key"),
        ('certificate = "locked.pem"\nkey = "locked.key"', "has a passphrase"),
    ],
)
def test_an_unsafe_or_broken_section_is_refused(tmp_path, certificate, web, message):
    certificate("other", "-nodes")
    certificate("locked", "-passout", "pass:secret")
    with pytest.raises(InputError, match=message):
        check(None, *device(tmp_path, web))


def test_waivers_are_warned_of_and_only_one_opens_reading(tmp_path):
    assert check(None, *device(tmp_path, "")) == []
    waived, document = device(tmp_path, 'listen = "0.0.0.0:8080"\nwaive = ["TLS", "users"]')
    clear, anyone = check(None, waived, document)
    assert ("in the clear" in clear, "anyone" in anyone, waived.web.needs_login) == (True, True, False)
    assert device(tmp_path, 'listen = "0.0.0.0:8080"\nwaive = ["tls"]')[0].web.needs_login


def test_a_port_in_use_is_named(tmp_path):
    with (
        socket.create_server(("127.0.0.1", 0)) as taken,
        pytest.raises(InputError, match=r"listen.*already in use"),
    ):
        connections.bind(Address(*taken.getsockname()), lambda key, text: InputError(f"{key}: {text}"))
