"""Reports made to order, and a stand-in estimator that publishes them to real processes."""

import io
import math
import re
import struct
import subprocess
from contextlib import contextmanager

import zmq

from streamdoa.messages import Audio, Event, Position, Positions, Spectrum, Status, Track, Tracks
from streamdoa.messages.positions import Bearing, SiteArray
from streamdoa.settings.output import SubscribeSettings
from streamdoa.sinks.output import Output
from streamdoa.wire.reports import encode_report
from tests.support import COMMAND, apart, wait_until

RING = ((0.05, 0.0, 0.0), (0.0, 0.05, 0.0), (-0.05, 0.0, 0.0), (0.0, -0.05, 0.0))
RATE = 16  # updates a second


def track(azimuth, id=1, **fields):
    usual = {"elevation": 10.0, "sigma": 1.5, "power_db": -30.0, "active": True}
    return Track(id=id, azimuth=azimuth, **usual | fields)


def upright(elevation, id=1):
    """A track as an upright line reports it."""
    return track(90 - elevation, id, elevation=elevation, sigma_elevation=1.5)


def event(azimuth, id=1, start=1.0, stream="desk", **fields):
    usual = {"track": 1, "end": start + 0.5, "utc": None, "elevation": 10.0, "sigma": 1.5}
    usual |= {"low_hz": 300, "high_hz": 2500.5, "peak_hz": 800.0, "power_db": -30.0, "snr_db": 12.0}
    usual |= {"confidence": 0.9, "kind": "speech", "velocity": 348.3}
    return Event(stream=stream, id=id, start=start, azimuth=azimuth, **usual | fields)


def tracks(seq, *found, stream="desk", utc=None):
    return Tracks(stream=stream, seq=seq, time=(seq + 1) / RATE, utc=utc, tracks=found)


def tone(stream="desk", rate=8000):
    """Two seconds of track 1's audio: a faint tone, of eight samples a cycle."""
    cycle = struct.pack("<8f", *(0.01 * math.sin(math.pi * n / 4) for n in range(8)))
    return Audio(stream=stream, track=1, time=0.0, utc=None, rate=rate, pcm=cycle * (rate // 4))


def spectrum(seq, peaks, stream="desk", line_from=None):
    """`peaks` maps azimuths to heights. A line's half circle starts at `line_from`."""
    start, count = (0.0, 180) if line_from is None else (line_from, 91)
    gamma = tuple(
        max(
            (height * max(0, 1 - apart(start + 2 * i, at) / 6) for at, height in peaks.items()),
            default=0.0,
        )
        for i in range(count)
    )
    return Spectrum(
        stream=stream,
        seq=seq,
        time=(seq + 1) / RATE,
        utc=None,
        azimuth_start=start,
        azimuth_step=2.0,
        gamma=gamma,
    )


def status(stream="desk", **fields):
    usual = {"time": 1.0, "method": "sbl-wide", "shape": "flat", "positions": RING}
    usual |= {"channels": (1, 2, 3, 4), "noise_db": (-50.0,) * 4}
    return Status(stream=stream, **usual | fields)


def site(seq, *places):
    """A fuser's status and positions, for two arrays 4 m apart on the x axis."""
    stands = {"porch": 0.0, "shed": 4.0}
    arrays = (SiteArray(name=n, x=x, y=0, z=0, rotation=0, state="live") for n, x in stands.items())
    # The ellipse is twice as long as it is wide, and lies at 45°.
    usual = {"z": None, "sigma": 0.2, "covariance": ((0.025, 0.015), (0.015, 0.025))}
    usual |= {"confidence": 0.95, "kind": "speech"}
    sources = [
        Position(id=id, x=x, y=y, tracks=dict.fromkeys(stands, id), **usual)
        for id, (x, y) in enumerate(places, 1)
    ]
    bearings = tuple(
        Bearing(array=name, id=s.id, azimuth=math.degrees(math.atan2(s.y, s.x - x)), sigma=1.0)
        for name, x in stands.items()
        for s in sources
    )
    update = {"time": (seq + 1) / RATE, "utc": None, "sources": tuple(sources)}
    return (
        Status(stream="site", method="fuse", arrays=tuple(arrays)),
        Positions(stream="site", bearings=bearings, **update),
    )


def printed(reports, live=False, **settings):
    """What a subscriber with these settings prints."""
    file = io.StringIO()
    with Output(SubscribeSettings.parse(settings), file, live=live) as output:
        for report in reports:
            output.write(report)
    return file.getvalue()


class Publisher:
    def __init__(self, socket):
        self._socket = socket
        self.endpoint = f"tcp://127.0.0.1:{socket.bind_to_random_port('tcp://127.0.0.1')}"

    def await_subscriber(self, types):
        subscribed = 0
        while subscribed < types:
            assert self._socket.poll(60_000), "nobody subscribed"
            subscribed += self._socket.recv()[0]

    def send(self, *reports):
        for report in reports:
            self._socket.send_multipart(encode_report(report))


@contextmanager
def publishing():
    with zmq.Context() as context, context.socket(zmq.XPUB) as socket:
        socket.linger = socket.sndhwm = 0
        socket.xpub_verbose = True
        yield Publisher(socket)


@contextmanager
def started(*arguments, command=COMMAND, **options):
    """A running command, which is killed when the block ends."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen([*command, *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()


def page_address(log):
    """The address that a command gave in the file `log`."""
    return wait_until(lambda: re.search(r"http://\S+/", log.read_text()), what="the address")[0]


@contextmanager
def viewing(folder, endpoint, *flags, port=0):
    """The address of a running `streamdoa view`."""
    log = folder / "view.log"
    with log.open("w") as file, started("view", endpoint, "--port", port, *flags, stderr=file):
        yield page_address(log)
