"""A scene as the paper's narrowband snapshots, y = A x + n."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from streamdoa.messages import Frames, Layout
from streamdoa.producers.synth.scene import FIRST_SOUND, NOISE, Scene, power, time_inside


def snapshots_of(scene: Scene, frequency: float) -> Iterator[Frames]:
    """Snapshots at `frequency`. Amplitudes are Gaussian; a tone's has only a random phase."""
    array = scene.array
    layout = Layout(
        positions=array.positions,
        channels=array.sensor_channels,
        speed=array.speed,
        rotation=array.rotation,
        frequencies=(frequency,),
        rate=scene.rate,
        frame_length=1,
        hop=1,
    )
    noise = scene.random(NOISE)
    sounds = [(sound, scene.random(use)) for use, sound in enumerate(scene.sounds, FIRST_SOUND)]
    for span in scene.spans(layout.frames_per_update):
        times = np.arange(span.start, span.stop) / scene.rate
        y = _gaussian(noise, len(span), len(array.positions)) * scene.noise_deviations(span, 1)
        for sound, random in sounds:
            x = _gaussian(random, len(span), 1)
            if sound.tone:
                x /= np.abs(x)
            x *= math.sqrt(power(sound.level)) * (time_inside(sound, times[:, None]) >= 0)
            y += np.exp(2j * np.pi * frequency * scene.leads(sound, times)) * x
        yield Frames(layout, span.start, y[:, :, None].astype(np.complex64))


def _gaussian(random: np.random.Generator, rows: int, columns: int) -> NDArray[np.complex128]:
    """Circular complex noise of variance 1."""
    return (random.standard_normal((rows, 2 * columns)) / math.sqrt(2)).view(np.complex128)
