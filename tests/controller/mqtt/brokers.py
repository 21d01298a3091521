"""Real brokers in processes of their own, and an independent client that watches them."""

import json
import os
import shutil
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager

import paho.mqtt.client as paho
import pytest

from tests.controller.history.stories import eventually

_AMQTT = """
import asyncio, json, sys
from amqtt.broker import Broker
from amqtt.plugins.base import BaseTopicPlugin

class Slow(BaseTopicPlugin):
    async def topic_filtering(self, *, session=None, topic=None, action=None):
        return await asyncio.sleep(0.3 * (action == "publish"), True)

async def main():
    await Broker(json.loads(sys.argv[1])).start()
    await asyncio.Event().wait()

asyncio.run(main())
"""


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def _program(name):
    found = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    if not found and os.environ.get("EXTRUDER_REQUIRE_PEERS") == "1":
        pytest.fail(f"{name} is not installed")
    return found or pytest.skip(f"{name} is not installed")


class Broker:
    """`tls` is a file with a certificate and its key; `login` is (user, password).

    `lines` are added to mosquitto's configuration, or name further plugins for amqtt.
    """

    def __init__(self, kind, folder, tls=None, login=None, lines=()):
        self._lines = lines
        self.port = free_port()
        self._process = None
        self._command = getattr(self, f"_{kind}")(folder, tls, login)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        self._process = subprocess.Popen(self._command, **quiet)
        eventually(self._listening)
        return self

    def kill(self):
        if self._process:
            self._process.kill()
            self._process.wait()

    def reload(self):
        self._process.send_signal(signal.SIGHUP)

    @contextmanager
    def frozen(self):
        self._process.send_signal(signal.SIGSTOP)
        try:
            yield
        finally:
            self._process.send_signal(signal.SIGCONT)

    def _listening(self):
        assert self._process.poll() is None, "the broker did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def _amqtt(self, folder, tls, login):
        listener = {"type": "tcp", "bind": f"127.0.0.1:{self.port}"}
        if tls:
            listener |= {"ssl": True, "certfile": str(tls), "keyfile": str(tls)}
        plugin = {"AnonymousAuthPlugin": {"allow_anonymous": True}}
        if login:
            from argon2 import PasswordHasher

            cheap = PasswordHasher(time_cost=1, memory_cost=8, parallelism=1)
            (folder / "users").write_text(f"{login[0]}:{cheap.hash(login[1])}\n")
            plugin = {"FileAuthPlugin": {"password_file": str(folder / "users")}}
        plugins = {f"amqtt.plugins.authentication.{name}": keys for name, keys in plugin.items()}
        plugins |= {name: {} for name in self._lines}
        config = {"listeners": {"default": listener}, "plugins": plugins}
        return [sys.executable, "-c", _AMQTT, json.dumps(config)]

    def _mosquitto(self, folder, tls, login):
        program = _program("mosquitto")
        # Started by root it would become another user, who cannot read the test's folder.
        lines = ["user root"] * (os.getuid() == 0)
        lines += [f"listener {self.port} 127.0.0.1", f"allow_anonymous {str(not login).lower()}"]
        if tls:
            lines += [f"certfile {tls}", f"keyfile {tls}"]
        if login:
            users = folder / "users"
            subprocess.run([_program("mosquitto_passwd"), "-c", "-b", users, *login], check=True)
            lines.append(f"password_file {users}")
        (folder / "mosquitto.conf").write_text("\n".join([*lines, *self._lines]) + "\n")
        return [program, "-c", str(folder / "mosquitto.conf")]


class Watcher:
    """Subscribed to all below `root` from the moment it is entered."""

    def __init__(self, port, root, tls=None, login=None):
        self.messages = []
        self._port, self._root = port, root
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        if tls:
            self._client.tls_set_context(tls)
        if login:
            self._client.username_pw_set(*login)

    def __enter__(self):
        subscribed = threading.Event()
        self._client.on_message = lambda _, __, message: self.messages.append(message)
        self._client.on_connect = lambda client, *_: client.subscribe(f"{self._root}/#", qos=1)
        self._client.on_subscribe = lambda *_: subscribed.set()
        self._client.connect("127.0.0.1", self._port)
        self._client.loop_start()
        assert subscribed.wait(30)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        self._client._reset_sockets()  # reinitialise() would do it, but is broken in paho 2.1

    def texts(self, leaf):
        topic = f"{self._root}/{leaf}"
        return [m.payload.decode() for m in list(self.messages) if m.topic == topic]

    def objects(self, leaf):
        return [json.loads(text) for text in self.texts(leaf)]

    def await_status(self, status):
        eventually(lambda: self.texts("status")[-1:] == [status])

    def publish(self, leaf, payload, retain=False):
        sent = self._client.publish(f"{self._root}/{leaf}", payload, qos=1, retain=retain)
        sent.wait_for_publish(30)

    def ask(self, payload, retain=False):
        """Sends a command and returns the next reply."""
        before = len(self.texts("reply"))
        self.publish("command", payload, retain)
        return eventually(lambda: self.objects("reply")[before:])[0]
