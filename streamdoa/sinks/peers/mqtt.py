"""JSON to an MQTT broker, with Home Assistant's discovery."""

import json
import logging
import math
import os
import re
import ssl
import sys
import time
import zlib
from collections import deque
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Self
from urllib.parse import quote, unquote, urlsplit

from streamdoa.errors import InputError, import_extra
from streamdoa.messages import End, Event, Positions, Report, Status, Track, Tracks
from streamdoa.settings.output import PeerSinks
from streamdoa.sinks.peers.talker import Talker
from streamdoa.sinks.pulse import Pulse, find_or_add

log = logging.getLogger(__name__)

PASSWORD, USERNAME = "STREAMDOA_MQTT_PASSWORD", "STREAMDOA_MQTT_USERNAME"
PORTS = {"mqtt": 1883, "mqtts": 8883}
KEEPALIVE = 15  # seconds; the broker sends the last will after one and a half of these
RETRY_SECONDS = 1, 4  # at first, and at most
CLOSE_SECONDS = 2.0  # for the last events to be acknowledged
STATUS_SECONDS = 10.0  # between statuses that have no warning
MOST_QUEUED = 10_000  # events that wait for a broker which is away
MAX_PREFIX = 1024  # characters


class Broker(NamedTuple):
    host: str
    port: int
    prefix: str
    tls: bool
    username: str | None

    @classmethod
    def parse(cls, url: str) -> Self:
        """No error quotes `url`, which may hold a password."""
        usage = "give --mqtt as mqtt://HOST:PORT/PREFIX, or mqtts:// for TLS"
        try:
            parts = urlsplit(url, allow_fragments=False)
            host, port = (parts.hostname or "").encode("idna").decode(), parts.port
        except ValueError:
            raise InputError(usage) from None
        if parts.password is not None:
            raise InputError(f"others can read a command line: put the password in ${PASSWORD}")
        if parts.scheme not in PORTS or not host or port == 0 or parts.query:
            raise InputError(usage)
        prefix = unquote(parts.path).strip("/") or "streamdoa"
        if re.search(r"[+#]|^\$", prefix) or not prefix.isprintable() or len(prefix) > MAX_PREFIX:
            raise InputError(
                f"an MQTT prefix has at most {MAX_PREFIX} printable characters, "
                "with no + or #, and no $ first"
            )
        username = unquote(parts.username or "") or os.environ.get(USERNAME)
        return cls(host, port or PORTS[parts.scheme], prefix, parts.scheme == "mqtts", username)


@dataclass(slots=True)
class _Stream:
    pulse: Pulse = field(default_factory=Pulse)
    talker: Talker = field(default_factory=Talker)
    ids: list[int] | None = None  # of the sources that were last sent
    sent: float = -math.inf  # when
    status_sent: float = -math.inf
    talking: bool | None = None  # as last sent


class Mqtt:
    types = frozenset({"tracks", "positions", "event", "status", "end"})

    def __init__(self, settings: PeerSinks) -> None:
        assert settings.mqtt
        self._broker = Broker.parse(settings.mqtt)
        self._link = _Link(self._broker, settings)
        self._interval = 1 / settings.mqtt_rate
        self._streams: dict[str, _Stream] = {}

    def __enter__(self) -> Self:
        self._link.open()
        return self

    def __exit__(self, *failure: object) -> None:
        self._link.close()

    def write(self, report: Report) -> None:
        for name, stream in self._streams.items() if isinstance(report, Status) else ():
            if stream.talking and stream.pulse.state == "stale":
                self._send_talker(name, stream, None)
        if not report.stream:
            return
        stream, now = find_or_add(self._streams, report.stream, _Stream), time.monotonic()
        stream.pulse.note(report)
        topic = self._topic(report.stream, report.type)
        if isinstance(report, Event | End) or getattr(report, "of", "") == "events":
            self._link.deliver(topic, report.as_dict())
            if isinstance(report, End) and stream.talking:
                self._send_talker(report.stream, stream, None)
        elif isinstance(report, Status):
            if report.warnings or now - stream.status_sent >= STATUS_SECONDS:
                stream.status_sent = now
                self._link.send(topic, report.as_dict())
        elif isinstance(report, Tracks | Positions):
            sources = report.tracks if isinstance(report, Tracks) else report.sources
            talker = stream.talker.among(report) if isinstance(report, Tracks) else None
            ids = [source.id for source in sources]
            if ids != stream.ids or (ids and now - stream.sent >= self._interval):
                stream.ids, stream.sent = ids, now
                self._link.send(topic, report.as_dict())
                if isinstance(report, Tracks):
                    self._send_talker(report.stream, stream, talker)

    def _send_talker(self, name: str, stream: _Stream, talker: Track | None) -> None:
        if stream.talking is None:
            self._announce(name)
        if talker or stream.talking is not False:
            fields = "id", "azimuth", "elevation", "confidence", "kind", "active"
            self._link.send(
                self._topic(name, "talker"), {f: getattr(talker, f, None) for f in fields}
            )
        stream.talking = talker is not None

    def _announce(self, name: str) -> None:
        """Home Assistant's ids are plain ASCII, so a checksum keeps similar names apart."""
        topic = self._topic(name, "talker")
        plain = re.sub(r"[^A-Za-z0-9-]", "_", name)[:40]
        device = f"streamdoa_{plain}_{zlib.crc32(topic.encode()):08x}"
        sensor = {
            "name": "Talker direction",
            "unique_id": f"{device}_talker",
            "state_topic": topic,
            "value_template": "{{ value_json.azimuth | round(0, default=None) }}",
            "json_attributes_topic": topic,
            "unit_of_measurement": "°",
            "icon": "mdi:account-voice",
            "availability_topic": self._link.state_topic,
            "device": {"identifiers": [device], "name": name, "model": "streamdoa"},
            "origin": {"name": "streamdoa"},
        }
        self._link.retain(f"homeassistant/sensor/{device}_talker/config", json.dumps(sensor))

    def _topic(self, stream: str, kind: str) -> str:
        """A stream's name is one level, with what a topic cannot hold escaped as in a URL."""
        level = "".join(
            c if c.isprintable() and c not in "/+#%" else quote(c, "", errors="replace")
            for c in stream
        )
        return f"{self._broker.prefix}/{level}/{kind}"


class _Link:
    """Paho's thread connects, reconnects and sends, so that no call here waits for the broker."""

    def __init__(self, broker: Broker, settings: PeerSinks) -> None:
        paho = import_extra("paho.mqtt.client", extra="mqtt", purpose="--mqtt")
        self._broker, self._peer = broker, f"the MQTT broker at {broker.host}:{broker.port}"
        self.state_topic = f"{broker.prefix}/state"
        self._retained = {self.state_topic: "online"}
        self._unsent: dict[str, str] = {}  # the latest for each topic, while there is no broker
        self._trouble: str | None = None  # the last that was told
        self._owed: deque[Any] = deque()  # receipts of reports, until they are acknowledged
        self._lost = 0  # reports for which the queue had no room
        self._paho = paho
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect, client.on_disconnect = self._connected, self._disconnected
        client.on_connect_fail = lambda *_: self._tell(str(sys.exception()))
        client.will_set(self.state_topic, "offline", qos=1, retain=True)
        client.reconnect_delay_set(*RETRY_SECONDS)
        client.max_queued_messages_set(MOST_QUEUED)
        if broker.username:
            client.username_pw_set(broker.username, os.environ.get(PASSWORD))
        if settings.mqtt_ca and not broker.tls:
            raise InputError("--mqtt-ca is for TLS: begin the address with mqtts://")
        if broker.tls:
            try:
                client.tls_set_context(ssl.create_default_context(cafile=settings.mqtt_ca))
            except OSError as error:
                raise InputError(f"{settings.mqtt_ca} is no PEM certificate: {error}") from error

    def open(self) -> None:
        self._client.connect_async(self._broker.host, self._broker.port, KEEPALIVE)
        self._client.loop_start()

    def close(self) -> None:
        self._retained[self.state_topic] = "offline"
        last = self._queue(self.state_topic, "offline", retain=True)
        if last and not self._trouble:
            last.wait_for_publish(CLOSE_SECONDS)
        if lost := self._lost + sum(not receipt.is_published() for receipt in self._owed):
            log.warning("%d reports never reached %s", lost, self._peer)
        self._client.on_disconnect = None
        # With no goodbye, a broker that is only slow sends the last will.
        if (last and last.is_published()) or not self._client.is_connected():
            self._client.disconnect()

    def send(self, topic: str, fields: dict[str, Any]) -> None:
        """At QoS 0: the next will do as well."""
        payload = json.dumps(fields)
        if self._client.is_connected():
            self._client.publish(topic, payload)
        else:
            self._unsent[topic] = payload

    def deliver(self, topic: str, fields: dict[str, Any]) -> None:
        """At QoS 1."""
        while self._owed and self._owed[0].is_published():
            self._owed.popleft()
        if receipt := self._queue(topic, json.dumps(fields), retain=False):
            self._owed.append(receipt)
        else:
            self._lost += 1

    def retain(self, topic: str, payload: str) -> None:
        self._retained[topic] = payload
        if self._client.is_connected():
            self._client.publish(topic, payload, qos=1, retain=True)

    def _queue(self, topic: str, payload: str, *, retain: bool) -> Any:
        """The receipt, or None if the queue is full."""
        receipt = self._client.publish(topic, payload, qos=1, retain=retain)
        if receipt.rc == self._paho.MQTT_ERR_QUEUE_SIZE:
            return None
        receipt.rc = self._paho.MQTT_ERR_SUCCESS  # having no connection yet is no failure
        return receipt

    def _connected(self, client: Any, _: object, flags: object, reason: Any, *__: object) -> None:
        if reason.is_failure:
            hint = f": give a user as mqtt://USER@HOST, and the password in ${PASSWORD}"
            return self._tell(f"it refused us, {str(reason).lower()}{hint}")
        log.info("sending to %s", self._peer)
        self._trouble = None
        for topic, payload in list(self._retained.items()):  # a broker may have forgotten them
            client.publish(topic, payload, qos=1, retain=True)
        for topic in list(self._unsent):
            client.publish(topic, self._unsent.pop(topic))

    def _disconnected(self, *_: object) -> None:
        if not self._trouble:
            self._tell("the connection was closed")

    def _tell(self, trouble: str) -> None:
        if trouble != self._trouble:
            log.warning("waiting for %s (%s)", self._peer, trouble)
        self._trouble = trouble
