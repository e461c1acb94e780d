"""The scene of `demo --site`: two sources that circle in a yard, heard by one of three arrays."""

import numpy as np

from streamdoa.arrays.directions import Floats
from streamdoa.producers.synth.audio import SceneAudio
from streamdoa.producers.synth.scene import NOISE
from streamdoa.settings.scene import SceneSettings, Sound

POSTS = {"porch": (-5.0, -3.0, 1.5), "shed": (5.0, -3.5, 1.5), "gate": (0.5, 5.5, 1.5)}  # metres
RADIUS = 2.6  # metres from the middle of the yard, about which a sound's azimuth turns here
HEIGHT = 1.5  # metres
SOUNDS = [
    "200 turn=9 band=300:5000 on=0:0.9 every=1.1",
    "20 turn=9 band=1200:7000 on=0:0.5 every=0.7",
]


class YardAudio(SceneAudio):
    def __init__(self, post: str, seconds: float | None) -> None:
        self._post = list(POSTS).index(post)
        super().__init__(SceneSettings(array="ring:8:0.08", sound=SOUNDS, seconds=seconds))
        self._sensors = self._centred + POSTS[post]

    def leads(self, sound: Sound, times: Floats) -> Floats:
        """Less than 0 by the sound's travel time."""
        offsets = place_of(sound, times)[:, None] - self._sensors
        leads: Floats = -np.sqrt(np.vecdot(offsets, offsets)) / self.array.speed
        return leads

    def random(self, *use: int) -> np.random.Generator:
        """The arrays share the sounds, and not the noise."""
        return super().random(*use, *[self._post] * (use == (NOISE,)))


def place_of(sound: Sound, times: Floats) -> Floats:
    """(times, 3), metres."""
    angles = np.radians(sound.azimuth + sound.turn * times)
    return np.column_stack([RADIUS * np.cos(angles), RADIUS * np.sin(angles), HEIGHT + 0 * angles])
