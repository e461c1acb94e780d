"""What a `Hearing` says about the wiring: for bare sensors swaps, and for other arrays all."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from streamdoa.arrays.geometry import AMBISONIC, Array
from streamdoa.arrays.responses import response_of
from streamdoa.messages import Layout
from streamdoa.messages.frames import ResponseSpec
from streamdoa.setup.check.finding import BROADBAND, Finding
from streamdoa.setup.check.hearing import Fit, Hearing, Wiring, best_of
from streamdoa.setup.check.levels import Level
from streamdoa.setup.check.orientation import facing

FEWEST_MOMENTS = 2
FITS = 0.35  # of the way from what chance explains to all of the sound; rooms leave 0.5 or more
IN_NULL = 0.03  # of the mean sensor's power: one that should hear less may seem dead or unrelated
# AmbiX and FuMa of the first order differ only by a turn and 3 dB in W, which costs 0.03 of the
# sound that is explained. Half of that decides between them.
OTHER_CONVENTION = 0.015
MOST_NAMED = 4  # pairs that might be swapped unnoticed


def with_swaps(array: Array, hearing: Hearing, findings: list[Finding]) -> list[Finding]:
    """The `findings` from the delays, unless the echoes speak for a swap that they missed."""
    verdict, *rest = findings
    if len(hearing.parts) < FEWEST_MOMENTS or (verdict.verdict == "fault" and not verdict.remedy):
        return findings
    swaps = hearing.swaps(held := hearing.fit(hearing.present))
    if verdict.remedy:
        given, proposed = (
            np.array(one.sensor_channels)[hearing.usable] for one in (array, verdict.remedy)
        )
        held = hearing.fit(
            hearing.present._replace(order=(proposed[:, None] == given).argmax(axis=1))
        )
    if (best := best_of(held, swaps)) is not held:
        return [_rewired(array, hearing, best.wiring)]
    if verdict.verdict == "ok" and all(finding.verdict != "ok" for finding in rest):
        return [
            replace(verdict, text=verdict.text + _unsettled(array, hearing, held, swaps)),
            *rest,
        ]
    return findings


def judge_response(
    array: Array, layout: Layout, hearing: Hearing, known: Sequence[float]
) -> list[Finding]:
    """The findings for an array whose response is not that of its positions."""
    if len(hearing.parts) < FEWEST_MOMENTS:
        return [Finding("note", f"No clear sound, so the response was not checked. {BROADBAND}")]
    present = hearing.fit(hearing.present)
    if array.response and array.ambisonic:
        (other,) = (ResponseSpec(kind) for kind in AMBISONIC if kind != array.response.kind)
        rival = hearing.through(response_of(replace(layout, response=other))).fit(hearing.present)
        if rival.explained > max(present.explained + OTHER_CONVENTION, _needed(hearing)):
            text = f"The sound fits {other.kind} better than {array.response.kind}."
            return [Finding("fault", text, replace(array, response=other))]
    swaps = hearing.swaps(present)
    best = best_of(present, [*swaps, *map(hearing.fit, hearing.inversions_and_shifts())])
    if best.explained < _needed(hearing):
        text = f"The response explains only {present.explained:.0%} of the clearest sound."
        return [Finding("fault", f"{text} Check that it is this array's, and try a quieter room.")]
    if best is not present:
        return [_rewired(array, hearing, best.wiring)]
    faces = facing(array, hearing.response.directions, present.points, known, hearing.parts)
    text = f"The sound fits the response, which explains {present.explained:.0%} of the clearest."
    unsettled = "" if faces.verdict == "ok" else _unsettled(array, hearing, present, swaps)
    return [Finding("ok", text + unsettled), faces]


def unheard(
    array: Array, hearing: Hearing, faults: dict[int, str], levels: Sequence[Level]
) -> list[int]:
    """The channels with `faults` that are only facing away from the sound."""
    if not faults or len(hearing.parts) < FEWEST_MOMENTS:
        return []
    vectors = hearing.response.steering(hearing.fit(hearing.present).points)
    powers = np.mean(np.abs(vectors) ** 2, axis=(0, 2))
    usual = np.median([levels[channel].rms_db for channel in array.sensor_channels])
    return [
        channel
        for channel, power in zip(array.sensor_channels, powers, strict=True)
        if channel in faults and power < IN_NULL and -np.inf < levels[channel].rms_db <= usual
    ]


def _needed(hearing: Hearing) -> float:
    chance = 2 / (len(hearing.present.order) + 1)  # what the luckiest wrong direction explains
    return chance + FITS * (1 - chance)


def _rewired(array: Array, hearing: Hearing, wiring: Wiring) -> Finding:
    channels = np.array(array.sensor_channels)
    usable = channels[hearing.usable]
    if inverted := usable[wiring.signs < 0].tolist():
        text = "The polarity is opposite to the response's: swap the two signal wires."
        return Finding("fault", f"Channel {inverted[0]}: inverted. {text}")
    channels[hearing.usable], moved = usable[wiring.order], _moved(array, hearing, wiring)
    what = f"Channels {moved[0]} and {moved[1]} seem" if len(moved) == 2 else "The channels seem"
    text = f"{what} to be {'swapped' if len(moved) == 2 else 'shifted'}. This order fits better:"
    mended = replace(array, channels=tuple(channels.tolist()))
    return Finding("fault", f"{text}\nchannels = {channels.tolist()}", mended)


def _unsettled(array: Array, hearing: Hearing, present: Fit, swaps: Sequence[Fit]) -> str:
    """A sentence on the swaps that would sound the same, if there are any."""
    pairs = [_moved(array, hearing, fit.wiring) for fit in swaps if not present.beats(fit)]
    if not 0 < len(pairs) <= MOST_NAMED:
        return ""
    named = ", or ".join(f"{first} and {second}" for first, second in sorted(pairs))
    return f"\nSwapping channels {named} would sound much the same: only --known can tell."


def _moved(array: Array, hearing: Hearing, wiring: Wiring) -> list[int]:
    usable = np.array(array.sensor_channels)[hearing.usable]
    return [int(channel) for channel in usable[wiring.order != hearing.present.order]]
