"""A real Mosquitto on a free loopback port, and a client of it."""

import contextlib
import getpass
import json
import os
import shutil
import signal
import socket
import subprocess
import threading
from typing import NamedTuple

import paho.mqtt.client as paho
import pytest

from live import free_port, until


def _program(name):
    found = shutil.which(name, path=os.environ.get("PATH", "") + ":/usr/sbin:/usr/local/sbin")
    return found or pytest.skip(f"needs {name}")


class Broker:
    """Use it in a `with`. Sessions and retained messages outlive a restart if it is `persistent`.

    With `tls` it demands a client certificate: see `ca`, `certificate` and `key`.
    `users` maps names to passwords, and `acl` is the text of an access list.
    """

    def __init__(self, folder, tls=False, users=None, acl=None, persistent=True):
        self.program, self.folder = _program("mosquitto"), folder / "broker"
        self.folder.mkdir(parents=True)
        self.tls, self.users, self.process, self._clients = tls, users or {}, None, []
        self.port = free_port()
        self.url = f"mqtt{'s' * tls}://127.0.0.1:{self.port}"
        self.ca, self.certificate, self.key = (
            self.folder / n for n in ("ca.crt", "client.crt", "client.key")
        )
        lines = [
            f"user {getpass.getuser()}",
            f"listener {self.port} 127.0.0.1",
            f"allow_anonymous {json.dumps(not users)}",
            f"persistence {json.dumps(persistent)}",
            "max_queued_messages 100000",
            "set_tcp_nodelay true",
        ]
        if tls:
            self._make_certificates()
            lines += [
                "cafile ca.crt",
                "certfile server.crt",
                "keyfile server.key",
                "require_certificate true",
            ]
        if users:
            (self.folder / "users").write_text("".join(f"{name}:{word}\n" for name, word in users.items()))
            self._run("mosquitto_passwd", "-U", "users")
            lines.append("password_file users")
        if acl:
            (self.folder / "acl").write_text(acl)
            lines.append("acl_file acl")
        (self.folder / "mosquitto.conf").write_text("\n".join(lines) + "\n")

    def _run(self, program, *words):
        subprocess.run([_program(program), *words], cwd=self.folder, check=True, capture_output=True)

    def _make_certificates(self):
        for name in ("ca", "server", "client"):
            words = f"req -x509 -nodes -days 2 -subj /CN={name} -keyout {name}.key -out {name}.crt"
            words += " -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
            if name == "ca":
                words += " -addext keyUsage=keyCertSign"
            else:
                words += " -CA ca.crt -CAkey ca.key -addext subjectAltName=IP:127.0.0.1"
                words += " -addext basicConstraints=CA:FALSE"
            self._run("openssl", *words.split())

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()
        for client in self._clients:
            client.close()

    def start(self):
        with (self.folder / "log").open("a") as log:
            command = [self.program, "-c", "mosquitto.conf"]
            self.process = subprocess.Popen(command, cwd=self.folder, stdout=log, stderr=log)
        until(lambda: self.process.poll() is not None or self._answers())
        assert self.process.poll() is None, self.log

    def _answers(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        self.process.terminate()
        self.process.wait(30)

    def restart(self):
        self.stop()
        self.start()

    @contextlib.contextmanager
    def stalled(self):
        """Its connections stay open, and it reads nothing."""
        self.process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self.process.send_signal(signal.SIGCONT)

    @property
    def log(self):
        return (self.folder / "log").read_text()

    def client(self, topic="ied/#", user=None):
        """Subscribed when this returns. It logs in as `user`, or else as the first of `users`."""
        self._clients.append(Client(self, topic, user or next(iter(self.users), None)))
        return self._clients[-1]


class Heard(NamedTuple):
    topic: str
    payload: bytes
    retained: bool


class Client:
    """It reconnects by itself, to a session that the broker keeps. `heard` is all that has come."""

    def __init__(self, broker, topic, user):
        self.heard, subscribed = [], threading.Event()
        name = f"test-{os.urandom(6).hex()}"
        self.paho = client = paho.Client(paho.CallbackAPIVersion.VERSION2, name, clean_session=False)
        if user:
            client.username_pw_set(user, broker.users[user])
        if broker.tls:
            client.tls_set(str(broker.ca), str(broker.certificate), str(broker.key))
        client.on_connect = lambda *_: client.subscribe(topic, qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _, __, m: self.heard.append(Heard(m.topic, m.payload, bool(m.retain)))
        client.reconnect_delay_set(0.1, 0.1)
        client.connect("127.0.0.1", broker.port)
        client.loop_start()
        assert subscribed.wait(30), broker.log

    def on(self, topic):
        """The JSON objects that have come on one topic."""
        return [json.loads(each.payload) for each in self.heard[:] if each.topic == topic and each.payload]

    def wait(self, topic, condition=lambda _: True, skip=0):
        """The first of them, after `skip`, that meets the condition."""
        return until(lambda: next(filter(condition, self.on(topic)[skip:]), None), 60)

    def publish(self, topic, message, retain=False):
        payload = message if isinstance(message, bytes) else json.dumps(message)
        until(self.paho.is_connected)
        self.paho.publish(topic, payload, qos=1, retain=retain).wait_for_publish(30)

    def close(self):
        self.paho.disconnect()
        self.paho.loop_stop()
