"""Against python-osc's own server."""

import socket
from contextlib import contextmanager

import pytest
from pythonosc.dispatcher import Dispatcher
from pythonosc.osc_server import BlockingOSCUDPServer

from streamdoa import End, Position, Positions, Status
from streamdoa.messages.positions import SiteArray
from streamdoa.settings.output import SubscribeSettings
from streamdoa.sinks.peers.osc import Osc
from tests.sinks.script import track, tracks


@contextmanager
def listening(port=0):
    """The port, and a function that gives the next messages."""
    heard, dispatcher = [], Dispatcher()
    dispatcher.map("/adm/obj/*", lambda address, *values: heard.append((address[9:], *values)))
    with BlockingOSCUDPServer(("127.0.0.1", port), dispatcher) as server:
        server.timeout = 30

        def take(count):
            heard.clear()
            for _ in range(count):
                server.handle_request()
            return list(heard)

        yield server.server_address[1], take


def osc(port):
    return Osc(SubscribeSettings.parse({"osc": f"127.0.0.1:{port}"}))


@pytest.fixture(autouse=True)
def no_repeats(monkeypatch):
    monkeypatch.setattr("streamdoa.sinks.peers.osc.REPEAT_SECONDS", 1e3)


def test_a_track_keeps_its_object_and_the_right_is_negative():
    with listening() as (port, take), osc(port) as sink:
        sink.write(tracks(0, track(30.0, id=7), track(270.0, id=8, elevation=None)))
        assert take(4) == [("1/aed", 30, 10, 1), ("2/aed", -90, 0, 1), ("1/gain", 1), ("2/gain", 1)]
        sink.write(tracks(1, track(260.0, id=8)))
        assert take(3) == [("2/aed", -100, 10, 1), ("1/gain", 0), ("2/gain", 1)]
        sink.write(End(stream="desk"))
        assert take(2) == [("1/gain", 0), ("2/gain", 0)]


def test_positions_are_scaled_to_the_site():
    arrays = [SiteArray(name="a", x=x, y=0, z=1, rotation=0, state="live") for x in (0, 8)]
    known = {"z": None, "sigma": 0.1, "confidence": 1, "kind": None, "tracks": {}}
    sources = Position(id=3, x=2, y=4, **known), Position(id=4, x=24, y=10, **known)
    with listening() as (port, take), osc(port) as sink:
        sink.write(Status(stream="site", arrays=tuple(arrays)))
        sink.write(Positions(stream="site", time=1, utc=None, sources=sources))
        assert take(2) == [("1/xyz", -0.25, 0.5, 0), ("2/xyz", 1, 0.5, 0)]


def test_a_listener_may_come_late():
    with socket.socket(type=socket.SOCK_DGRAM) as taken:
        taken.bind(("127.0.0.1", 0))
        port = taken.getsockname()[1]
    with osc(port) as sink:
        for seq in range(3):
            sink.write(tracks(seq, track(10.0)))
        with listening(port) as (_, take):
            sink.write(tracks(3, track(20.0)))
            assert take(1) == [("1/aed", 20, 10, 1)]
