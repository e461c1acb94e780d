"""`listen`, `capture` and `devices`, through real PortAudio on a virtual array."""

import json
import os
import resource
import signal
import subprocess
import time
from contextlib import contextmanager, suppress

import numpy as np
import psutil
import pytest
import soundfile
import zmq

import streamdoa
from streamdoa.arrays.load import load_array
from streamdoa.producers.gaps import gaps_path
from streamdoa.producers.recording import open_recording
from streamdoa.producers.stft import frames_of
from streamdoa.producers.wav_header import HEADER
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.recording import RecordingSettings
from streamdoa.wire.frames import Packet, decode
from tests.sound import VirtualArray, plane_wave
from tests.support import COMMAND, apart, run, wait_until

RING = "ring:8:0.05"
AZIMUTH = 70
CORNERS = ("shed", "degraded")


def virtual(name=RING, rate=16000, **options):
    return VirtualArray(plane_wave(load_array(name), AZIMUTH, 20, rate=rate), rate, **options)


def parsed(text, kind):
    reports = map(json.loads, text.split("\n")[:-1])
    return [report for report in reports if report["type"] == kind]


def on_target(updates):
    """The share of `updates` whose strongest track points at the sound."""
    loudest = [max(u["tracks"], key=lambda t: t["power_db"], default=None) for u in updates]
    return np.mean([bool(track) and apart(track["azimuth"], AZIMUTH) < 4 for track in loudest])


class Running:
    def __init__(self, process, out, err):
        self.process, self._out, self._err = process, out, err

    @property
    def log(self):
        return self._err.read_text()

    def reports(self, kind="tracks"):
        return parsed(self._out.read_text(), kind)

    def wait_for(self, text, times=1):
        wait_until(lambda: self.log.count(text) >= times, what=f"{text!r} in {self._err}")

    def wait_for_tracks(self):
        """Ten updates of sound that is newer than this call."""
        now = time.time()
        wait_until(lambda: sum(u["utc"] > now for u in self.reports()) >= 10, what="tracks")
        return self.reports()[-5:]

    def end(self, number):
        """Signal its whole group, as a terminal does, and see that no process is left."""
        children = psutil.Process(self.process.pid).children(recursive=True)
        os.killpg(self.process.pid, number)
        code = self.process.wait(10)
        wait_until(lambda: not any(map(alive, children)), what="its processes to end")
        return code


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


@contextmanager
def running(folder, mic, *arguments, **options):
    out, err = folder / "out", folder / "err"
    with out.open("w") as stdout, err.open("w") as stderr:
        command = [*COMMAND, *map(str, arguments)]
        process = subprocess.Popen(
            command, env=mic.env, stdout=stdout, stderr=stderr, start_new_session=True, **options
        )
    try:
        yield Running(process, out, err)
    finally:
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()


@pytest.mark.parametrize(
    ("name", "rate"), [(RING, 48000), ("minidsp-uma-16", 16000), ("minidsp-uma-16", 48000)]
)
def test_listen_finds_the_direction(name, rate):
    with virtual(name, rate) as mic:
        before = time.time()
        flags = ("--device", "mi", "--rate", rate, "--seconds", 2, "--format", "jsonl")
        done = run("listen", "--array", name, *flags, env=mic.env)
    assert done.returncode == 0, done.stderr
    updates = parsed(done.stdout, "tracks")
    assert on_target(updates[len(updates) // 2 :]) > 0.8
    assert updates[0]["seq"] == 0
    assert updates[-1]["time"] <= 2
    assert before < updates[0]["utc"] < updates[-1]["utc"] < time.time() + 0.1


def test_a_preset_finds_its_board_and_a_full_disk_does_not_stop_the_tracking(tmp_path):
    def nearly_full():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    microphones = plane_wave(load_array("respeaker-usb-4"), AZIMUTH, 20)
    board = np.hstack([3 * microphones[::-1, :1], microphones, 0 * microphones[:, :1]])
    take = tmp_path / "take.wav"
    flags = ("--array", "respeaker-usb-4", "--record", take, "--format", "jsonl", "--view")
    with (
        VirtualArray(board, 16000, names=("laptop", "ReSpeaker 4 Mic Array")) as mic,
        running(tmp_path, mic, "listen", *flags, preexec_fn=nearly_full) as listen,
    ):
        assert "respeaker-usb-4" in run("devices", env=mic.env).stdout.split("ReSpeaker")[1]
        listen.wait_for("tracking goes on")
        assert on_target(listen.wait_for_tracks()) > 0.7
        assert listen.end(signal.SIGTERM) == 0
    assert "'ReSpeaker 4 Mic Array': 6 channels at 16000 Hz" in listen.log
    assert "http://127.0.0.1:" in listen.log
    recorded = soundfile.info(take)
    assert recorded.channels == 6
    assert recorded.frames > 16000
    assert take.stat().st_size == HEADER.size + recorded.frames * 6 * 4


def test_listen_outlives_its_device_and_the_recording_gives_the_same_tracks(tmp_path):
    take = tmp_path / "take.wav"
    flags = ("--array", RING, "--rate", 16000, "--record", take, "--format", "jsonl")
    with virtual() as mic, running(tmp_path, mic, "listen", *flags) as listen:
        assert on_target(listen.wait_for_tracks()) > 0.7
        for fail, recover in [(mic.unplug, mic.plug_in), (mic.freeze, mic.thaw)]:
            losses = listen.log.count("retrying")
            fail()
            listen.wait_for("retrying", losses + 1)
            recover()
            assert on_target(listen.wait_for_tracks()) > 0.7
        wait_until(lambda: listen.reports("status")[-1]["gaps"] >= 2, what="gaps in the status")
        losses = listen.log.count("retrying")
        mic.freeze()
        listen.wait_for("retrying", losses + 1)
        assert listen.end(signal.SIGINT) == 0
    assert "is back" in listen.log
    assert "Traceback" not in listen.log
    assert len(gaps_path(take).read_text().splitlines()) >= 2

    live = listen.reports()
    replayed = [json.loads(json.dumps(r.as_dict())) for r in streamdoa.locate(take, array=RING)]
    assert on_target(replayed) > 0.7
    # On an overloaded machine the live estimator cuts corners, and says so. A replay never does.
    statuses = [status for status in listen.reports("status") if status["stream"]]
    exact = max((s["time"] for s in statuses if not any(s[c] for c in CORNERS)), default=0)
    assert [(u["time"], u["tracks"]) for u in live if u["time"] <= exact] == [
        (u["time"], u["tracks"]) for u in replayed if u["time"] <= exact
    ]


def test_a_recording_survives_kill_9_and_replays_the_very_frames_that_were_sent(tmp_path):
    take, sent = tmp_path / "take.wav", {}

    def receive(count):
        goal = len(sent) + count
        while len(sent) < goal:
            if isinstance(message := decode(pull.recv_multipart()), Packet):
                sent[message.frames.sample] = message.frames.bins

    with virtual() as mic, zmq.Context() as context, context.socket(zmq.PULL) as pull:
        pull.rcvtimeo = 60_000
        endpoint = f"tcp://127.0.0.1:{pull.bind_to_random_port('tcp://127.0.0.1')}"
        flags = ("--array", RING, "--rate", 16000, "--record", take, "--to", endpoint)
        with running(tmp_path, mic, "capture", *flags) as capture:
            receive(5)
            mic.unplug()
            capture.wait_for("retrying")
            mic.plug_in()
            capture.wait_for("is back")
            while pull.poll(0):
                pull.recv_multipart()
            receive(5)
            wait_until(lambda: soundfile.info(take).frames > max(sent) + 4000, what="the disk")
            assert capture.end(signal.SIGKILL) == -signal.SIGKILL

    with open_recording([take], RecordingSettings()) as recording:
        replayed = {
            f.sample: f.bins for f in frames_of(recording, load_array(RING), FrameSettings())
        }
    for sample, bins in sent.items():
        np.testing.assert_array_equal(replayed[sample], bins)
    played = {row.tobytes() for row in (mic.samples / 32768).astype(np.float32)}
    sounding = [row.tobytes() for row in soundfile.read(take, dtype="float32")[0] if row.any()]
    assert len(sounding) > 1000
    assert played.issuperset(sounding)


@pytest.fixture(scope="module")
def two_inputs():
    with virtual(names=("mic left", "mic right")) as mic:
        yield mic


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        (("--device", "webcam"), ["no input matches 'webcam'", "mic left", "mic right"]),
        (("--device", "mic"), ["several inputs match", "mic left", "mic right"]),
        (("--device", "left", "--channels", 40), ["has 32 channels, but 40 are needed"]),
        (("--device", "left", "--rate", 999_999), ["999999 Hz", "16000", "48000"]),
    ],
)
def test_a_wrong_set_up_gets_one_message_with_the_choices(two_inputs, flags, expected):
    done = run("listen", "--array", RING, *flags, env=two_inputs.env)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.count("streamdoa:") == 1
    assert all(part in done.stderr for part in expected), done.stderr


def test_without_portaudio_only_live_sound_is_refused(tmp_path):
    # Every Python process then looks for the library in vain, as on a machine that lacks it.
    (tmp_path / "sitecustomize.py").write_text(
        "import ctypes.util\n"
        "find = ctypes.util.find_library\n"
        "ctypes.util.find_library = lambda name: None if 'portaudio' in name else find(name)\n"
    )
    env = os.environ | {"PYTHONPATH": str(tmp_path)}
    refused = run("listen", "--array", RING, env=env)
    assert refused.returncode == 1
    assert "apt install libportaudio2" in refused.stderr
    soundfile.write(tmp_path / "take.wav", plane_wave(load_array(RING), AZIMUTH), 16000)
    assert run("check", "--array", RING, tmp_path / "take.wav", env=env).returncode == 0


def test_a_crash_of_portaudio_is_a_message():
    with virtual() as mic:
        mic.alsa.write_text('pcm.mic { type pulse; device "array.monitor" }\n')
        done = run("devices", env=mic.env)
    # Later releases of PortAudio cope with an ALSA that knows of no hardware.
    assert "mic" in done.stdout or (done.returncode == 1 and "PortAudio crashed" in done.stderr)
