"""Who is talking."""

from streamdoa.messages import Track, Tracks

LEAST_CONFIDENCE = 0.5
LOUDER = 6.0  # dB by which another must outdo the talker to take over while both sound


class Talker:
    """Speech comes before other sounds, and a steady machine is never the talker."""

    def __init__(self) -> None:
        self._id: int | None = None

    def among(self, report: Tracks) -> Track | None:
        """The talker stays so through a pause, until someone else speaks or the track ends."""
        talker = max(filter(self._may_be, report.tracks), key=self._rank, default=None)
        self._id = talker.id if talker else None
        return talker

    def _may_be(self, track: Track) -> bool:
        sure = track.confidence is None or track.confidence >= LEAST_CONFIDENCE
        return track.kind != "steady" and (track.id == self._id or (sure and track.active))

    def _rank(self, track: Track) -> tuple[bool, bool, float]:
        return (
            track.kind == "speech",
            track.active,
            track.power_db + LOUDER * (track.id == self._id),
        )
