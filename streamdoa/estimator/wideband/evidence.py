"""Which of sbl-wide's sources are real: not noise, not an echo, and not a blend of two others."""

import numpy as np

from streamdoa.solvers.wide import cells, fit
from streamdoa.solvers.wide.fastmath import F32, F64
from streamdoa.solvers.wide.refine import TINY

WHITE, DIFFUSE = -3, -2  # among the shares

# Log likelihood that a new track needs, counted in cells of its mean weight. Noise reaches x with
# probability e⁻ˣ at most in one direction; overlap halves x, and there are some thousand tries
# a second. At this value, bursty noise alone has a track in well under 1 % of updates.
LEAST_EVIDENCE = 22.0
# An echo comes with its source and is weaker, so it seldom has a cell to itself. A source needs
# this share of the best one's evidence from cells that it has alone.
ECHO_SHARE = 0.18
BEST_DECAY = 0.9  # of "the best" at each update, so that a room's tail is held to the talker's
# Two steady sources blend into a phantom between them, which adds nothing once they may share
# cells. A source needs this share of the best one's evidence there too.
BLEND_SHARE = 0.03
# With no room there are no echoes, so this share of that evidence is enough.
DRY_SHARE = 0.08
# A whistle beside a hiss has few cells, and so no such share. But unlike a blend it fits them far
# better than anything else does: by this log likelihood in each. Then a much smaller share will do.
CLEAR_FIT, CLEAR_SHARE = 4.0, 0.01
DRY_ROOM = 0.02  # the diffuse field's share of the sound; from twice this, the room counts fully
ROOM_UPDATES = 16  # over which that share is averaged
FIRST_ROOM = 0.1
SOUNDING = 0.2  # of a source's mean evidence, in the newest update


class Judge:
    def __init__(self) -> None:
        self._best, self._room, self._updates = 0.0, FIRST_ROOM, 1

    @property
    def dry(self) -> float:
        """1 in a free field, 0 in a room."""
        return min(max(2 - self._room / DRY_ROOM, 0), 1)

    def weigh(
        self, tables: F32, facts: F32, shares: F64, sums: F64, weight: float, newest: int
    ) -> tuple[list[float], list[bool]]:
        """Each source's strength, and whether it sounds in the window's `newest` update.

        `weight` is that of all the window's cells.
        """
        rows, solo = sums.tolist(), shares.tolist()
        self._follow_room(solo)
        dry, masses = self.dry, [row[fit.MASS] + TINY for row in rows]
        jointly = fit.evidence(tables, facts, shares, 1).tolist()
        # The same again, with each source given its part of the cells that they share.
        shared, solo[len(rows)] = solo[len(rows)] / sum(masses), 0.0
        for k, mass in enumerate(masses):
            solo[k] += shared * mass
        learnt = fit.learn_shares(tables, facts, np.array(solo), 3)
        singly = fit.evidence(tables, facts, learnt, 2).tolist()
        alone, together = list(map(sum, singly)), list(map(sum, jointly))

        self._best = max(BEST_DECAY * self._best, *alone, TINY)
        best_together = max(*together, TINY)
        strengths, sounding = [], []
        for k, (own, joint) in enumerate(zip(alone, together, strict=True)):
            needed = LEAST_EVIDENCE * (rows[k][fit.OVERCOUNT] / masses[k] + TINY)
            against_noise = max(min(own, joint), dry * joint) / needed
            relative = joint / best_together
            against_echo = max(own / self._best / ECHO_SHARE, dry * relative / DRY_SHARE)
            strength = min(against_noise, against_echo, relative / BLEND_SHARE)
            if dry and own > CLEAR_FIT * learnt[k] * weight:
                strength = max(strength, dry * min(own / needed, own / self._best / CLEAR_SHARE))
            strengths.append(strength)
            heard = max(singly[k][newest], jointly[k][newest])
            sounding.append(heard > SOUNDING * max(own, joint) / len(tables))
        return strengths, sounding

    def _follow_room(self, shares: list[float]) -> None:
        sound = sum(shares[: -cells.NULLS]) + shares[DIFFUSE]
        self._updates += 1
        room = shares[DIFFUSE] / (sound + TINY) * (1 - shares[WHITE])
        self._room += (room - self._room) / min(self._updates, ROOM_UPDATES)
