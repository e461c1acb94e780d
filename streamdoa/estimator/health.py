"""Each sensor's noise level, and which sensors have gone bad."""

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats
from streamdoa.estimator.polarity import Polarity
from streamdoa.messages import Layout

# Decibels from the typical sensor. Sound ones differ by up to 8 dB in gain, and gusts average out.
NOISY_DB = 12.0
SILENT_DB = -15.0
RECOVERY_DB = 3.0  # a bad sensor must come back this far inside the limit, so warnings do not flap
SETTLING_UPDATES = 12  # levels are averaged over this many updates, and judged only after them
POLARITY_SECONDS = 0.25  # between looks: wiring seldom changes
FLOOR_DB = -300.0  # stands for digital silence


def decibels(power: float | Floats) -> Floats:
    return np.asarray(10 * np.log10(np.maximum(power, 10 ** (FLOOR_DB / 10))))


class SensorHealth:
    def __init__(self, layout: Layout) -> None:
        self._channels = layout.channels
        self._polarity = Polarity(layout)
        seconds = layout.frames_per_update * layout.hop / layout.rate
        self._polarity_every = max(round(POLARITY_SECONDS / seconds), 1)
        self._updates = 0
        self._levels = np.zeros(len(layout.channels))
        self.bad: tuple[int, ...] = ()

    @property
    def noise_db(self) -> tuple[float, ...]:
        return tuple(self._levels.round(1).tolist()) if self._updates else ()

    def mended(self, bins: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """`bins` with the sign of inverted sensors turned."""
        if self._updates % self._polarity_every == 0:
            self._polarity.observe(bins)
        return np.ascontiguousarray(self._polarity.corrected(bins))

    def observe(self, noise: Floats) -> None:
        self._updates += 1
        self._levels += (decibels(noise) - self._levels) / min(self._updates, SETTLING_UPDATES)

    def review(self) -> list[str]:
        """Bring `bad` up to date, and describe each sensor that has newly gone bad."""
        hearing = np.sort(self._levels[self._levels > FLOOR_DB + RECOVERY_DB])
        if self._updates < SETTLING_UPDATES or not len(hearing):
            return []
        excess = self._levels - hearing[(len(hearing) - 1) // 2]
        inverted = (self._channels[sensor] for sensor in self._polarity.inverted)
        faults = {c: f"channel {c} is inverted; its sign is turned back" for c in inverted}
        for channel, over in zip(self._channels, excess.tolist(), strict=True):
            slack = RECOVERY_DB * (channel in self.bad)
            if over > NOISY_DB - slack:
                faults[channel] = f"channel {channel} is {over:.0f} dB noisier than the others"
            elif over < SILENT_DB + slack:
                faults[channel] = f"channel {channel} is silent or nearly so"
        news = [fault for channel, fault in faults.items() if channel not in self.bad]
        self.bad = tuple(faults)
        return news
