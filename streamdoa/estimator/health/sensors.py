"""Each sensor's noise level, and which sensors have gone bad."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats, dimensions_of
from streamdoa.estimator.finder import Finder
from streamdoa.estimator.health.polarity import Polarity
from streamdoa.messages import Layout

# Decibels from the typical sensor. Sound ones differ by up to 8 dB in gain.
NOISY_DB = 12.0
SILENT_DB = -15.0
RECOVERY_DB = 3.0  # a bad sensor must come back this far inside the limit, so warnings do not flap
LOOK_SECONDS = 0.45  # between looks at the sensors, which cost as much as an update
FIRST_LOOKS = 3  # before any sensor is judged
JUDGED_LOOKS = 12  # over which levels are averaged for that, so that gusts even out
CONFIDENCE = 3.0  # standard errors of that average by which a sensor must stand out
FLOOR_DB = -300.0  # stands for digital silence


class SensorHealth:
    def __init__(self, layout: Layout) -> None:
        self._channels, self._positions = layout.channels, layout.positions
        self._polarity = Polarity(layout)
        seconds = layout.frames_per_update * layout.hop / layout.rate
        self._look_every = max(round(LOOK_SECONDS / seconds), 1)
        self._updates = 0
        self._looks: list[Floats] = []  # each (2, N): the noise and all that is heard, in decibels
        self._unreported = 0  # looks
        self.noise_db: tuple[float, ...] = ()
        self.bad: tuple[int, ...] = ()

    @property
    def signs(self) -> NDArray[np.float32]:
        return self._polarity.signs

    def mended(self, bins: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """`bins` with the sign of inverted sensors turned."""
        if self._updates % self._look_every == 0:
            self._polarity.observe(bins)
        return np.ascontiguousarray(self._polarity.corrected(bins))

    def observe(self, bins: NDArray[np.complex64], finder: Finder) -> None:
        """Note the levels of `bins`, which `finder` has just seen."""
        if self._updates % self._look_every == 0:
            heard = np.square(np.abs(bins), dtype=float).sum(axis=(0, 2)) / len(bins)
            look = 10 * np.log10(np.maximum([finder.noise, heard], 10 ** (FLOOR_DB / 10)))
            self._looks = [*self._looks[1 - JUDGED_LOOKS :], look]
            self._unreported += 1
        self._updates += 1

    def review(self) -> list[str]:
        """Bring `noise_db` and `bad` up to date, and describe each sensor that has gone bad."""
        if not self._unreported:
            return []
        looks = np.array(self._looks)
        self.noise_db = tuple(looks[-self._unreported :, 0].mean(axis=0).round(1).tolist())
        self._unreported = 0
        faults = self._faults(looks)
        news = [fault for channel, fault in faults.items() if channel not in self.bad]
        self.bad = tuple(sorted(faults))
        if news and self._lost_a_dimension():
            news[-1] += "; the others cannot tell a direction from its mirror image"
        return news

    def _lost_a_dimension(self) -> bool:
        lost = {n for n, channel in enumerate(self._channels) if channel in self.bad}
        lost -= set(self._polarity.inverted)
        left = [position for n, position in enumerate(self._positions) if n not in lost]
        return not left or dimensions_of(left) < dimensions_of(self._positions)

    def _faults(self, looks: Floats) -> dict[int, str]:
        inverted = (self._channels[sensor] for sensor in self._polarity.inverted)
        faults = {c: f"channel {c} is inverted; its sign is turned back" for c in inverted}
        if len(looks) < FIRST_LOOKS:
            return faults
        # The lower middle for noise and the upper for sound: up to half may be bad either way.
        ranked, count = np.sort(looks), looks.shape[2]
        typical = np.stack([ranked[:, 0, (count - 1) // 2], ranked[:, 1, count // 2]], axis=1)
        excess = looks - typical[..., None]
        margin = CONFIDENCE * np.minimum(excess.std(axis=0), -SILENT_DB) / np.sqrt(len(looks))
        (noisier, louder), (noise_margin, sound_margin) = excess.mean(axis=0), margin
        silent = {n for n in range(count) if louder[n] < SILENT_DB - sound_margin[n]}
        for n, channel in enumerate(self._channels):
            was_bad = channel in self.bad
            if n in silent or (was_bad and louder[n] < SILENT_DB + RECOVERY_DB):
                faults[channel] = f"channel {channel} is silent or nearly so"
            elif noisier[n] > NOISY_DB + (-RECOVERY_DB if was_bad else noise_margin[n]):
                faults[channel] = f"channel {channel} is {noisier[n]:.0f} dB noisier than the rest"
        return faults
