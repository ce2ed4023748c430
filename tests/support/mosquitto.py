"""A real Mosquitto on a free loopback port, and a plain MQTT client to play the other side."""

import getpass
import json
import socket
import subprocess
import threading

import paho.mqtt.client as paho

from tests.support.tools import free_port, require, wait_for


class Mosquitto:
    """It keeps nothing across a restart, not even retained messages."""

    def __init__(self, folder, settings="allow_anonymous true"):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self._config = folder / "mosquitto.conf"
        self._config.write_text(
            f"user {getpass.getuser()}\nlog_dest none\nset_tcp_nodelay true\n"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def start(self):
        self._process = subprocess.Popen([require("mosquitto"), "-c", self._config])
        wait_for(lambda: self._process.poll() is not None or listens(self.port))
        assert self._process.poll() is None, "mosquitto did not start"

    def kill(self):
        self._process.kill()
        self._process.wait()


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Peer:
    """Hears every topic, and reconnects by itself. It shares no code with the product."""

    def __init__(self, port):
        self._heard = []
        self.subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self._client.reconnect_delay_set(0.05, 0.05)
        self._client.on_connect = lambda client, *_: client.subscribe("wisp/v1/#", 1)
        self._client.on_subscribe = lambda *_: self.subscribed.set()
        self._client.on_disconnect = lambda *_: self.subscribed.clear()
        self._client.on_message = lambda _, __, message: self._heard.append(message)
        self._client.connect("127.0.0.1", port)

    def __enter__(self):
        self._client.loop_start()
        assert self.subscribed.wait(30)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()

    def send(self, topic, body, retain=False):
        assert self.subscribed.wait(30)
        payload = body if isinstance(body, bytes) else json.dumps(body)
        self._client.publish(f"wisp/v1/{topic}", payload, 1, retain).wait_for_publish(30)

    def heard(self, topic):
        """The bodies so far on the topics that match, which may have wildcards."""
        return [
            json.loads(message.payload)
            for message in list(self._heard)
            if message.payload and paho.topic_matches_sub(f"wisp/v1/{topic}", message.topic)
        ]

    def expect(self, topic, count=1):
        """Wait for the `count`th body on the topic."""
        wait_for(lambda: len(self.heard(topic)) >= count)
        return self.heard(topic)[count - 1]
