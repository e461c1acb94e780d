import json
import logging
import socket

import pytest

from streamdoa.errors import InputError
from streamdoa.messages import End
from streamdoa.settings.output import SubscribeSettings
from streamdoa.sinks import pulse
from streamdoa.sinks.odas import link
from streamdoa.sinks.odas.sources import OdasPotential, OdasTracked
from tests.sinks.script import publishing, spectrum, started, status, track, tracks, upright
from tests.support import wait_until

LAYOUT = """{
    "timeStamp": 3,
    "src": [
        { "id": 7, "tag": "dynamic", "x": 0.000, "y": -0.866, "z": 0.500, "activity": 0.930 },
        { "id": 8, "tag": "dynamic", "x": 1.000, "y": 0.000, "z": 0.000, "activity": 0.000 },
        { "id": 0, "tag": "", "x": 0.000, "y": 0.000, "z": 0.000, "activity": 0.000 },
        { "id": 0, "tag": "", "x": 0.000, "y": 0.000, "z": 0.000, "activity": 0.000 }
    ]
}
"""


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A loaded machine must not make messages stale."""
    monkeypatch.setattr(link, "FRESH_SECONDS", 1e6)
    monkeypatch.setattr(link, "RETRY_SECONDS", 0.02)
    monkeypatch.setattr(pulse, "STALE_SECONDS", 1e6)


class Listener(socket.socket):
    def __init__(self, listening=True):
        super().__init__()
        self.settimeout(60)
        self.bind(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.getsockname()[1]}"
        self.settings = SubscribeSettings(odas=self.address, odas_potential=self.address)
        if listening:
            self.listen()

    def read(self):
        """All that the next connection sends."""
        with self.accept()[0] as connection, connection.makefile() as file:
            return file.read()


def sent(kind, reports):
    with Listener() as listener:
        with kind(listener.settings) as sink:
            for report in reports:
                sink.write(report)
        return listener.read()


def shown(text):
    """The sources of each message that odas_web shows: it cuts between them, and holds the last."""
    pieces = text.removeprefix("{").split("}\n{")[:-1]
    messages = [json.loads(f"{{{piece}}}") for piece in pieces]
    assert [message["timeStamp"] for message in messages] == list(range(1, len(messages) + 1))
    return [message["src"] for message in messages]


def ids(text):
    """The ids in each message that has any."""
    every = ([source["id"] for source in sources] for sources in shown(text))
    return [some for some in every if any(some)]


def test_tracked_sources_are_laid_out_as_odas_does_and_cleared_at_the_end():
    found = (
        track(270.0, 7, elevation=30.0, power_db=0, confidence=0.93),
        track(0.0, 8, elevation=None, active=False, confidence=0.9),
    )
    text = sent(OdasTracked, [tracks(0, *found)])
    assert LAYOUT in text
    assert not any(source["id"] for source in shown(text)[-1])


def test_the_loudest_four_get_slots_and_keep_them():
    five = [track(10.0 * id, id, power_db=-id) for id in (5, 4, 3, 2, 1)]
    text = sent(OdasTracked, [tracks(0, *five), tracks(1, *five[:3], five[4])])
    assert ids(text) == [[1, 2, 3, 4], [1, 5, 3, 4]]


def test_one_stream_is_followed_until_it_ends(caplog):
    first, second = tracks(0, track(0.0, 1), stream="a"), tracks(0, track(0.0, 2), stream="b")
    text = sent(OdasTracked, [first, second, first, End(stream="a"), second])
    assert [some[0] for some in ids(text)] == [1, 1, 2]
    assert "choose with --stream" in caplog.text


def test_sources_are_cleared_when_their_stream_goes_stale(monkeypatch):
    reports = [tracks(0, track(0.0)), status("")]
    live = len(shown(sent(OdasTracked, reports)))
    monkeypatch.setattr(pulse, "STALE_SECONDS", 0.0)
    assert len(shown(sent(OdasTracked, reports))) == live + 2


def test_potential_sources_are_the_tracks_and_then_the_other_peaks_of_gamma():
    reports = [tracks(0, track(0.0, elevation=30.0, confidence=0.6)), spectrum(0, {2: 0.3, 90: 1})]
    assert shown(sent(OdasPotential, reports))[2] == [
        {"x": 0.866, "y": 0, "z": 0.5, "E": 0.66},
        {"x": 0, "y": 1, "z": 0, "E": 0.15},
        *[{"x": 0, "y": 0, "z": 0, "E": 0}] * 2,
    ]


def test_an_upright_line_gives_only_a_height():
    reports = [tracks(0, upright(-30.0)), spectrum(0, {120: 1}, line_from=0)]
    for kind in (OdasTracked, OdasPotential):
        source = shown(sent(kind, reports))[2][0]
        assert (source["x"], source["y"], source["z"]) == (0.866, 0, -0.5)


def test_it_waits_for_the_listener_and_comes_back_after_a_hang_up(caplog):
    caplog.set_level(logging.INFO)
    with Listener(listening=False) as listener:
        with OdasTracked(listener.settings) as sink:
            wait_until(lambda: "waiting for the ODAS listener" in caplog.text)
            listener.listen()
            listener.accept()[0].close()
            wait_until(lambda: sink.write(tracks(0)) or caplog.text.count("sending to") == 2)
            sink.write(tracks(1, track(0.0, 9)))
        text = listener.read()
    assert text.startswith('{\n    "timeStamp"')
    assert '"id": 9' in text


def test_a_stuck_listener_holds_nothing_up_and_then_gets_whole_messages():
    count = 3 * link.BACKLOG
    with Listener() as listener:
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        with OdasTracked(listener.settings) as sink:
            for seq in range(count):
                sink.write(tracks(seq, track(0.0, seq + 1)))
        received = ids(listener.read())
    assert len(received) < count
    assert max(received[-1]) == count


def test_old_messages_are_not_sent(monkeypatch):
    monkeypatch.setattr(link, "FRESH_SECONDS", 0.0)
    assert sent(OdasTracked, [tracks(0, track(0.0))]) == ""


@pytest.mark.parametrize("address", ["9000", "localhost", "localhost:0", "tcp://localhost:9000"])
def test_a_bad_address_is_refused(address):
    with pytest.raises(InputError, match="HOST:PORT"):
        SubscribeSettings.parse({"odas": address})


def test_subscribe_feeds_both_listeners_and_still_prints():
    with publishing() as publisher, Listener() as tracked, Listener() as potential:
        flags = "--odas", tracked.address, "--odas-potential", potential.address
        with started("subscribe", publisher.endpoint, "--until-end", *flags) as process:
            publisher.await_subscriber(4)
            publisher.send(tracks(0, track(90.0)), spectrum(0, {90: 1}), End(stream="desk"))
            assert ids(tracked.read()) == [[1, 0, 0, 0]]
            assert shown(potential.read())[2][0] == {"x": 0, "y": 0.985, "z": 0.174, "E": 1}
            assert "90.0" in process.communicate()[0]
