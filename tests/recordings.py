"""Recordings for tests: making them, and reading them back whole."""

import logging
import struct
import subprocess

import numpy as np
import soundfile

from streamdoa.arrays.load import load_array
from streamdoa.producers.recording import open_recording
from streamdoa.producers.synth import SceneAudio
from streamdoa.settings.recording import RecordingSettings
from streamdoa.settings.scene import SceneSettings
from tests.support import program

RING = "ring:8:0.05"
RATE = 16000


def scene_samples(*sounds, **settings):
    audio = SceneAudio(SceneSettings.parse({"sound": sounds, "seconds": 1, **settings}))
    return np.concatenate([block.samples for block in audio.blocks()])


def write(path, samples, subtype="PCM_16", rate=RATE, **options):
    soundfile.write(path, samples, rate, subtype, **options)
    return path


def noise(length=3000, channels=6, seed=0):
    """Samples that every format of 16 bits or more holds exactly."""
    values = np.random.default_rng(seed).integers(-(2**15), 2**15, (length, channels))
    return (values / 2**15).astype(np.float32)


def read_blocks(*files, array=None, **settings):
    """The recording and its blocks of samples. Its warnings are logged, as `locate` does."""
    geometry = array and load_array(array)
    with open_recording(files, RecordingSettings.parse(settings), array=geometry) as recording:
        blocks = list(recording.blocks())
    for warning in (warning for block in blocks for warning in block.warnings):
        logging.getLogger("streamdoa").warning("%s", warning)
    return recording, [block for block in blocks if len(block.samples)]


def read(*files, **settings):
    return np.concatenate([block.samples for block in read_blocks(*files, **settings)[1]])


def ffmpeg(source, *options):
    """`source` as ffmpeg writes it to a pipe, where it cannot go back to fill in lengths."""
    command = [program("ffmpeg"), "-v", "error", "-i", source, *options, "-"]
    return subprocess.run(command, check=True, capture_output=True).stdout


def chunk(name, body):
    return struct.pack("<4sI", name, len(body)) + body + b"\0" * (len(body) % 2)


def pcm16(samples):
    return (samples * 2**15).astype("<i2").tobytes()


def wav_bytes(samples, *, before=b"", after=b"", data_length=None, file_length=None):
    """A 16-bit WAV, with other chunks `before` and `after` the samples, or false lengths."""
    channels, data = samples.shape[1], pcm16(samples)
    form = struct.pack("<HHIIHH", 1, channels, RATE, RATE * channels * 2, channels * 2, 16)
    head = struct.pack("<4sI", b"data", len(data) if data_length is None else data_length)
    body = b"WAVE" + chunk(b"fmt ", form) + before + head + data + after
    return struct.pack("<4sI", b"RIFF", len(body) if file_length is None else file_length) + body
