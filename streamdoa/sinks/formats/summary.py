"""Who was where, and when: the end of a recording's table."""

import cmath
import math
from collections import Counter, defaultdict

from streamdoa.messages import Track, Tracks
from streamdoa.sinks.angles import bearing, clock, is_upright
from streamdoa.sinks.formats.cells import figure
from streamdoa.text import printable

LISTED = 40  # sources, a screenful; of more, those heard longest are kept
STILL = 5.0  # degrees: a source whose azimuth has a smaller standard deviation stayed put


class _Source:
    """Running sums over the updates in which one track was active."""

    def __init__(self, track: Track, report: Tracks) -> None:
        self.id, self.start, self.updates = track.id, report.time, 0
        self._utc, self._first = report.utc, track.azimuth
        self._upright = is_upright(track)
        self._pointing = 0j
        self._sums: defaultdict[str, float] = defaultdict(float)
        self._counts: Counter[str] = Counter()
        self._kinds: Counter[str] = Counter()

    def add(self, track: Track, time: float) -> None:
        self._last, self._stop = track.azimuth, time
        self.updates += 1
        self._pointing += cmath.rect(1, math.radians(track.azimuth))
        for name in ("elevation", "power_db", "confidence", "range"):
            if (value := getattr(track, name)) is not None:
                self._sums[name] += value
                self._counts[name] += 1
        if track.kind:
            self._kinds[track.kind] += 1

    def row(self, *, back: bool) -> str:
        mean = {name: total / self._counts[name] for name, total in self._sums.items()}.get
        azimuth = math.degrees(cmath.phase(self._pointing)) % 360
        notes = [] if self._utc is None else [clock(self._utc)]
        if (distance := mean("range")) is not None:
            notes.append(f"range {distance:.2f} m")
        if abs(self._pointing) / self.updates < math.exp(-(math.radians(STILL) ** 2) / 2):
            ends = self._first, self._last
            first, last = (90 - end if self._upright else bearing(end, back=back) for end in ends)
            notes.append(f"moved {first:z.0f} to {last:z.0f}")
        return _row(
            str(self.id),
            f"{self.start:.2f}",
            f"{self._stop:.2f}",
            "-" if self._upright else f"{bearing(azimuth, back=back):.1f}",
            figure(mean("elevation"), 1),
            figure(mean("power_db"), 1),
            figure(mean("confidence"), 2),
            printable(max(self._kinds, key=self._kinds.__getitem__, default="-")),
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
                self._present[track.id] = _Source(track, report)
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
            + _row("id", "from", "to", angle, "elevation", "dB", "conf", "kind", "")
            + "".join(source.row(back=self._back) for source in listed)
        )

    def _retire(self, id: int) -> None:
        self._count += 1
        self._past.append(self._present.pop(id))
        if len(self._past) > LISTED:
            self._past.remove(min(self._past, key=lambda past: past.updates))


def _row(*cells: str) -> str:
    return "{:>4} {:>9} {:>9} {:>8} {:>10} {:>7} {:>5}  {:<6}  {}".format(*cells).rstrip() + "\n"
