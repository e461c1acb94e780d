"""A board behind a real sound server, whatever labels its channels have."""

import threading
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from streamdoa.arrays.load import load_array
from streamdoa.errors import InputError
from streamdoa.producers.capture.live import open_device
from streamdoa.producers.stft import Framer
from streamdoa.settings.capture import LiveSettings
from tests.sound import SPEAKERS, VirtualArray

RATE = 16000
USB = ["front-left", "front-right", "front-center", "lfe", "rear-left", "rear-right"]
AUX = [f"aux{number}" for number in range(6)]
LEVELS = np.arange(1, 7) / 8  # each channel holds its own


@pytest.fixture
def board(monkeypatch):
    @contextmanager
    def plug_in(labels, levels=LEVELS):
        with VirtualArray(np.tile(levels, (RATE, 1)), RATE, labels=labels) as mic:
            for name, value in mic.variables.items():
                monkeypatch.setenv(name, value)
            yield mic

    return plug_in


def listen(array="ring:6:0.05", seconds=0.4, **changes):
    settings = LiveSettings(array=array)
    geometry = replace(load_array(array), **changes)
    with open_device(geometry, settings, threading.Event(), seconds) as source:
        return list(source.blocks()), Framer.of(source, geometry, settings)


def warnings_of(blocks):
    return [warning for block in blocks for warning in block.warnings]


@pytest.mark.parametrize("labels", [USB, AUX], ids=["usb", "aux"])
def test_channels_come_in_the_boards_own_order(board, labels):
    with board(labels):
        blocks, framer = listen()
    np.testing.assert_array_equal(blocks[-1].samples[-1], LEVELS)
    assert framer.layout.rate == RATE
    assert not warnings_of(blocks)


def test_the_server_tells_how_many_channels_the_board_has(board):
    with board(USB):
        blocks, _ = listen("ring:4:0.05", channels=(1, 2, 3, 4))
        np.testing.assert_array_equal(blocks[-1].samples[-1], LEVELS)
        assert not warnings_of(blocks)
        with pytest.raises(InputError, match=r"Monitor of .* has 6 channels, but 8 are needed"):
            listen("ring:8:0.05")


def test_a_server_that_cannot_be_asked_gets_a_warning_and_portaudio_records(board, monkeypatch):
    with board(SPEAKERS) as mic:
        # ALSA is told where the server is, and nobody else.
        server = f'server "{mic.variables["PULSE_SERVER"]}"; device'
        mic.alsa.write_text(mic.alsa.read_text().replace("device", server))
        monkeypatch.setenv("PULSE_SERVER", mic.variables["PULSE_SERVER"] + ".absent")
        blocks, _ = listen()
    np.testing.assert_allclose(blocks[-1].samples[-1], LEVELS, atol=1e-3)
    (warning,) = warnings_of(blocks)
    assert "may reorder or silence" in warning


def test_a_mute_input_is_named_and_each_block_ends_with_an_update(board):
    with board(USB, 0 * LEVELS):
        blocks, framer = listen(seconds=2.5)
    (warning,) = warnings_of(blocks)
    assert "exactly zero" in warning
    layout = framer.layout
    waits = [
        block.sample + len(block.samples) - (frames.next_sample - layout.hop + layout.frame_length)
        for block in blocks[:-1]
        for frames in framer.push(block)
    ]
    assert np.median(waits) == 0
