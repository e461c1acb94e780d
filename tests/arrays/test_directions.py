import numpy as np
import pytest

from streamdoa.arrays.directions import Directions, towards
from streamdoa.arrays.geometry import as_points
from streamdoa.arrays.grid import make_grid
from streamdoa.arrays.responses import PlaneWave

SQUARE = [[0, 0, 0], [1, 0, 0], [0, 1, 0], [1, 1, 0]]


@pytest.mark.parametrize(
    ("positions", "source", "reported"),
    [
        ([0, 1, 2], (40, 0), (40, None)),
        ([2, 1, 0], (320, 0), (40, None)),  # behind a line is the same as in front
        ([0, 1, 2], (0, 60), (60, None)),  # the angle from its axis
        ([[0, 0], [0, 1]], (330, 0), (330, None)),  # a line along y faces +x
        ([[0, 0, 0], [0, 0, 1]], (10, 30), (60, None)),  # from the top of an upright line
        (SQUARE, (250, -30), (250, 30)),
        ([[0, 0, 0], [1, 0, 0], [0, 0, 1]], (300, -20), (60, -20)),  # upright, it faces +y
        ([*SQUARE, [0, 0, 1]], (250, -30), (250, -30)),
    ],
)
def test_angles_follow_the_conventions(positions, source, reported):
    points = np.array(as_points(positions))
    directions = Directions(points, 343.0)
    u = np.linalg.lstsq(directions.leads, (points - points.mean(0)) @ towards(*source) / 343)[0]
    assert directions.angles(u) == pytest.approx(reported)


def test_a_nearer_sensor_hears_a_wave_earlier():
    directions = Directions(as_points([0, 343 / 4]), 343.0)
    a = PlaneWave(directions, [1.0]).steering(directions.coordinates(0)[None])[0, :, 0]
    assert a[1] / a[0] == pytest.approx(1j, abs=1e-6)


def test_errors_in_angles_match_those_of_noisy_coordinates():
    directions = Directions(as_points(SQUARE), 343.0)
    u = directions.coordinates(100, 40)
    noisy = u + 0.01 * np.random.default_rng(0).standard_normal((2000, 2))
    wanted = np.std([directions.angles(point) for point in noisy], axis=0)
    assert directions.errors(u, 0.01**2) == pytest.approx(wanted, rel=0.06)


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_a_grid_leaves_no_direction_out(dimensions):
    grid = make_grid(dimensions, 0.1)
    units = np.random.default_rng(0).standard_normal((500, 3))
    units /= np.linalg.norm(units, axis=1, keepdims=True)
    distances = np.linalg.norm(units[:, None, :dimensions] - grid.points, axis=-1)
    assert distances.min(axis=1).max() < grid.step
    assert np.linalg.norm(grid.points[grid.neighbours] - grid.points[:, None], axis=-1).max() < 0.3
