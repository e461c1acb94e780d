"""Runs each path that has kernels on a little noise, which leaves them in the cache."""

import numpy as np

from streamdoa.arrays.load import load_array
from streamdoa.estimator.stages import STAGES
from streamdoa.estimator.warm_up import rehearse, warm_up
from streamdoa.producers.source import Block
from streamdoa.producers.stft import Framer
from streamdoa.settings.methods import NARROWBAND
from streamdoa.settings.nodes import CompileSettings

# Between them: each shape of array, a loudspeaker's reference channel, and a response of its own.
ARRAYS = ("respeaker-usb-4", "ps3-eye", "ambix")
UPDATES = 4  # of noise for the producer's side


def precompile(settings: CompileSettings) -> None:
    types = {"spectrum", *STAGES} - (set() if settings.audio else {"audio"})
    if settings.array:
        _rehearse_array(settings.array, settings, types)
    elif "method" in settings.model_fields_set:
        warm_up(settings.method, types)
    else:
        for array in ARRAYS:
            _rehearse_array(array, settings, {*types, "audio"})
        for method in NARROWBAND:
            warm_up(method)


def _rehearse_array(name: str, settings: CompileSettings, types: set[str]) -> None:
    array = load_array(name)
    channels = array.inputs or 1 + max(*array.sensor_channels, *array.reference)
    framer = Framer(
        array.for_input(channels, name), settings.rate, settings, samples="audio" in types
    )
    layout = framer.layout
    length = layout.frame_length + UPDATES * layout.frames_per_update * layout.hop
    noise = np.random.default_rng(0).standard_normal((length, channels), np.float32)
    for _ in framer.frames([Block(noise, 0)]):
        pass
    rehearse(layout, settings, types)
