"""Evenly spaced rings and lines, written as `ring:8:0.05` and `line:4:0.04`."""

import numpy as np

from streamdoa.arrays.geometry import Array, as_points
from streamdoa.errors import InputError
from streamdoa.limits import MAX_SENSORS, MIN_SENSORS

SHAPES = {
    "ring": ("ring:N:RADIUS", "N sensors on a circle, anticlockwise from channel 0 at 0°"),
    "line": ("line:N:SPACING", "N sensors along x, with the last channel at the 0° end"),
}


def make_shape(spec: str) -> Array:
    """The ring or line that `spec` describes, centred on the origin."""
    kind, *numbers = spec.lower().split(":")
    wrong = InputError(
        f"write a {kind} as {SHAPES[kind][0]}, with {MIN_SENSORS} to {MAX_SENSORS} sensors "
        f"and a size in metres, such as {kind}:8:0.05"
    )
    try:
        count, size = numbers
        sensors, metres = int(count), float(size)
    except ValueError:
        raise wrong from None
    if not (MIN_SENSORS <= sensors <= MAX_SENSORS and 0 < metres < np.inf):
        raise wrong
    index = np.arange(sensors)
    if kind == "line":
        return Array(as_points((index - index.mean()) * metres))
    angle = 2 * np.pi * index / sensors
    circle = np.column_stack([np.cos(angle), np.sin(angle)]).round(15) + 0.0  # no -0.0
    return Array(as_points(circle * metres))
