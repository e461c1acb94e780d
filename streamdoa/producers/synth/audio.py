"""A scene as the samples that its array would record."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from streamdoa.arrays.geometry import Array
from streamdoa.errors import InputError
from streamdoa.producers.layout import USABLE_BAND, plan_layout
from streamdoa.producers.source import Block
from streamdoa.producers.synth.scene import FIRST_SOUND, NOISE, Scene, power, time_inside
from streamdoa.producers.synth.waves import Broadband, Samples, Wave, tone
from streamdoa.settings.frames import FrameSettings
from streamdoa.settings.scene import SceneSettings, Sound

BLOCK = 2048  # samples: few enough for the work on a block to stay in the cache
FADE = 32  # samples just outside `on` over which a sound fades, as a switch would click and alias


class SceneAudio(Scene):
    """A `Source`. Input channels that the array does not use are silent."""

    name = "the scene"

    def __init__(self, settings: SceneSettings, array: Array | None = None) -> None:
        super().__init__(settings, array)
        self.channels = max(self.array.sensor_channels) + 1
        self._frame_length = plan_layout(self.array, self.rate, FrameSettings()).frame_length
        self._waves = [self._wave(use, sound) for use, sound in enumerate(self.sounds, FIRST_SOUND)]

    def blocks(self) -> Iterator[Block]:
        """The scene from its start. Each call gives the same samples."""
        noise, sensors = self.random(NOISE), list(self.array.sensor_channels)
        for span in self.spans(BLOCK):
            mix = noise.standard_normal((len(span), len(sensors)), np.float32)
            mix *= self.noise_deviations(span, self._frame_length)
            for sound, wave in zip(self.sounds, self._waves, strict=True):
                self._add(mix, sound, wave, span)
            samples = np.zeros((len(span), self.channels), np.float32)
            samples[:, sensors] = mix
            yield Block(samples, span.start)

    def _add(self, mix: Samples, sound: Sound, wave: Wave, span: range) -> None:
        times = np.arange(span.start, span.stop) / self.rate
        heard = times[:, None] + self.leads(sound, times)
        gain = math.sqrt(power(sound.level))
        if sound.on is None:
            mix += gain * wave(heard * self.rate)
        elif (fade := np.clip(1 + time_inside(sound, heard) * self.rate / FADE, 0, 1)).any():
            mix += gain * fade * wave(heard * self.rate)

    def _wave(self, use: int, sound: Sound) -> Wave:
        low, high = sound.band or (0.0, USABLE_BAND * self.rate)
        if (sound.tone or low) >= self.rate / 2:
            raise InputError(
                f"a rate of {self.rate:g} Hz cannot hold a sound at {sound.tone or low:g} Hz: "
                "lower the sound or raise the rate"
            )
        if sound.tone:
            return tone(sound.tone / self.rate, phase=self.random(use).random())
        return Broadband(low / self.rate, min(high / self.rate, 0.5), partial(self.random, use))
