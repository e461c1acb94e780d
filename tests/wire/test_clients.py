"""Senders and the subscriber, against bare sockets."""

import threading
from concurrent.futures import ThreadPoolExecutor

import msgpack
import pytest
import zmq

from streamdoa.messages import Tracks
from streamdoa.nodes.produce import produce
from streamdoa.settings.link import ListenSettings, SendSettings
from streamdoa.wire import sender as sender_module
from streamdoa.wire.reports import encode_report
from streamdoa.wire.sender import LiveSender
from streamdoa.wire.sockets import FRAMES_BUFFER, FRAMES_QUEUE
from streamdoa.wire.subscriber import Subscriber
from tests.pipeline import Pipeline, looped, scene
from tests.support import wait_until


@pytest.fixture
def pipeline(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        yield pipeline


def estimator_socket(pipeline):
    pull = pipeline.socket(zmq.PULL, rcvhwm=FRAMES_QUEUE, rcvbuf=FRAMES_BUFFER)
    pull.bind(pipeline.frames)
    return pull


def header(pull):
    return msgpack.unpackb(pull.recv_multipart()[0])


def test_a_lossless_sender_returns_only_once_its_end_was_read(pipeline, caplog, monkeypatch):
    caplog.set_level("INFO")
    monkeypatch.setattr(sender_module, "QUIET_WAIT", 0.3)
    pull, stop = estimator_socket(pipeline), threading.Event()
    with ThreadPoolExecutor() as pool:
        settings = SendSettings(to=pipeline.frames)
        sending = pool.submit(produce, scene(40)[:2], settings, mode="fast", stop=stop)
        try:
            assert [header(pull)["sample"] for _ in range(2)] == [0, 1024]
            wait_until(lambda: "waiting for the estimator" in caplog.text or sending.done())
            assert not sending.done()
            assert header(pull)["frames"] == 8
            wait_until(lambda: [pull.poll(0) and header(pull), sending.done()][1])
            sending.result()
        finally:
            stop.set()


def test_a_live_sender_never_waits_and_keeps_no_backlog(pipeline, caplog):
    groups = looped(scene(40), 1000)
    with LiveSender(SendSettings(to=pipeline.frames), threading.Event()) as sender:
        for group in groups[:10]:
            sender.send(group)
        pull = estimator_socket(pipeline)
        sender.wait_for_estimator(60)
        for group in groups[10:]:
            sender.send(group)
        assert header(pull)["sample"] == groups[10].sample
        sender.finish()
    assert "does not keep up" in caplog.text
    assert "of 4000 frames" in caplog.text


def test_a_sender_with_nothing_to_send_says_that_it_lives(pipeline, monkeypatch):
    monkeypatch.setattr(sender_module, "IDLE_AFTER", 0.05)
    pull = estimator_socket(pipeline)
    with LiveSender(SendSettings(to=pipeline.frames), threading.Event()) as sender:
        sender.wait_for_estimator(60)
        sender.send(scene(40)[0])
        first, second = header(pull), header(pull)
    assert (second["type"], second["run"]) == ("idle", first["run"])


def test_a_subscriber_skips_rubbish_and_says_what_it_missed(pipeline, caplog):
    publisher = pipeline.socket(zmq.XPUB)
    publisher.bind(pipeline.reports)
    with Subscriber(ListenSettings(endpoint=pipeline.reports, stream="a"), ["tracks"]) as reader:
        assert publisher.recv() == b"\1tracks/a/"
        publisher.send_multipart([b"tracks/a/", b"\xc1"])
        for stream, seq in [("a", 3), ("a/b", 4), ("a", 9)]:
            report = Tracks(stream=stream, seq=seq, time=0, utc=None, tracks=())
            publisher.send_multipart(encode_report(report))
        assert [reader.receive(60).seq for _ in range(2)] == [3, 9]
        assert reader.receive(0) is None
    assert "dropped a report: not msgpack" in caplog.text
    assert "missed 5 reports of 'a'" in caplog.text


def test_swapped_ports_are_pointed_out_and_the_client_keeps_trying(pipeline, caplog, monkeypatch):
    monkeypatch.setattr("streamdoa.wire.client.REDIAL", 0.05)
    pull = estimator_socket(pipeline)
    with Subscriber(ListenSettings(endpoint=pipeline.frames), ["tracks"]) as reader:
        wait_until(lambda: reader.receive(0.05) or "swapped" in caplog.text)
        pull.context.destroy(0)
        publisher = pipeline.socket(zmq.XPUB)
        publisher.bind(pipeline.frames)
        wait_until(lambda: reader.receive(0.05) or publisher.poll(0))
        assert publisher.recv() == b"\1tracks/"
