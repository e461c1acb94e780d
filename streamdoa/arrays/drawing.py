"""An array as a few lines of text."""

import numpy as np

from streamdoa.arrays.directions import Directions
from streamdoa.arrays.geometry import Array

COLUMNS, ROWS = 48, 12  # the most that the sensors span
CELL = 2.0  # a character's height over its width
MARGIN = 4  # columns


def draw(array: Array) -> str:
    """The channel numbers where their sensors are, with the direction of 0°."""
    positions = np.array(array.positions)
    spread = np.ptp(positions, axis=0)
    normal = np.linalg.svd(positions - positions.mean(axis=0))[2][2]
    shape = Directions(array.positions, array.speed).shape
    upright = (shape == "flat" and abs(normal[2]) < 0.5) or spread[2] > 10 * max(spread[:2])
    if upright:
        across = int(spread[1] > spread[0])
        title = f"Seen from {'−y' if across == 0 else '+x'}, with z up:"
        right = f"{(90 * across + array.rotation) % 360:g}° (+{'xy'[across]})"
        return _picture(positions[:, [across, 2]], array, title, "+z", right)
    zero, quarter = (f"{(turn + array.rotation) % 360:g}°" for turn in (0, 90))
    title = "Seen from above (+z), with azimuth growing anticlockwise:"
    return _picture(positions[:, :2], array, title, f"{quarter} (+y)", f"{zero} (+x)")


def _picture(points: np.ndarray, array: Array, title: str, up: str, right: str) -> str:
    places = (points - points.min(axis=0)) * (CELL, 1)
    places = np.rint(places / np.max(places.max(axis=0) / (COLUMNS, ROWS))).astype(int)
    width, height = places.max(axis=0).tolist()
    labels: dict[tuple[int, int], list[str]] = {}
    for (column, row), channel in zip(places.tolist(), array.sensor_channels, strict=True):
        labels.setdefault((height - row, column), []).append(str(channel))
    lines = [""] * (height + 1)
    for (row, column), channels in sorted(labels.items()):
        lines[row] = f"{lines[row]} ".ljust(MARGIN + column) + "/".join(channels)
    lines[height // 2] = lines[height // 2].ljust(2 * MARGIN + width) + f" → {right}"
    middle = " " * (MARGIN + width // 2)
    return "\n".join([title, "", f"{middle}↑ {up}", "", *lines])
