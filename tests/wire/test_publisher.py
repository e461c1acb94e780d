"""Who is sent what, and endpoints that are out of the ordinary."""

import subprocess

import pytest
import zmq

from streamdoa import InputError
from streamdoa.messages import Audio, End, Status
from streamdoa.settings.link import ListenSettings, host_and_port
from streamdoa.wire.publisher import Publisher
from streamdoa.wire.subscriber import Subscriber
from tests.pipeline import Pipeline
from tests.support import COMMAND, program, wait_until

AUDIO = Audio(stream="desk", track=1, time=0, utc=None, rate=48000, pcm=bytes(1 << 19))
END = End(stream="desk")


@pytest.fixture
def pipeline(tmp_path):
    with Pipeline(tmp_path) as pipeline:
        yield pipeline


def wanted(publisher, kind):
    wait_until(lambda: [publisher.attend(), kind in publisher.wanted("desk")][1])


def test_audio_goes_only_to_those_who_name_it(pipeline):
    with Publisher(pipeline.reports) as publisher:
        everything = pipeline.socket(zmq.SUB)
        for prefix in ("a", "aud", ""):
            everything.subscribe(prefix)
        everything.connect(pipeline.reports)
        wait_until(lambda: [publisher.attend(), len(publisher.wanted("desk")) > 5][1])
        assert "audio" not in publisher.wanted("desk")
        with Subscriber(ListenSettings(endpoint=pipeline.reports), ["audio"]) as listener:
            wanted(publisher, "audio")
            publisher.publish([AUDIO, END])
            assert listener.receive(60) == AUDIO
            assert everything.recv_multipart()[0] == b"end/desk/"
        everything.close()
        wait_until(lambda: [publisher.attend(), not publisher][1])


@pytest.mark.parametrize(("optional", "warnings"), [((), 1), (["audio"], 0)])
def test_a_subscriber_is_told_once_that_audio_is_off(pipeline, caplog, optional, warnings):
    settings = ListenSettings(endpoint=pipeline.reports)
    with (
        Publisher(pipeline.reports) as publisher,
        Subscriber(settings, ["audio", "end"], optional=optional) as listener,
    ):
        wanted(publisher, "end" if optional else "status")
        publisher.publish([Status(stream="hall", audio=True), *[Status(stream="desk")] * 2, END])
        assert listener.receive(60) == END
    assert len(caplog.records) == caplog.text.count("audio of 'desk' is off") == warnings


def test_a_subscriber_follows_several_endpoints(pipeline):
    settings = ListenSettings(endpoint=pipeline.reports, also=[pipeline.frames])
    with (
        Publisher(pipeline.reports) as first,
        Publisher(pipeline.frames) as second,
        Subscriber(settings, ["end"]) as listener,
    ):
        for number, publisher in enumerate((first, second)):
            wanted(publisher, "end")
            publisher.publish([End(stream="desk", frames=number)])
        assert {listener.receive(60).frames for _ in range(2)} == {0, 1}


def test_a_host_that_has_only_an_ipv6_address_is_reached(pipeline):
    (hosts := pipeline.folder / "hosts").write_text("::1 only6\n")
    mounting = 'mount --bind "$0" /etc/hosts && exec "$@"'
    with_hosts = [program("unshare"), "--mount", "sh", "-c", mounting, hosts]
    if subprocess.run([*with_hosts, "true"], capture_output=True).returncode:
        pytest.skip("needs the right to make a mount namespace")
    _, port = host_and_port(pipeline.reports)
    with Publisher(f"tcp://[::1]:{port}") as publisher:
        endpoint, command = f"tcp://only6:{port}", [*with_hosts, *COMMAND]
        subscriber = pipeline.start("subscribe", endpoint, "--until-end", command=command)
        wanted(publisher, "end")
        publisher.publish([END])
        subscriber.ends()


def test_an_ipc_path_that_is_too_long_is_named_at_both_ends():
    endpoint = f"ipc://{'é' * 60}"
    with pytest.raises(InputError, match="too long: it has 120 bytes"):
        Publisher(endpoint)
    with pytest.raises(InputError, match="too long"):
        Subscriber(ListenSettings(endpoint=endpoint), ["end"])
