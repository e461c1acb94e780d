"""Looks at the sensors now and then, and says what has gone wrong."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from streamdoa.arrays.directions import Floats, dimensions_of
from streamdoa.arrays.responses import Response
from streamdoa.arrays.responses.too_close import TooClose
from streamdoa.estimator.describe.kind import FLOOR_DB
from streamdoa.estimator.finder import Finder
from streamdoa.estimator.health.copies import Copies
from streamdoa.estimator.health.levels import Levels
from streamdoa.estimator.health.misfit import Misfit
from streamdoa.estimator.health.polarity import Polarity
from streamdoa.estimator.health.slow import SlowWaves
from streamdoa.estimator.update import Source
from streamdoa.messages import Layout

LOOK_SECONDS = 0.45  # between looks
# After the first looks, or in a hurry, a check that has seen nothing amiss takes one in so many.
FIRST_LOOKS, TURNS = 8, 4

COPY = (
    "channel {} has the same samples as channel {}, so bearings are wrong. The input may be mono, "
    "or mixed by a driver: choose the device's raw input, and try `streamdoa check`"
)
MISFIT = (
    "a clear source has long fitted no direction, so the array file may be wrong, and bearings "
    "with it. `streamdoa check` tests the channel order, positions and speed, and `streamdoa "
    "calibrate` measures an array that sits on a body"
)


class SensorHealth:
    def __init__(self, layout: Layout, response: Response) -> None:
        self._layout = layout
        self._levels, self._polarity = Levels(response), Polarity(response)
        self._copies, self._misfit = Copies(response), Misfit(response)
        seconds = layout.frames_per_update * layout.hop / layout.rate  # of an update
        self._look_every = max(round(LOOK_SECONDS / seconds), 1)
        self._updates = 0
        self._noise: Floats | None = None
        self._faults: dict[int, str] = {}  # by sensor, in a word
        self._too_close, self._slow = (
            TooClose(response),
            SlowWaves(response, layout.hop / layout.rate),
        )
        self._notes: dict[str, bool] = {}  # warnings that are given once, and whether they were
        #: The channels that the producer has no samples for just now, and has warned of.
        self.absent: tuple[int, ...] = ()
        self.noise_db: tuple[float, ...] = ()
        self.bad: tuple[int, ...] = ()  # channels

    @property
    def signs(self) -> NDArray[np.float32]:
        return self._polarity.signs

    def mended(self, bins: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """`bins` with the sign of inverted sensors turned."""
        return np.ascontiguousarray(self._polarity.corrected(bins), np.complex64)

    def observe(
        self, bins: NDArray[np.complex64], finder: Finder, sources: Sequence[Source], *, hurry: bool
    ) -> None:
        """Note the mended `bins` that `finder` has just seen, with these `sources` in them."""
        if cause := self._too_close.observe(bins) or self._slow.observe(bins):
            self._notes |= {cause: False, MISFIT: True}  # which explains any misfit
        look, since = divmod(self._updates, self._look_every)
        self._updates += 1
        if since:
            return
        if finder.warning:
            self._notes.setdefault(finder.warning, False)
        if look % 2 == 0:
            self._noise = finder.noise
        absent = np.array([channel in self.absent for channel in self._layout.channels])
        if absent.all():
            return
        points = [source.point for source in sources]
        thorough = look < FIRST_LOOKS and not hurry
        due = [thorough or look % TURNS == turn for turn in range(TURNS)]
        if due[0] or self._levels.alert:
            self._levels.observe(bins, absent)
        if due[1] or self._polarity.alert:
            self._polarity.observe(bins, points)
        if due[2] or self._copies.alert:
            self._copies.observe(bins, points)
        if due[3] or self._misfit.alert:
            self._misfit.observe(bins, points, {*self._lost(), *np.flatnonzero(absent)})

    def review(self) -> list[str]:
        """Bring `noise_db` and `bad` up to date, and describe what has gone wrong since."""
        if self._noise is None:
            return []
        noise_db = 10 * np.log10(np.maximum(self._noise, 10 ** (FLOOR_DB / 10)), dtype=float)
        self.noise_db = tuple(noise_db.round(1).tolist())
        channels, before, found = self._layout.channels, self._faults, self._diagnose()
        self._faults = {sensor: fault for sensor, (fault, _) in found.items()}
        self.bad = tuple(sorted(channels[sensor] for sensor in found))
        news = [text for n, (fault, text) in found.items() if before.get(n) != fault]
        if news and not self._copies.found and self._lost_a_dimension():
            news[-1] += "; the others cannot tell a direction from its mirror image"
        news += [
            f"channel {channels[n]} agrees with the others as it is; its sign is no longer turned"
            for n, fault in before.items()
            if fault == "inverted" and n not in self._polarity.inverted
        ]
        if self._misfit.found:
            self._notes.setdefault(MISFIT, False)
        news += [note for note, told in self._notes.items() if not told]
        self._notes = dict.fromkeys(self._notes, True)
        return news

    def _diagnose(self) -> dict[int, tuple[str, str]]:
        """Each bad sensor's worst fault: in a word, and as a warning."""
        channels, (noisy, silent) = self._layout.channels, self._levels.judge()
        found = {}
        for n in self._polarity.inverted:
            found[n] = "inverted", f"channel {channels[n]} is inverted; its sign is turned back"
        for n, excess in noisy.items():
            found[n] = "noisy", f"channel {channels[n]} is {excess:.0f} dB noisier than the rest"
        for n, first in self._copies.found.items():
            found[n] = "copy", COPY.format(channels[n], channels[first])
        for n in silent:
            found[n] = "silent", f"channel {channels[n]} is silent or nearly so"
        return dict(sorted(found.items()))

    def _lost(self) -> set[int]:
        return {sensor for sensor, fault in self._faults.items() if fault != "inverted"}

    def _lost_a_dimension(self) -> bool:
        positions, lost = self._layout.positions, self._lost()
        left = [position for n, position in enumerate(positions) if n not in lost]
        bare = self._layout.response is None  # otherwise the positions are only nominal
        return bare and (not left or dimensions_of(left) < dimensions_of(positions))
