"""When to read frames, and how many.

All producers share one socket, which is read in turn. Not reading is all that holds a replay back,
but it holds back live streams too. So while replays are ahead, the socket is read only when a live
message is due, and only as far as that message.
"""

import math
import time
from collections.abc import Iterator

from streamdoa.nodes.estimate.admission import Admission
from streamdoa.nodes.estimate.backlog import Backlog
from streamdoa.nodes.estimate.delivery import KEEP, MOST_KEPT, Delivery
from streamdoa.wire.sockets import Socket, take

READ_AHEAD = 8  # messages of replays that may wait for each worker; then the producers wait
READS = 64  # messages in a row, so that a flood cannot keep us from the rest
PEEK_EVERY = 1.0  # seconds between looks for a new stream, while replays are held back
LOOK_AGAIN = 0.002  # seconds, at least, before the next look for a live message that is late


class Intake:
    def __init__(
        self, socket: Socket, admission: Admission, delivery: Delivery, workers: int
    ) -> None:
        self._socket, self._admission, self._delivery = socket, admission, delivery
        self._ahead = READ_AHEAD * workers
        self.read_at = time.monotonic()

    def opens_at(self) -> float:
        """When the socket should next be read. It may be in the past."""
        if self._room():
            return -math.inf
        backlogs = self._admission.backlogs.values()
        if len(self._delivery) >= (KEEP + MOST_KEPT) / 2 and self._unwatched():
            return math.inf
        if any(backlog.full for backlog in backlogs):
            return math.inf
        due = min(backlog.next_due for backlog in backlogs)
        # The later a message is, the less likely to come in the next moment.
        again = self.read_at + max((self.read_at - due) / 2, LOOK_AGAIN)
        return min(max(due, again), self.read_at + PEEK_EVERY)

    def read(self, *, just_came: bool) -> Iterator[Backlog]:
        """Admit what has come, and yield the backlog of each message.

        A message that `just_came` is the only one, and looking for another would cost as much.
        """
        self.read_at = time.monotonic()
        # Without room: each replay may have its turn once before a live stream has.
        had_room = self._room()
        room = had_room or 1 + len(self._admission.replays)
        for left in reversed(range(1 if just_came else READS)):
            if room <= 0 or (parts := take(self._socket)) is None:
                return
            backlog = self._admission.admit(parts, time.monotonic())
            if backlog is not None:
                yield backlog
            if left and (backlog is None or not backlog.live):
                room = min(room - 1, self._room()) if had_room else room - 1

    def _room(self) -> int:
        """How many more messages of replays may wait."""
        if not (replays := self._admission.replays):
            return READS
        if len(self._delivery) >= KEEP and self._unwatched():
            return 0
        return max(self._ahead - sum(map(len, replays)), 0)

    def _unwatched(self) -> bool:
        return all(map(self._delivery.keeps, self._admission.backlogs))
