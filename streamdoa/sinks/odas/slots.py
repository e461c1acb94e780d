"""ODAS has one stream and four slots. Which stream is it, and which track is in which slot?"""

import logging

from streamdoa.messages import Report, Tracks
from streamdoa.sinks.pulse import Pulse

log = logging.getLogger(__name__)

SLOTS = 4  # in every message; odas_web cannot take more


class Slots:
    """A track keeps its slot for as long as it lives. A free one goes to the loudest without."""

    def __init__(self) -> None:
        self._ids: tuple[int | None, ...] = (None,) * SLOTS

    def assign(self, report: Tracks) -> tuple[int | None, ...]:
        """The id of the track in each slot."""
        tracks = {track.id: track for track in report.tracks}
        waiting = [id for id in tracks if id not in self._ids]
        waiting.sort(key=lambda id: tracks[id].power_db)
        self._ids = tuple(
            id if id in tracks else waiting.pop() if waiting else None for id in self._ids
        )
        return self._ids


class OneStream:
    """Follows the first stream until it ends or goes stale, for an output that cannot name one."""

    def __init__(self, output: str) -> None:
        self.name: str | None = None
        self.pulse = Pulse()
        self._output = output
        self._told_of_others = False

    def takes(self, report: Report) -> bool:
        """Whether `report` is of the stream that is followed. Pass every report, tracks too."""
        if isinstance(report, Tracks) and report.stream != self.name:
            if self.name is None or self.pulse.state != "live":
                self.name, self.pulse = report.stream, Pulse()
            elif not self._told_of_others:
                self._told_of_others = True
                log.warning("%s follows %r alone: choose with --stream", self._output, self.name)
        if report.stream != self.name:
            return False
        self.pulse.note(report)
        return True
