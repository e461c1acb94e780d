"""Choices among lists of devices that no test machine has."""

from dataclasses import replace

import pytest

from streamdoa.arrays.load import load_array
from streamdoa.arrays.presets import find_preset
from streamdoa.errors import InputError
from streamdoa.producers.capture.choice import (
    Choice,
    choose_channels,
    choose_device,
    choose_rate,
    fitting_presets,
)
from streamdoa.producers.capture.portaudio import Input

LAPTOP = Input(0, "HDA Intel PCH: ALC257 Analog (hw:0,0)", "ALSA", 2, 44100)
BOARD = Input(1, "ReSpeaker 4 Mic Array (UAC1.0): USB Audio (hw:1,0)", "ALSA", 6, 16000)
TWIN = replace(BOARD, index=2, name=BOARD.name.replace("hw:1", "hw:2"))
PULSE = Input(3, "pulse", "ALSA", 32, 44100)
# As PortAudio 19.8 lists them.
DEFAULT_SOURCE = Input(4, "Default Source", "PulseAudio", 32, 44100)
SERVED_BOARD = Input(5, "ReSpeaker 4 Mic Array (UAC1.0) Multichannel", "PulseAudio", 6, 16000)
LINUX = [LAPTOP, BOARD, PULSE]
WINDOWS = [
    Input(0, "ReSpeaker 4 Mic Array (UAC1.0) ", "MME", 2, 44100),
    Input(1, "ReSpeaker 4 Mic Array (UAC1.0) (USB)", "Windows WASAPI", 6, 16000),
    Input(2, "ReSpeaker 4 Mic Array (UAC1.0) (USB)", "Windows WDM-KS", 6, 16000),
]
USB = "respeaker-usb-4"


def described(name):
    return load_array(name), find_preset(name)


@pytest.mark.parametrize(
    ("inputs", "wanted", "array", "expected"),
    [
        (LINUX, None, USB, BOARD),
        (LINUX, None, "ring:6:0.05", BOARD),
        (LINUX, None, "ring:8:0.05", PULSE),
        (LINUX, "usb respeaker", "ring:4:0.05", BOARD),
        (LINUX, "3", USB, PULSE),
        ([replace(PULSE, name="pulse2"), PULSE], "Pulse", USB, PULSE),
        ([*LINUX, DEFAULT_SOURCE, SERVED_BOARD], None, USB, BOARD),
        ([LAPTOP, DEFAULT_SOURCE, SERVED_BOARD], None, "ring:6:0.05", SERVED_BOARD),
        (WINDOWS, None, USB, WINDOWS[1]),
        (WINDOWS, "respeaker wdm", USB, WINDOWS[2]),
    ],
)
def test_the_device_is_found(inputs, wanted, array, expected):
    assert choose_device(inputs, wanted, *described(array)) == expected


@pytest.mark.parametrize(
    ("inputs", "wanted", "array", "message"),
    [
        ([], None, USB, "plug one in"),
        ([LAPTOP, PULSE], None, USB, "no input looks like the ReSpeaker.*pulse"),
        ([LAPTOP, BOARD], None, "ring:8:0.05", "no input has the 8 channels"),
        ([BOARD, TWIN], None, USB, "several inputs.*hw:1.*hw:2"),
        (LINUX, "4", USB, "no input matches '4'"),
    ],
)
def test_doubt_about_the_device_lists_the_choices(inputs, wanted, array, message):
    with pytest.raises(InputError, match=f"(?s){message}"):
        choose_device(inputs, wanted, *described(array))


def channels_for(device, array, preset=None, wanted=None):
    warnings = []
    return choose_channels(device, wanted, array, preset, warnings.append), " ".join(warnings)


def test_all_of_a_boards_channels_are_opened():
    assert channels_for(BOARD, *described(USB)) == (6, "")
    assert channels_for(PULSE, *described(USB)) == (6, "")
    assert channels_for(PULSE, *described(USB), wanted=8) == (8, "")


@pytest.mark.parametrize("device", [BOARD, PULSE])
@pytest.mark.parametrize("spare", [{"inputs": 6}, {"reference": (4, 5)}])
def test_spare_inputs_and_the_loudspeakers_reference_are_opened_too(device, spare):
    assert channels_for(device, replace(load_array("ring:4:0.05"), **spare)) == (6, "")


def test_a_guess_at_the_channels_is_pointed_out():
    ring = load_array("ring:4:0.05")
    channels, warning = channels_for(BOARD, ring)
    assert channels == 4 and "first 4 of 6" in warning
    channels, warning = channels_for(PULSE, replace(ring, channels=(1, 2, 3, 4)))
    assert channels == 5 and "--channels" in warning


def test_too_few_channels_name_the_firmware():
    with pytest.raises(InputError, match=r"1 channel, but 5 are needed.*6-channel firmware"):
        channels_for(replace(BOARD, channels=1), *described(USB))


def test_sound_servers_are_told_from_hardware_and_from_converters():
    converter = Input(6, "ac108", "ALSA", 128, 44100)
    devices = [BOARD, converter, PULSE, DEFAULT_SOURCE, SERVED_BOARD]
    assert [device.flexible for device in devices] == [False, True, True, True, False]
    assert [device.served for device in devices] == [False, False, True, True, True]


def test_the_rate_is_one_that_the_device_supports():
    assert choose_rate(PULSE, None, find_preset(USB), lambda rate: True) == 16000
    assert choose_rate(PULSE, None, None, lambda rate: True) == 48000
    assert choose_rate(LAPTOP, None, find_preset(USB), {44100, 48000}.__contains__) == 44100
    with pytest.raises(InputError, match=r"cannot record at 8000 Hz.*one of 16000, 48000$"):
        choose_rate(BOARD, 8000, None, {48000, 16000}.__contains__)


def test_a_device_is_found_again_on_another_card_but_never_mistaken_for_its_twin():
    assert Choice(BOARD, 6, 16000, twin=False).find_again([LAPTOP, TWIN]) == TWIN
    assert Choice(BOARD, 6, 16000, twin=True).find_again([LAPTOP, TWIN]) is None
    assert Choice(BOARD, 6, 16000, twin=True).find_again([TWIN, BOARD]) == BOARD


def test_presets_fit_by_name_or_else_by_channels():
    def names(device):
        return [preset.name for preset in fitting_presets(device)]

    assert names(BOARD) == [USB]
    assert names(replace(LAPTOP, channels=16)) == ["minidsp-uma-16"]
    assert names(LAPTOP) == []
