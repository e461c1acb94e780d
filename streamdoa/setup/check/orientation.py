"""Which way an array faces. Delays fit a turned or mirrored array just as well as the true one,
so only sound from known directions can tell."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import cdist
from scipy.spatial.transform import Rotation

from streamdoa.arrays.directions import Directions, Floats
from streamdoa.arrays.geometry import Array, as_points
from streamdoa.messages import Point
from streamdoa.setup.check.finding import BROADBAND, Finding

TOLERANCE = 15.0  # degrees: about how well people place themselves by eye
DECISIVE = 0.3  # how far a direction must lean from straight above, or from square to a line
SYMMETRIC = 0.07  # of the aperture: how far a turn of 8° moves the outermost sensor
MIRROR = "A mirror image may agree too: add a second --known about 90° from the first."


def facing(
    array: Array,
    directions: Directions,
    heard: Floats,
    known: Sequence[float],
    parts: NDArray[np.int64],
) -> Finding:
    """`heard` has the direction of each moment, and `parts` its index among the `known`."""
    if not known:
        azimuth, elevation = directions.angles(_typical(heard))
        height = "" if elevation is None else f", elevation {round(elevation)}°"
        return Finding(
            "note",
            f"The clearest sound came from azimuth {round(azimuth) % 360}°{height}. A turned or "
            "mirrored array sounds just the same: settle that with --known 0 --known 90.",
        )
    if missing := [azimuth for part, azimuth in enumerate(known) if part not in parts]:
        return Finding("note", f"No clear sound in the part from {missing[0]:g}°. {BROADBAND}")
    typical = [_typical(heard[parts == part]) for part in range(len(known))]
    return _compare(array, directions, known, typical)


def _typical(directions: Floats) -> Floats:
    """The direction with most others near it, which a second source does not pull aside."""
    apart = np.linalg.norm(directions[:, None] - directions, axis=-1)
    return np.asarray(directions[np.sqrt(apart).sum(axis=1).argmin()])


def _compare(
    array: Array, directions: Directions, known: Sequence[float], heard: Sequence[Floats]
) -> Finding:
    """Compare each `known` azimuth with the direction `heard`, in `directions`' coordinates."""
    azimuths = np.array([directions.angles(u)[0] for u in heard])
    pairs = zip(known, azimuths, strict=True)
    told = "Sound " + ", and ".join(f"from {k:g}° was heard at {round(a) % 360}°" for k, a in pairs)
    if directions.dimensions == 1:
        return _along_line(array, directions, known, heard, told)
    if min(np.hypot(*directions.unit_vector(u)[:2]) for u in heard) < DECISIVE:
        return Finding(
            "note", f"{told}, but from too near the z axis to say: make it from the side."
        )
    if np.abs(_wrap(azimuths - known)).max() <= TOLERANCE:
        if len(known) == 1:
            return Finding("note", f"{told}, which agrees. {MIRROR}")
        return Finding("ok", f"{told}: the array is neither turned nor mirrored.")
    if (turn := _turn(known - azimuths)) is not None:
        text = f"{told}: the array is turned by {turn:g}° from its description."
        turned = replace(array, rotation=(array.rotation + turn) % 360)
        return Finding("fault", f"{text} {MIRROR}" if len(known) == 1 else text, turned)
    if (turn := _turn(known + azimuths - array.rotation)) is not None:
        mirrored = _redrawn(array, (1, -1, 1), rotation=turn % 360)
        return Finding(
            "fault",
            f"{told}: the array is the mirror image of its description. "
            "It is upside down, or its channels run the other way round.",
            mirrored,
        )
    return Finding(
        "fault",
        f"{told}, which no rotation or mirror image explains. Check the angles (anticlockwise "
        "from +x), and that nothing else was louder.",
    )


def as_order(array: Array, mended: Array) -> NDArray[np.intp] | None:
    """The order of channels that does to a symmetric `array` what turning or mirroring it does."""
    turn = Rotation.from_euler("z", mended.rotation - array.rotation, degrees=True)
    described, true = np.array(array.positions), turn.apply(mended.positions)
    apart = cdist(described - described.mean(axis=0), true - true.mean(axis=0))
    sensors, order = linear_sum_assignment(apart)
    return order if apart[sensors, order].max() <= SYMMETRIC * array.aperture else None


def _along_line(
    array: Array, directions: Directions, known: Sequence[float], heard: Sequence[Floats], told: str
) -> Finding:
    """A line hears only the angle from its axis, so all that can be told is which end is which."""
    expected = np.array([directions.coordinates(azimuth)[0] for azimuth in known])
    if np.abs(expected).max() < DECISIVE:
        return Finding("note", f"{told}. To tell a line's ends apart, stand nearer to one of them.")
    cosines = np.clip(np.concatenate(heard), -1, 1)
    # In cosines, as a line resolves poorly towards its ends.
    if np.abs(cosines - expected).max() <= np.radians(TOLERANCE):
        return Finding("ok", f"{told}: the line is the right way round.")
    if np.abs(cosines + expected).max() <= np.radians(TOLERANCE):
        return Finding(
            "fault",
            f"{told}: the line is the mirror image of its description, end for end.",
            _redrawn(array, (-1, -1, -1), rotation=array.rotation),
        )
    return Finding("fault", f"{told}. Check the angles, the spacing and the speed.")


def _redrawn(array: Array, signs: Point, rotation: float) -> Array | None:
    """The mirror image of bare sensors. A response is not made from positions, and has none."""
    positions = as_points(np.multiply(array.positions, signs))
    return None if array.response else replace(array, positions=positions, rotation=rotation)


def _turn(offsets: Floats) -> float | None:
    """The whole number of degrees on which `offsets` agree, if they do."""
    mean = np.angle(np.exp(1j * np.radians(offsets)).sum(), deg=True)
    return float(round(mean)) if np.abs(_wrap(offsets - mean)).max() <= TOLERANCE else None


def _wrap(degrees: Floats) -> Floats:
    return (degrees + 180) % 360 - 180
