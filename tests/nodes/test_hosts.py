"""A station, a server and a logger on three hosts, which are network namespaces."""

import os
import subprocess
import time

import pytest

from streamdoa.wire.keys import make_keys
from tests.pipeline import Pipeline
from tests.support import COMMAND, apart, program, wait_until

CUT = 4.5  # seconds: long enough for the clients to give their connections up
SUBNETS = {"station": "10.99.1", "logger": "10.99.2"}


def ip(*arguments):
    return subprocess.run([program("ip"), *arguments], capture_output=True, text=True, check=True)


def host(name):
    return f"streamdoa-{os.getpid()}-{name}"


def on(name):
    return {"command": [program("ip"), "netns", "exec", host(name), *COMMAND]}


@pytest.fixture
def pipeline(tmp_path, monkeypatch):
    """The server has a cable to each of the others, and nothing else is connected."""
    monkeypatch.chdir(tmp_path)
    with Pipeline(tmp_path) as pipeline:
        for name in ("server", *SUBNETS):
            try:
                ip("netns", "add", host(name))
            except subprocess.CalledProcessError as error:
                pytest.skip(f"needs the right to make network namespaces: {error.stderr}")
            pipeline.callback(ip, "netns", "delete", host(name))
        for name, subnet in SUBNETS.items():
            peer = ("peer", "name", "cable", "netns", host(name))
            ip("-n", host("server"), "link", "add", name, "type", "veth", *peer)
            for place, device, number in (("server", name, 1), (name, "cable", 2)):
                ip("-n", host(place), "address", "add", f"{subnet}.{number}/24", "dev", device)
                ip("-n", host(place), "link", "set", device, "up")
        pipeline.frames, pipeline.reports = "tcp://0.0.0.0:7001", "tcp://0.0.0.0:7002"
        yield pipeline


def keys(name):
    return "--key", f"{name}.key_secret", "--server-key", "server.key"


def test_tracks_cross_hosts_encrypted_and_come_back_fresh_after_a_cut(pipeline):
    make_keys(pipeline.folder / name for name in ("server", *SUBNETS))
    allowed = ("--allow", "station.key", "--allow", "logger.key")
    estimator = pipeline.estimate("--key", "server.key_secret", *allowed, **on("server"))
    pipeline.frames = f"tcp://{SUBNETS['station']}.1:7001"
    pipeline.reports = f"tcp://{SUBNETS['logger']}.1:7002"
    station = pipeline.synth("porch", 40, *keys("station"), **on("station"))
    logger = pipeline.subscribe(*keys("logger"), **on("logger"))
    wait_until(lambda: len(logger.reports("tracks")) > 5)

    for cable in SUBNETS:
        ip("-n", host("server"), "link", "set", cable, "down")
        time.sleep(CUT)
        last = logger.reports("tracks")[-1]["time"]
        ip("-n", host("server"), "link", "set", cable, "up")
        wait_until(lambda last=last: logger.reports("tracks")[-1]["time"] > last + CUT + 0.5)
        assert not [r for r in logger.reports("tracks") if last < r["time"] < last + CUT / 2]
        (track,) = logger.reports("tracks")[-1]["tracks"]
        assert apart(track["azimuth"], 40) < 5

    status = [status for status in logger.reports("status") if status["stream"]][-1]
    assert status["dropped"] > 60
    assert "missed" in logger.err
    assert "open to the network" not in estimator.err
    for node in (station, logger, estimator):
        node.terminate()
        node.ends()


def test_binding_beyond_loopback_without_keys_warns(pipeline):
    pipeline.estimate(**on("server")).says("frames carry intelligible audio")
