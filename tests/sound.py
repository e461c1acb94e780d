"""Plane waves, and a virtual microphone array that real PortAudio can record them from."""

import ctypes.util
import os
import signal
import subprocess
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

import numpy as np

from tests.support import lacking, program, wait_until

# The order in which ALSA's PulseAudio plugin asks for channels.
SPEAKERS = ["front-left", "front-right", "rear-left", "rear-right", "front-center", "lfe"]
SPEAKERS += ["side-left", "side-right", *(f"aux{number}" for number in range(8))]


def arriving(signal, array, azimuth, elevation=0.0, *, rate=16000):
    """`signal` from one direction, as (samples, sensors). It loops without a seam."""
    around, up = np.radians([azimuth, elevation])
    towards = np.cos(up) * np.cos(around), np.cos(up) * np.sin(around), np.sin(up)
    early = np.array(array.positions) @ towards / array.speed
    turns = np.exp(2j * np.pi * np.outer(np.fft.rfftfreq(len(signal), 1 / rate), early))
    return np.fft.irfft(np.fft.rfft(signal)[:, None] * turns, len(signal), axis=0)


def plane_wave(array, azimuth, elevation=0.0, *, rate=16000, seconds=1.5, snr_db=25.0, seed=0):
    """White noise from one direction, over the sensors' own."""
    rng = np.random.default_rng(seed)
    wave = arriving(rng.normal(size=round(rate * seconds)), array, azimuth, elevation, rate=rate)
    return (0.05 * (wave + rng.normal(size=wave.shape) * 10 ** (-snr_db / 20))).astype(np.float32)


class VirtualArray:
    """A PulseAudio server on a private socket, whose inputs `names` all hear `sound` in a loop.

    Its channels have the speaker `labels`, in order.
    """

    def __init__(self, sound, rate, names=("mic",), labels=SPEAKERS):
        if not ctypes.util.find_library("portaudio"):
            lacking("the PortAudio library")
        self.samples = np.round(sound * 32768).astype("<i2")
        self._folder = tempfile.TemporaryDirectory()  # pytest's paths are too long for a socket
        home = Path(self._folder.name)
        channels = sound.shape[1]
        speakers = ",".join(labels[:channels])
        self._server_command = [
            *(program("pulseaudio"), "-n", "--daemonize=no", "--exit-idle-time=-1"),
            *("--use-pid-file=no", "--disable-shm=yes", "--realtime=no", "--high-priority=no"),
            "--load=module-null-sink sink_name=array format=s16le norewinds=1 "
            f"rate={rate} channels={channels} channel_map={speakers}",
            f"--load=module-native-protocol-unix socket={home}/socket auth-anonymous=1",
        ]
        self._player_command = [
            *(program("pacat"), "--raw", "--device=array", "--format=s16le", f"--rate={rate}"),
            *(f"--channels={channels}", f"--channel-map={speakers}"),
        ]
        inputs = [f'pcm."{name}" {{ type pulse; device "array.monitor" }}' for name in names]
        # PortAudio aborts unless ALSA knows of some hardware, even if that does not exist.
        self.alsa = home / "alsa.conf"
        self.alsa.write_text("\n".join([*inputs, "pcm.absent { type hw; card 31 }\n"]))
        self.variables = {
            "PULSE_SERVER": f"unix:{home}/socket",
            "PULSE_COOKIE": str(home / "cookie"),
            "XDG_RUNTIME_DIR": str(home),
            "XDG_CONFIG_HOME": str(home),
            "ALSA_CONFIG_PATH": str(self.alsa),
        }
        self.env = {**os.environ, **self.variables}
        self._processes = []

    def __enter__(self):
        self.plug_in()
        return self

    def __exit__(self, *_):
        self.unplug()
        self._folder.cleanup()

    def plug_in(self):
        quiet = {"env": self.env, "stderr": subprocess.DEVNULL}
        self._processes = [subprocess.Popen(self._server_command, **quiet)]
        wait_until(lambda: self._list("sinks"), what="PulseAudio")
        player = subprocess.Popen(self._player_command, stdin=subprocess.PIPE, bufsize=0, **quiet)
        self._processes.append(player)
        threading.Thread(target=self._play, args=(player.stdin,), daemon=True).start()
        wait_until(lambda: "RUNNING" in self._list("sinks"), what="the sound")

    def unplug(self):
        for process in self._processes:
            process.kill()
            process.wait()

    def freeze(self):
        self._processes[0].send_signal(signal.SIGSTOP)

    def thaw(self):
        self._processes[0].send_signal(signal.SIGCONT)

    def _list(self, what):
        command = [program("pactl"), "list", "short", what]
        return subprocess.run(command, env=self.env, capture_output=True, text=True).stdout

    def _play(self, pipe):
        with suppress(BrokenPipeError), pipe:
            while True:
                pipe.write(self.samples.tobytes())
