"""Reports that wait for a subscriber, over real sockets."""

import time

import pytest
import zmq

from streamdoa.nodes.estimate import delivery as delivery_module
from streamdoa.nodes.estimate.delivery import SETTLE, Delivery
from streamdoa.wire.publisher import Publisher
from tests.pipeline import Pipeline


@pytest.fixture
def link(tmp_path):
    """The estimator's socket, and a way to subscribe that returns once the delivery has acted."""
    with (
        Pipeline(tmp_path) as pipeline,
        Publisher(pipeline.reports) as publisher,
    ):

        def subscribe(delivery, topic):
            socket = pipeline.socket(zmq.SUB)
            socket.subscribe(topic)
            socket.connect(pipeline.reports)
            assert publisher.reports.poll(60_000)
            delivery.read_subscriptions(now := time.monotonic())
            assert delivery.due(now) == []
            delivery.release(delivery.due(now + 2 * SETTLE))
            return socket

        yield publisher, subscribe


def reports(stream, count):
    return [(f"tracks/{stream}/".encode(), bytes([number])) for number in range(count)]


def received(socket, count):
    return [tuple(socket.recv_multipart()) for _ in range(count)]


def test_each_stream_waits_for_its_own_subscriber(link):
    publisher, subscribe = link
    delivery = Delivery(publisher, 1)
    delivery.deliver("a", reports("a", 3))
    delivery.deliver("b", reports("b", 2))
    assert received(subscribe(delivery, "tracks/b/"), 2) == reports("b", 2)
    assert received(subscribe(delivery, ""), 3) == reports("a", 3)
    assert len(delivery) == 0


def test_several_subscribers_can_be_awaited(link):
    publisher, subscribe = link
    delivery = Delivery(publisher, 2)
    first = subscribe(delivery, "tracks/")
    subscribe(delivery, "status/")
    delivery.deliver("a", reports("a", 3))
    second = subscribe(delivery, "tracks/")
    assert received(first, 3) == received(second, 3) == reports("a", 3)


def test_nothing_is_kept_if_no_subscriber_is_awaited(link):
    delivery = Delivery(link[0], 0)
    delivery.deliver("a", reports("a", 3))
    assert len(delivery) == 0


def test_what_is_kept_is_bounded_and_a_loss_is_told(link, monkeypatch, caplog):
    monkeypatch.setattr(delivery_module, "MOST_KEPT", 4)
    publisher, subscribe = link
    delivery = Delivery(publisher, 1)
    delivery.deliver("a", reports("a", 9))
    assert received(subscribe(delivery, "tracks/"), 4) == reports("a", 9)[5:]
    assert "dropping the oldest reports of 'a'" in caplog.text
