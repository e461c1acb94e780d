"""Reports that wait for a subscriber, over real sockets."""

import time

import pytest
import zmq

from streamdoa.nodes.estimate import outbox as outbox_module
from streamdoa.nodes.estimate.outbox import SETTLE, Outbox
from streamdoa.settings.nodes import ServerSettings
from streamdoa.wire.server import Server
from tests.pipeline import Pipeline


@pytest.fixture
def link(tmp_path):
    """The estimator's socket, and a way to subscribe that returns once the outbox has acted."""
    with (
        Pipeline(tmp_path) as pipeline,
        Server(ServerSettings(source=pipeline.frames, publish=pipeline.reports)) as server,
    ):

        def subscribe(outbox, topic):
            socket = pipeline.socket(zmq.SUB)
            socket.subscribe(topic)
            socket.connect(pipeline.reports)
            assert server.reports.poll(60_000)
            outbox.read_subscriptions(now := time.monotonic())
            assert outbox.due(now) == []
            outbox.release(outbox.due(now + 2 * SETTLE))
            return socket

        yield server.reports, subscribe


def reports(stream, count):
    return [(f"tracks/{stream}/".encode(), bytes([number])) for number in range(count)]


def received(socket, count):
    return [tuple(socket.recv_multipart()) for _ in range(count)]


def test_each_stream_waits_for_its_own_subscriber(link):
    socket, subscribe = link
    outbox = Outbox(socket, 1)
    outbox.deliver("a", reports("a", 3))
    outbox.deliver("b", reports("b", 2))
    assert received(subscribe(outbox, "tracks/b/"), 2) == reports("b", 2)
    assert received(subscribe(outbox, ""), 3) == reports("a", 3)
    assert len(outbox) == 0


def test_several_subscribers_can_be_awaited(link):
    socket, subscribe = link
    outbox = Outbox(socket, 2)
    first = subscribe(outbox, "tracks/")
    subscribe(outbox, "status/")
    outbox.deliver("a", reports("a", 3))
    second = subscribe(outbox, "tracks/")
    assert received(first, 3) == received(second, 3) == reports("a", 3)


def test_nothing_is_kept_if_no_subscriber_is_awaited(link):
    outbox = Outbox(link[0], 0)
    outbox.deliver("a", reports("a", 3))
    assert len(outbox) == 0


def test_what_is_kept_is_bounded_and_a_loss_is_told(link, monkeypatch, caplog):
    monkeypatch.setattr(outbox_module, "MOST_KEPT", 4)
    socket, subscribe = link
    outbox = Outbox(socket, 1)
    outbox.deliver("a", reports("a", 9))
    assert received(subscribe(outbox, "tracks/"), 4) == reports("a", 9)[5:]
    assert "dropping the oldest reports of 'a'" in caplog.text
