"""Against mosquitto, on loopback."""

import getpass
import json
import re
import socket
import subprocess
from contextlib import contextmanager

import pytest
from paho.mqtt.client import CallbackAPIVersion, Client

from streamdoa import End, InputError
from streamdoa.settings.link import free_endpoints
from streamdoa.settings.output import SubscribeSettings
from streamdoa.sinks.peers.mqtt import PASSWORD, Mqtt
from tests.fusion.world import Array
from tests.sinks.script import publishing, started, status, track, tracks
from tests.support import program, wait_until

EVENT = Array("desk", (0, 0)).event(1, (3, 4), 0.0)


def free_port():
    return int(free_endpoints(1)[0].rpartition(":")[2])


def is_open(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def broker(folder, port, more=""):
    """`port` is open to all. `more` may add a listener."""
    top = f"user {getpass.getuser()}\nper_listener_settings true\n"
    (config := folder / "mosquitto.conf").write_text(
        f"{top}{more}\nlistener {port} 127.0.0.1\nallow_anonymous true\n"
    )
    with started("-c", config, command=[program("mosquitto")]):
        wait_until(lambda: is_open(port), what="mosquitto")
        yield


class Inbox(list):
    def on(self, topic, count=1):
        """The messages of a topic, once there are so many."""
        wait_until(lambda: sum(m.topic == topic for m in self) >= count, 30, topic)
        return [message for message in self if message.topic == topic]


@contextmanager
def watching(port):
    inbox, ready, client = Inbox(), [], Client(CallbackAPIVersion.VERSION2)
    client.on_message = lambda *args: inbox.append(args[2])
    client.on_subscribe = lambda *_: ready.append(True)
    client.connect("127.0.0.1", port)
    client.subscribe("#", qos=1)
    client.loop_start()
    try:
        wait_until(lambda: ready, what="the subscription")
        yield inbox
    finally:
        client.disconnect()
        client.loop_stop()


def mqtt(url, **flags):
    return Mqtt(SubscribeSettings.parse({"mqtt": url, **flags}))


def test_tracks_are_thinned_and_events_are_not(tmp_path):
    with broker(tmp_path, port := free_port()), watching(port) as inbox:
        with mqtt(f"mqtt://127.0.0.1:{port}/home/ears", mqtt_rate=0.01) as sink:
            assert inbox.on("home/ears/state")[0].payload == b"online"
            for seq in range(50):
                sink.write(tracks(seq, *[track(40.0), track(90.0, id=2)][: 1 + (seq >= 30)]))
            for report in EVENT, EVENT, status(), End(stream="desk"):
                sink.write(report)
        assert inbox.on("home/ears/state", 2)[-1].payload == b"offline"
        assert [json.loads(m.payload)["seq"] for m in inbox.on("home/ears/desk/tracks")] == [0, 30]
        events = inbox.on("home/ears/desk/event")
        assert [(m.qos, json.loads(m.payload)) for m in events] == [(1, EVENT.as_dict())] * 2
        talkers = inbox.on("home/ears/desk/talker", 3)
        assert [json.loads(m.payload)["azimuth"] for m in talkers] == [40, 40, None]
        assert inbox.on("home/ears/desk/status")


def test_any_name_is_one_level_and_home_assistant_finds_it(tmp_path):
    names = {"a/b": "a%2Fb", "a+b": "a%2Bb", "#\0%": "%23%00%25", "Küche 1": "Küche 1"}
    with broker(tmp_path, port := free_port()), mqtt(f"mqtt://127.0.0.1:{port}") as sink:
        for name in names:
            sink.write(tracks(0, track(40.0), stream=name))
        with watching(port) as inbox:
            wait_until(lambda: sum(m.topic.endswith("/config") for m in inbox) >= len(names))
        with watching(port) as inbox:
            wait_until(lambda: len(inbox) > len(names), what="the retained messages")
    configs = {m.topic: json.loads(m.payload) for m in inbox if m.topic.endswith("/config")}
    assert all(re.fullmatch(r"homeassistant/sensor/[\w-]+/config", t, re.ASCII) for t in configs)
    assert {config["device"]["name"]: config["state_topic"] for config in configs.values()} == {
        name: f"streamdoa/{level}/talker" for name, level in names.items()
    }
    assert {config["availability_topic"] for config in configs.values()} == {"streamdoa/state"}


def test_events_wait_for_a_broker_that_is_missing_or_restarted(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr("streamdoa.sinks.peers.mqtt.RETRY_SECONDS", (1, 1))
    with mqtt(f"mqtt://127.0.0.1:{(port := free_port())}/x") as sink:
        for _ in range(2):
            wait_until(lambda: "waiting for the MQTT broker" in caplog.text, what="a warning")
            sink.write(EVENT)
            sink.write(tracks(0, track(40.0)))
            with broker(tmp_path, port), watching(port) as inbox:
                assert inbox.on("x/state")[0].payload == b"online"
                wait_until(lambda: all(receipt.is_published() for receipt in sink._link._owed))
                wait_until(lambda: any(message.topic.endswith("/config") for message in inbox))
                caplog.clear()
        wait_until(lambda: "waiting for the MQTT broker" in caplog.text, what="a warning")
        sink.write(EVENT)
    assert "1 reports never reached" in caplog.text


def test_a_killed_subscriber_leaves_its_last_will(tmp_path):
    with broker(tmp_path, port := free_port()), watching(port) as inbox, publishing() as estimator:
        with started("subscribe", estimator.endpoint, "--mqtt", f"mqtt://127.0.0.1:{port}/x"):
            inbox.on("x/state")
        assert [message.payload for message in inbox.on("x/state", 2)] == [b"online", b"offline"]


def test_tls_and_a_password(tmp_path, monkeypatch, caplog):
    key, certificate, passwords = (tmp_path / name for name in ("key", "certificate", "passwords"))
    subject = "-subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    making = f"req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes {subject}".split()
    for command in (
        [program("openssl"), *making, "-keyout", key, "-out", certificate],
        [program("mosquitto_passwd"), "-b", "-c", passwords, "ann", "sesame"],
    ):
        subprocess.run(command, check=True, capture_output=True)
    port, secure = free_port(), free_port()
    more = f"listener {secure} 127.0.0.1\ncertfile {certificate}\nkeyfile {key}\n"
    more += f"password_file {passwords}"
    url = f"mqtts://ann@127.0.0.1:{secure}/x"
    with broker(tmp_path, port, more), watching(port) as inbox:
        with mqtt(url):
            wait_until(lambda: "certificate verify failed" in caplog.text, what="distrust")
        with mqtt(url, mqtt_ca=certificate):
            wait_until(lambda: PASSWORD in caplog.text, what="a refusal")
        assert not inbox
        monkeypatch.setenv(PASSWORD, "sesame")
        with mqtt(url, mqtt_ca=certificate):
            assert inbox.on("x/state")[0].payload == b"online"


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("mqtt://ann:sesame@127.0.0.1/x", PASSWORD),
        ("mqtt://ann:sesame@127.0.0.1:port/x", "mqtt://HOST:PORT/PREFIX"),
        ("127.0.0.1:1883", "mqtt://HOST:PORT/PREFIX"),
        ("mqtt://127.0.0.1/a/#", "no . or #"),
    ],
)
def test_a_wrong_address_is_refused_and_not_repeated(url, message):
    with pytest.raises(InputError, match=message) as refusal:
        mqtt(url)
    assert "sesame" not in str(refusal.value)
