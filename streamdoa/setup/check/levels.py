"""What each channel holds, whatever the geometry."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

DEAD_DB = 35.0  # below the liveliest microphones: gains differ by 10 dB, and shadows by as much
CLIPPED_SHARE = 5e-4  # of the samples, in flat tops: a few stray ones do no harm
FLAT_TOP_STEPS = 200  # of the converter, at least: a fainter signal repeats its peak by chance
COPY_REMAINDER = 1e-5  # of the power: two microphones differ by more, through their own noise alone


@dataclass(frozen=True)
class Level:
    rms_db: float  # without the offset, relative to full scale
    peak_db: float
    clipped: float  # the share of samples in flat tops

    @property
    def clipping(self) -> bool:
        return self.clipped > CLIPPED_SHARE


def measure_level(samples: NDArray[np.float32]) -> Level:
    """The level of one channel."""
    with np.errstate(divide="ignore"):
        rms, peak = 20 * np.log10([samples.std(dtype=float), np.abs(samples).max()])
    # Flat tops, not full scale: an amplifier clips lower, and float files go higher.
    steps = np.abs(np.diff(samples))
    tops = (samples == samples.max()) | (samples == samples.min())
    swing = np.ptp(samples)
    coarse = swing < 1 and swing < FLAT_TOP_STEPS * steps[steps > 0].min(initial=1)
    return Level(
        float(rms), float(peak), 0.0 if coarse else float(np.mean(tops[1:] & (steps == 0)))
    )


def dead_channels(levels: Sequence[Level], sensors: Sequence[int]) -> set[int]:
    """The channels that are silent, or nearly so beside the microphones in `sensors`."""
    heard = sorted(levels[sensor].rms_db for sensor in sensors if levels[sensor].rms_db > -np.inf)
    # The second loudest, as the loudest may be a channel that has turned to noise.
    usual = heard[-2 if len(heard) > 2 else -1] if heard else -np.inf
    return {channel for channel, level in enumerate(levels) if level.rms_db <= usual - DEAD_DB}


def copies(samples: NDArray[np.float32], channels: Sequence[int]) -> dict[int, int]:
    """Those of `channels` that repeat an earlier one, at any gain, and the one each repeats."""
    # Differences stress the high frequencies, at which neighbouring microphones disagree most.
    alike = np.corrcoef(np.diff(samples[:, channels], axis=0), rowvar=False)
    pairs = np.argwhere(np.triu(1 - np.atleast_2d(alike) ** 2 < COPY_REMAINDER, 1))
    return {channels[later]: channels[earlier] for earlier, later in pairs[::-1]}
