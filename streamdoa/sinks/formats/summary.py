"""Who was where, and when: the end of a recording's table."""

import cmath
import math
from dataclasses import dataclass

from streamdoa.messages import Track, Tracks
from streamdoa.sinks.angles import bearing, clock

LISTED = 40  # sources, a screenful; of more, those heard longest are kept
STILL = 5.0  # degrees: a source whose azimuth has a smaller standard deviation stayed put


@dataclass(slots=True)
class _Source:
    """Running sums over the updates in which one track was active."""

    id: int
    start: float
    utc: float | None
    first: float  # azimuth
    last: float = 0.0
    stop: float = 0.0
    updates: int = 0
    pointing: complex = 0j
    elevation: float | None = None
    power_db: float = 0.0

    def add(self, track: Track, time: float) -> None:
        self.last, self.stop = track.azimuth, time
        self.updates += 1
        self.pointing += cmath.rect(1, math.radians(track.azimuth))
        self.power_db += track.power_db
        if track.elevation is not None:
            self.elevation = (self.elevation or 0.0) + track.elevation

    def row(self, *, back: bool) -> str:
        mean = math.degrees(cmath.phase(self.pointing)) % 360
        notes = [] if self.utc is None else [clock(self.utc)]
        if abs(self.pointing) / self.updates < math.exp(-(math.radians(STILL) ** 2) / 2):
            first, last = bearing(self.first, back=back), bearing(self.last, back=back)
            notes.append(f"moved {first:.0f} to {last:.0f}")
        return _row(
            str(self.id),
            f"{self.start:.2f}",
            f"{self.stop:.2f}",
            f"{bearing(mean, back=back):.1f}",
            "-" if self.elevation is None else f"{self.elevation / self.updates:.1f}",
            f"{self.power_db / self.updates:.1f}",
            "  ".join(notes),
        )


class Summary:
    """Follows one stream's tracks, in memory that does not grow with the recording."""

    def __init__(self, *, back: bool) -> None:
        self._back = back
        self._present: dict[int, _Source] = {}
        self._past: list[_Source] = []
        self._count = 0

    def add(self, report: Tracks) -> None:
        for gone in self._present.keys() - {track.id for track in report.tracks}:
            self._retire(gone)
        for track in report.tracks:
            if not track.active:
                continue
            if track.id not in self._present:
                self._present[track.id] = _Source(track.id, report.time, report.utc, track.azimuth)
            self._present[track.id].add(track, report.time)

    def finish(self, seconds: float) -> str:
        """The summary of a recording of this length. The next report begins a new one."""
        for present in list(self._present):
            self._retire(present)
        count, listed = self._count, sorted(self._past, key=lambda past: (past.start, past.id))
        self._count, self._past = 0, []
        if not count:
            return f"No sources in {seconds:.1f} s.\n"
        which = f"; the {LISTED} heard longest" if count > LISTED else ""
        angle = "back-az" if self._back else "azimuth"
        return (
            f"{count} source{'s' * (count > 1)} in {seconds:.1f} s{which}:\n"
            + _row("id", "from", "to", angle, "elevation", "dB", "")
            + "".join(source.row(back=self._back) for source in listed)
        )

    def _retire(self, id: int) -> None:
        self._count += 1
        self._past.append(self._present.pop(id))
        if len(self._past) > LISTED:
            self._past.remove(min(self._past, key=lambda past: past.updates))


def _row(*cells: str) -> str:
    return "{:>4} {:>9} {:>9} {:>8} {:>10} {:>7}  {}".format(*cells).rstrip() + "\n"
